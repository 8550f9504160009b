"""Where things lie in the output folder of `bulk`. docs/specifications/archive.md defines it."""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from qcvault._base.locations import Location
from qcvault._base.permissions import EVERYONE, Audience, restrict
from qcvault._base.staging import publish, staged_output
from qcvault._recovery.recovery_file import SUFFIX as RECOVERY_SUFFIX
from qcvault.store.backends.registry import CONTAINERS, RESERVED_NAME, STORE_SUFFIXES

CATALOGUE = "catalogue.jsonl"
REPORT = "report.json"
RUNS = "qcvault-runs"
SUPERSEDED = "qcvault-superseded"  # the old versions of an archive that began in format 1

# Nothing in the hidden folder is needed to get a file back.
HIDDEN = ".qcvault"
LOCK = f"{HIDDEN}/lock"
STAGING = f"{HIDDEN}/staging"
LAST_CHECKS = f"{HIDDEN}/checked.json"

_RESERVED_NAMES = (CATALOGUE, REPORT, RUNS, SUPERSEDED, RESERVED_NAME)
_LONGEST_NAME_BYTES = 220


def is_store_name(name: str) -> bool:
    return name.lower().endswith(STORE_SUFFIXES)


def split_store_name(name: str) -> tuple[str, str]:
    """The name without its number and suffix, and its container."""
    container = next(key for key, known in CONTAINERS.items() if name.lower().endswith(known.suffixes))
    return re.sub(r"(\.\d{1,6})?\.(zarr\.zip|\w+)$", "", name), container


def find_stores(folder: Location, prefix: str = "") -> Iterator[str]:
    members: list[Location] = [*folder.iterdir()]
    for member in sorted(members, key=lambda member: member.name):
        if member.name.startswith(HIDDEN) or member.name == RUNS:
            continue
        if is_store_name(member.name):
            yield prefix + member.name
        elif member.is_dir() and not (isinstance(member, Path) and member.is_symlink()):
            yield from find_stores(member, f"{prefix}{member.name}/")


def stray_files(folder: Path, stores: Iterable[str]) -> list[Path]:
    """Whatever lies in the archive's folder and is no part of the archive."""
    own = {folder / name for name in (CATALOGUE, REPORT, RUNS)}
    own.update(folder / f"{store}{suffix}" for store in stores for suffix in ("", RECOVERY_SUFFIX))
    strays, waiting = [], [folder]
    while waiting:
        for member in waiting.pop().iterdir():
            if member in own or member.name.startswith(HIDDEN):
                continue
            if member.is_dir() and not member.is_symlink():
                waiting.append(member)
            else:
                strays.append(member)
    return sorted(strays)


def mirrored(folder: str) -> str:
    """A store's name without suffix, for a folder of the tree. The top folder's is its own name."""
    parts = folder.split("/")
    return "/".join(map(_harmless, parts[1:] or parts))


def store_sha256(store: Path) -> str:
    """The hash of the file or, for a folder, of the list of its files with their own hashes."""
    if not store.is_dir():
        with store.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    names = sorted(str(member.relative_to(store)) for member in store.rglob("*") if member.is_file())
    lines = (f"{store_sha256(store / name)}  {name}\n" for name in names)
    return hashlib.sha256(os.fsencode("".join(lines))).hexdigest()


def write_atomically(path: Path, lines: Iterable[str], audience: Audience = EVERYONE) -> None:
    with staged_output(path) as staged:
        with staged.open("w", encoding="ascii") as file:
            file.writelines(f"{line}\n" for line in lines)
        restrict(staged, audience)
        publish(staged, path, replace=True)


def _harmless(name: str) -> str:
    """A mirrored folder must not pass for a store or for one of our own files."""
    name = os.fsdecode(os.fsencode(name)[:_LONGEST_NAME_BYTES])
    is_taken = name.lower().endswith((*STORE_SUFFIXES, ".zip", RECOVERY_SUFFIX)) or name in _RESERVED_NAMES
    return f"_{name}_" if is_taken or name.startswith(HIDDEN) else name
