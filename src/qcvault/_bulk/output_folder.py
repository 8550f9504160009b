"""Whether a folder may take an archive, without hiding or overwriting anything of the user's."""

import json
from pathlib import Path

from qcvault._base.errors import UsageError
from qcvault._bulk.catalogue import Catalogue
from qcvault._bulk.layout import CATALOGUE, HIDDEN, REPORT, RUNS
from qcvault.store.backends.registry import is_zarr_folder

_REPORT_KEYS = {"tree", "stores", "failures"}


def check_output_folder(folder: Path, top: Path) -> None:
    if top.is_relative_to(folder) or not top.name:
        raise UsageError(f"{top}: the tree must not be /, the output folder, or a folder inside the output")
    if not folder.exists():
        return
    if not folder.is_dir() or is_zarr_folder(folder):
        raise UsageError(f"{folder}: this is a file or a store, but `bulk` needs a folder for its stores")
    was_written_by_bulk = (folder / RUNS).is_dir() or _has_our_catalogue(folder)
    if (folder / CATALOGUE).exists() and not was_written_by_bulk:
        raise _would_overwrite(folder, CATALOGUE)
    if (folder / REPORT).exists() and not _is_our_report(folder / REPORT, was_written_by_bulk):
        raise _would_overwrite(folder, REPORT)
    holds_files = any(not member.name.startswith(HIDDEN) for member in folder.iterdir())
    if folder.is_relative_to(top) and holds_files and not was_written_by_bulk:
        raise UsageError(
            f"{folder}: this folder holds files of the tree, which would not be archived; choose an empty one"
        )


def _would_overwrite(folder: Path, name: str) -> UsageError:
    return UsageError(f"{folder}: this folder has a {name} of its own, which `bulk` would overwrite")


def _has_our_catalogue(folder: Path) -> bool:
    """A catalogue of format 1 may be empty, if the first run was killed."""
    if not (folder / CATALOGUE).is_file():
        return False
    if not (folder / CATALOGUE).stat().st_size:
        return (folder / HIDDEN).is_dir()
    return bool(Catalogue.read(folder).listings)


def _is_our_report(report: Path, was_written_by_bulk: bool) -> bool:
    try:
        content = json.loads(report.read_bytes())
    except (ValueError, PermissionError):  # ours, if damaged or from a colleague's run
        return was_written_by_bulk
    return isinstance(content, dict) and content.keys() >= _REPORT_KEYS
