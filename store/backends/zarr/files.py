"""The files of a Zarr store, which lie in a folder or in a zip file."""

import struct
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from qcvault._base.locations import ByteSource, Location, RemotePath, open_bytes
from qcvault._base.paths import parents
from qcvault._base.seekable import SeekableBytes
from qcvault.store.backends.zarr import METADATA
from qcvault.store.schema import join

_COPY_BYTES = 1 << 20
# What precedes each member of a zip file: a signature, its size, and the lengths of its name and extra field.
_LOCAL_HEADER = struct.Struct("<4s14xI4xHH")
_LOCAL_SIGNATURE = b"PK\x03\x04"
_SIZE_IS_IN_EXTRA = 0xFFFFFFFF
_BAD_DIRECTORY = "the directory at the end of the zip file is missing, or does not match the members"


class MissingFile(ValueError):
    def __init__(self, name: str) -> None:
        super().__init__(f"the file {name} is missing")


class FileSpan(NamedTuple):
    """One of the store's files: all of a file in a folder, or a stretch of a zip file."""

    content: ByteSource
    start: int
    size: int

    def read(self) -> bytes:
        return self.content.read(self.start, self.size)

    def blocks(self) -> Iterator[bytes]:
        for done in range(0, self.size, _COPY_BYTES):
            yield self.content.read(self.start + done, min(_COPY_BYTES, self.size - done))


class FolderFiles:
    def __init__(self, path: Location) -> None:
        self._path = path if isinstance(path, RemotePath) else path.absolute()
        self._root = self._path / METADATA

    def member(self, name: str) -> FileSpan:
        try:
            content = open_bytes(self._root if name == METADATA else self._path / name)
        except (FileNotFoundError, NotADirectoryError):
            raise MissingFile(name) from None
        finally:
            # The file may belong to a store that has replaced ours, and would then pass its own checksums.
            if isinstance(self._root, RemotePath) and name != METADATA and self._root.is_file():
                self._root.file.check_unchanged()
        return FileSpan(content, 0, content.size)

    def folders_in(self, group: str) -> list[str]:
        """Raises OSError on a server that cannot list."""
        members = (self._path / group).iterdir()
        return sorted(member.name for member in members if member.name != METADATA and member.is_dir())

    def files_below(self, node: str) -> list[str]:
        folder = self._path / node
        if isinstance(folder, Path):
            return sorted(
                str(file.relative_to(str(self._path))) for file in folder.rglob("*") if file.is_file()
            )
        return sorted(join(node, name) for name in folder.files_below())


class ZipFiles:
    """A zip file names each member twice: in the directory at its end, and in a header before the member.

    Where the directory is damaged, the headers stand in for it.
    """

    def __init__(self, path: Location, report_damage: Callable[[str], None]) -> None:
        self._content, self._report_damage = open_bytes(path), report_damage
        self._directory: dict[str, zipfile.ZipInfo] = {}
        self._has_bad_directory = False
        stream = SeekableBytes(str(path), self._content.size, self._content.read)
        try:
            with zipfile.ZipFile(stream, metadata_encoding="utf-8") as archive:
                self._directory = {listed.filename: listed for listed in archive.infolist()}
        except (zipfile.BadZipFile, NotImplementedError, OSError, ValueError):
            self._note_bad_directory()
        if any(
            listed.compress_type and listed.file_size != listed.compress_size
            for listed in self._directory.values()
        ):
            raise ValueError("the zip file is compressed; unzip it into a folder named *.zarr")

    def member(self, name: str) -> FileSpan:
        listed = self._directory.get(name)
        found = self._member_at(listed.header_offset) if listed else None
        if listed and found and found[0] == name and listed.file_size == listed.compress_size:
            return found[1]._replace(size=listed.file_size)  # some programs give it only in the directory
        if name not in self._walked:
            raise MissingFile(name)
        self._note_bad_directory()
        return self._walked[name]

    def folders_in(self, group: str) -> list[str]:
        return sorted(self._folders[group])

    def files_below(self, node: str) -> list[str]:
        prefix = f"{node}/" if node else ""
        return [name for name in self._names if name.startswith(prefix) and not name.endswith("/")]

    @cached_property
    def _names(self) -> dict[str, str]:
        """Each member's name in the directory, by the name in its header. A lost one equals the other."""
        names = {}
        for name, listed in self._directory.items():
            found = self._member_at(listed.header_offset)
            names[found[0] if found else name] = name
        if any(in_header != in_directory for in_header, in_directory in names.items()):
            self._note_bad_directory()
        if self._has_bad_directory:
            return {name: name for name in self._walked} | names
        return names

    @cached_property
    def _folders(self) -> dict[str, list[str]]:
        """Either of two differing names may be the spoilt one, so only the folders that both have count."""
        folders: set[str] = set()
        for in_header, in_directory in self._names.items():
            folders.update(set(parents(in_header)).intersection(parents(in_directory)))
        members = defaultdict(list)
        for folder in folders:
            group, _, name = folder.rpartition("/")
            members[group].append(name)
        return members

    @cached_property
    def _walked(self) -> dict[str, FileSpan]:
        """The members that are found by going from one header to the next."""
        members, offset = {}, 0
        while found := self._member_at(offset):
            name, member = found
            members[name], offset = member, member.start + member.size
        return members

    def _member_at(self, offset: int) -> tuple[str, FileSpan] | None:
        try:
            signature, size, name_size, extra_size = _LOCAL_HEADER.unpack(
                self._content.read(offset, _LOCAL_HEADER.size)
            )
            start = offset + _LOCAL_HEADER.size
            tail = self._content.read(start, name_size + extra_size)
            if size == _SIZE_IS_IN_EXTRA:
                (size,) = struct.unpack_from("<Q", tail, name_size + 4)
            name = tail[:name_size].decode()
        except (ValueError, struct.error):
            return None
        if signature != _LOCAL_SIGNATURE:
            return None
        return name, FileSpan(self._content, start + len(tail), size)

    def _note_bad_directory(self) -> None:
        if not self._has_bad_directory:
            self._has_bad_directory = True
            self._report_damage(_BAD_DIRECTORY)


Files = FolderFiles | ZipFiles


def open_files(path: Location, report_damage: Callable[[str], None]) -> Files:
    """`report_damage` is called for damage in spite of which the files can still be read."""
    return ZipFiles(path, report_damage) if path.is_file() else FolderFiles(path)
