"""Writes what is made from a calculation, without ever replacing a store or a source."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from qcvault._base.errors import NotAStoreError, QcvaultError, StoreError, UsageError
from qcvault._base.locations import Location
from qcvault._base.paths import StrPath
from qcvault._base.permissions import audience_of, restrict
from qcvault._base.staging import check_replaceable, publish, staged_output
from qcvault._bulk.archive import is_archive
from qcvault._export.formats.streams import open_stream, path_unless_stream
from qcvault.store.backends.registry import STORE_SUFFIXES, is_zarr_folder, recognise
from qcvault.store.reader import StoreReader
from qcvault.store.views.group import Group, node_of


def check_output(output: Path, force: bool, given: Location | None = None, is_folder: bool = False) -> None:
    """Fails before any work is done. `given` is the input."""
    if isinstance(given, Path):
        check_replaceable(output, force=True, keep=given)
        if (
            os.path.lexists(output)
            and output.parent.resolve().is_relative_to(given.resolve())
            and is_archive(given)
        ):
            raise UsageError(f"{output} is part of the archive {given}, so even --force does not replace it.")
    if any(is_zarr_folder(folder) for folder in (output.parent.resolve() / output.name).parents):
        raise UsageError(f"{output} lies inside a Zarr store. Choose a place outside it.")
    if _is_store(output):
        raise UsageError(f"{output} is a store, so even --force does not replace it.")
    if output.is_dir() and not is_folder:
        raise QcvaultError(f"{output} is a folder, so even --force does not replace it.")
    check_replaceable(output, force)


@contextlib.contextmanager
def new_output(output: Path, force: bool, entry: Group) -> Iterator[Path]:
    """Where to build the output. It gets its name when the block ends without an error."""
    with staged_output(output) as staged:
        yield staged
        reader = node_of(entry).reader
        if os.path.lexists(output):
            _check_sources_survive(output, staged, reader)
        if isinstance(reader.path, Path) and reader.path.exists():  # a source's temporary store has no name
            restrict(staged, audience_of(reader.path.resolve()))
        publish(staged, output, force)


@contextlib.contextmanager
def new_file(output: StrPath | BinaryIO, force: bool, entry: Group) -> Iterator[BinaryIO]:
    """Like new_output, but gives an open file. The output may also be a stream."""
    if path := path_unless_stream(output):
        with new_output(path, force, entry) as staged, staged.open("wb") as file:
            yield file
    else:
        with open_stream(output) as stream:
            yield stream


def _is_store(path: Path) -> bool:
    """A store that is too damaged to open counts too."""
    if not path.exists():
        return False
    if not recognise(path):
        return path.name.lower().endswith(STORE_SUFFIXES) and path.is_file() and path.stat().st_size > 0
    try:
        StoreReader(path).close()
    except NotAStoreError:
        return False
    except StoreError:
        pass
    return True


def _check_sources_survive(output: Path, staged: Path, reader: StoreReader) -> None:
    """The store does not know where its sources are, so they are told by their name, size and time."""
    sources = {
        (record.path.rpartition("/")[2], record.size, record.mtime_ns)
        for record in reader.manifest.files
        if record.type == "file"
    }
    for old in output.rglob("*") if output.is_dir() else [output]:
        stamp = _size_and_time(old)
        is_carried_along = stamp == _size_and_time(staged / old.relative_to(output))
        if (old.name, *stamp) in sources and not is_carried_along:
            raise UsageError(f"{old} is a source of what is being read, so even --force does not replace it.")


def _size_and_time(path: Path) -> tuple[int, ...]:
    if not path.is_file():
        return ()
    status = path.stat()
    return status.st_size, status.st_mtime_ns
