"""Where a store or an archive is: a path on a file system, or a URL."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Protocol, TypeVar

from qcvault._base.errors import UsageError
from qcvault._base.paths import StrPath
from qcvault._base.remote.path import RemotePath
from qcvault._base.remote.ranges import RemoteBytes
from qcvault._base.remote.urls import is_url, split_url, without_secrets

__all__ = [
    "ByteSource",
    "Location",
    "RemotePath",
    "SomeLocation",
    "local_path",
    "locate",
    "locate_output",
    "open_bytes",
]

Location = Path | RemotePath
SomeLocation = TypeVar("SomeLocation", Path, RemotePath)


def locate(name: StrPath | RemotePath) -> Location:
    """The place that a user named. Put this into messages and not the name, which may hold a password."""
    if isinstance(name, RemotePath):
        return name
    text = os.fspath(name)
    return RemotePath(*split_url(text)) if is_url(text) else Path(name)


def local_path(name: StrPath | RemotePath) -> Path:
    """Refuses a URL, which would otherwise become a local folder such as `s3:`."""
    if isinstance(name, RemotePath) or is_url(os.fspath(name)):
        shown = name if isinstance(name, RemotePath) else without_secrets(os.fspath(name))
        raise UsageError(f"{shown}: a URL is not supported here; give a path on a file system")
    return Path(name)


def locate_output(name: StrPath | RemotePath) -> Location:
    """The place for a new store: on a file system or in a bucket."""
    location = locate(name)
    if isinstance(location, RemotePath) and location.server.scheme != "s3":
        raise UsageError(f"{location}: a web server cannot be written to; give a path or an s3:// URL")
    return location


class ByteSource(Protocol):
    """A file that threads can read by range."""

    size: int

    def read(self, offset: int, size: int) -> bytes:
        """Exactly `size` bytes. Raises ValueError if they lie outside the file."""

    def expect(self, ranges: Iterable[tuple[int, int]]) -> None:
        """Says which (offset, size) will be read soon. Only a remote file looks at them."""


def open_bytes(location: Location) -> ByteSource:
    """Raises FileNotFoundError. Nothing stays open, so there is nothing to close."""
    return RemoteBytes(location.file) if isinstance(location, RemotePath) else _LocalBytes(location)


class _LocalBytes:
    def __init__(self, path: Path) -> None:
        self._path = path.absolute()
        self.size = os.path.getsize(path)

    def read(self, offset: int, size: int) -> bytes:
        with open(self._path, "rb") as file:
            if offset < 0 or offset + size > os.fstat(file.fileno()).st_size:
                raise ValueError("it lies outside its file")
            file.seek(offset)
            return file.read(size)

    def expect(self, ranges: Iterable[tuple[int, int]]) -> None:
        pass
