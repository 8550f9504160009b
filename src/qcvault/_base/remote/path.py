"""A file or folder on a server, with the part of pathlib's interface that reading needs."""

import errno
import io
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import BinaryIO, Literal, NamedTuple

from qcvault._base.remote.connection import AccessDenied, connect, failures_explained
from qcvault._base.remote.objects import RemoteObject
from qcvault._base.remote.ranges import RemoteBytes
from qcvault._base.remote.urls import Server
from qcvault._base.seekable import SeekableBytes


class RemoteStatus(NamedTuple):
    st_size: int


@dataclass(frozen=True)
class RemotePath:
    """Once it has found a file, it keeps to that version of it."""

    server: Server
    key: str

    def __str__(self) -> str:
        """For messages: it lacks the password and the query."""
        return f"{self.server.scheme}://{self.server.host}/{self.key}".removesuffix("/")

    def __reduce__(self) -> tuple[type["RemotePath"], tuple[Server, str]]:
        return RemotePath, (self.server, self.key)

    def __truediv__(self, name: str) -> "RemotePath":
        return RemotePath(self.server, f"{self.key}/{name}".strip("/"))

    @property
    def name(self) -> str:
        return self.key.rpartition("/")[2]

    @property
    def parent(self) -> "RemotePath":
        return RemotePath(self.server, self.key.rpartition("/")[0])

    def with_name(self, name: str) -> "RemotePath":
        return self.parent / name

    @property
    def can_be_listed(self) -> bool:
        return self.server.scheme == "s3"

    @cached_property
    def file(self) -> RemoteObject:
        """Raises FileNotFoundError if there is none."""
        return RemoteObject(self.server, self.key, str(self))

    def forget_version(self) -> None:
        vars(self).pop("file", None)

    def exists(self) -> bool:
        return self.is_file() or self.is_dir()

    def is_file(self) -> bool:
        try:
            return bool(self.file)
        except (FileNotFoundError, AccessDenied):
            return False

    def is_dir(self) -> bool:
        """A web server does not tell, so there everything that is not a file may be a folder."""
        if self.is_file():
            return False
        if not self.can_be_listed:
            return True
        with failures_explained(str(self)):
            return any(connect(self.server).list(self.key or None, chunk_size=1))

    def iterdir(self) -> Iterator["RemotePath"]:
        self._check_listable()
        with failures_explained(str(self)):
            found = connect(self.server).list_with_delimiter(self.key or None)
        keys = {*found["common_prefixes"], *(item["path"] for item in found["objects"])} - {self.key}
        return (RemotePath(self.server, key) for key in sorted(keys))

    def files_below(self) -> dict[str, int]:
        """The size of each file at any depth, by its path from here."""
        self._check_listable()
        with failures_explained(str(self)):
            found = connect(self.server).list(self.key or None).collect()
        start = len(self.key) + 1 if self.key else 0
        return {item["path"][start:]: item["size"] for item in found if item["path"] != self.key}

    def stat(self) -> RemoteStatus:
        return RemoteStatus(self.file.size)

    def read_bytes(self) -> bytes:
        return self.file.fetch(0, self.file.size)

    def open(self, mode: Literal["rb"]) -> BinaryIO:
        content = RemoteBytes(self.file)
        return io.BufferedReader(SeekableBytes(str(self), content.size, content.read))

    def _check_listable(self) -> None:
        if not self.can_be_listed:
            raise OSError(errno.ENOTSUP, "A folder on a web server cannot be listed", str(self))
