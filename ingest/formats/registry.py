"""The input formats that qcvault reads. docs/development/adding-a-format.md says how to add one.

A format's kind is the name of its module in this package. The modules are imported only when they
are needed, so the command line can list the kinds without loading NumPy.
"""

import importlib
import posixpath
from functools import cache, lru_cache
from typing import TYPE_CHECKING, cast

from qcvault.ingest.formats.numbered import series_pattern

if TYPE_CHECKING:
    from qcvault.ingest.formats.interface import FileFormat, FolderFormat, SeriesFormat

FILE_KINDS = ("cube", "fchk", "h5cube", "vasp")
FOLDER_KINDS = ("librpa",)
KINDS = FILE_KINDS + FOLDER_KINDS
SERIES_KIND = "cube"  # the files that `series` joins


def file_formats() -> "dict[str, FileFormat]":
    """The readers of calculations that are one file, by kind."""
    return {kind: cast("FileFormat", _module(kind)) for kind in FILE_KINDS}


def folder_formats() -> "dict[str, FolderFormat]":
    """The readers of calculations that are a folder of files, by kind."""
    return {kind: cast("FolderFormat", _module(kind)) for kind in FOLDER_KINDS}


def series_format() -> "SeriesFormat":
    return cast("SeriesFormat", _module(SERIES_KIND))


def calculation_key(path: str, series: bool = False) -> str | None:
    """Files with the same key may form one calculation, so they belong in the same store.

    It is judged by the name alone, and is None for a file that needs no other. The key is the path of a
    dataset's folder ("." at the top), or with `series` the pattern of numbered cubes, as `md/rho-#.cube`.
    """
    folder, name = posixpath.split(path)
    if reader := _dataset_reader_of(name):
        above, subfolder = posixpath.split(folder)
        return (above if subfolder in reader.DATASET_SUBFOLDERS else folder) or "."
    return series_pattern(path) if series else None


@lru_cache(maxsize=4096)  # the same names recur in folder after folder
def _dataset_reader_of(name: str) -> "FolderFormat | None":
    return next((reader for reader in folder_formats().values() if reader.is_dataset_file(name)), None)


@cache
def _module(kind: str) -> object:
    return importlib.import_module(f"qcvault.ingest.formats.{kind}")
