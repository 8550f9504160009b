"""Where things lie in the output folder of `bulk`."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from qcvault._base.staging import publish, staged_output
from qcvault.store.backends.registry import CONTAINERS

CATALOGUE = "catalogue.jsonl"
REPORT = "report.json"
PRIVATE = ".qcvault"
LOCK = f"{PRIVATE}/lock"
SELECTION = f"{PRIVATE}/selection.json"
STAGING = f"{PRIVATE}/staging"
SUPERSEDED = f"{PRIVATE}/superseded"

_STORE_SUFFIXES = tuple(suffix for container in CONTAINERS.values() for suffix in container.suffixes)
_LONGEST_NAME_BYTES = 220


def is_archive(path: Path) -> bool:
    """Whether `path` is a folder of stores, rather than a store."""
    if not path.is_dir() or (path / "zarr.json").exists():
        return False
    return (path / PRIVATE).is_dir() or (not path.name.lower().endswith(".zarr") and any(find_stores(path)))


def find_stores(folder: Path, prefix: str = "") -> Iterator[str]:
    with os.scandir(folder) as found:
        entries = sorted(found, key=lambda entry: entry.name)
    for entry in entries:
        if entry.name.startswith(PRIVATE):
            continue
        if entry.name.lower().endswith(_STORE_SUFFIXES):
            yield prefix + entry.name
        elif entry.is_dir(follow_symlinks=False):
            yield from find_stores(Path(entry.path), f"{prefix}{entry.name}/")


def superseded_stores(folder: Path) -> list[Path]:
    return sorted(path for path in (folder / SUPERSEDED).rglob("*") if path.is_file())


def mirrored(folder: str) -> str:
    """A store's name without suffix, for a folder of the tree. The top folder's is its own name."""
    parts = folder.split("/")
    return "/".join(map(_harmless, parts[1:] or parts))


def write_atomically(path: Path, lines: Iterable[str]) -> None:
    with staged_output(path) as staged:
        with staged.open("w", encoding="ascii") as file:
            file.writelines(f"{line}\n" for line in lines)
        publish(staged, path, replace=True)


def _harmless(name: str) -> str:
    """A mirrored folder must not pass for a store or for one of our own files."""
    name = os.fsdecode(os.fsencode(name)[:_LONGEST_NAME_BYTES])
    is_taken = name.lower().endswith((*_STORE_SUFFIXES, ".zip")) or name in (CATALOGUE, REPORT, "zarr.json")
    return f"_{name}_" if is_taken or name.startswith(PRIVATE) else name
