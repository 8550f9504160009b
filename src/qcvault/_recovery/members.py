"""A store as plain files, read without opening it as a store."""

import errno
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from qcvault._base.paths import parents

SECTOR_BYTES = 4096
PIECE_BYTES = 1 << 20


class StoreFile(NamedTuple):
    """A file in a Zarr folder. A store that is a single file has one member, whose path is empty."""

    path: str
    size: int


def list_members(store: Path) -> list[StoreFile]:
    """The files of a store, sorted by path."""
    if not store.is_dir():
        return [StoreFile("", store.stat().st_size)]
    members = []
    for folder, _, names in os.walk(store, onerror=_raise):
        below = os.path.relpath(folder, store)
        for name in names:
            if os.path.isfile(f"{folder}/{name}"):
                members.append(
                    StoreFile(f"{below}/{name}".removeprefix("./"), os.path.getsize(f"{folder}/{name}"))
                )
    return sorted(members)


def path_of(store: Path, member_path: str) -> str:
    """Text, since pathlib would take most of the time for a folder of many small files."""
    return f"{store}/{member_path}" if member_path else str(store)


def folders_of(members: Iterable[StoreFile]) -> set[str]:
    """The folders that hold these members, the store's own included."""
    return {""} | {parent for member in members for parent in parents(member.path)}


def read_members(store: Path, members: Iterable[StoreFile]) -> Iterator[bytes]:
    """Exactly as many bytes as each member should have. Zeros stand for those that are gone."""
    for member in members:
        try:
            descriptor = os.open(path_of(store, member.path), os.O_RDONLY)
        except (FileNotFoundError, NotADirectoryError):
            yield from (bytes(size) for _, size in _pieces(0, member.size, PIECE_BYTES))
            continue
        try:
            for offset, size in _pieces(0, member.size, PIECE_BYTES):
                yield read_at(descriptor, offset, size)
        finally:
            os.close(descriptor)


def read_at(descriptor: int, offset: int, size: int) -> bytes:
    """Zeros stand for sectors that the disk cannot read, and for what lies past the end."""
    try:
        return os.pread(descriptor, size, offset).ljust(size, b"\0")
    except OSError as error:
        if error.errno != errno.EIO:
            raise
    if size <= SECTOR_BYTES:
        return bytes(size)
    return b"".join(read_at(descriptor, *sector) for sector in _pieces(offset, size, SECTOR_BYTES))


def read_range(descriptor: int, offset: int, size: int) -> Iterator[bytes]:
    return (read_at(descriptor, *piece) for piece in _pieces(offset, size, PIECE_BYTES))


def copy_members(store: Path, members: Iterable[StoreFile], target: Path) -> None:
    """Writes the members, one after another, into the new file `target`."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with target.open("xb") as file:
        file.writelines(read_members(store, members))


def _pieces(start: int, size: int, most: int) -> Iterator[tuple[int, int]]:
    end = start + size
    return ((offset, min(most, end - offset)) for offset in range(start, end, most))


def _raise(error: OSError) -> None:
    raise error
