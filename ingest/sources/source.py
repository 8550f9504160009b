"""Byte sources: a file, or a stretch of one, with random access and a watch for changes."""

import codecs
import hashlib
import io
import os
import stat
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from qcvault._base.errors import DamagedSourceError, SourceError

BLOCK_BYTES = 1 << 20
_HEAD_BYTES = 8192

Stamp = tuple[int, int, int, int]


def stamp_of(status: os.stat_result) -> Stamp:
    """Differs after any write, even one that puts the mtime back."""
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@dataclass(frozen=True, slots=True, eq=False)
class Source:
    path: str  # in the store
    label: str  # in messages
    type: Literal["file", "folder", "link"]
    mode: int
    mtime_ns: int
    size: int = 0
    target: str = ""
    location: str = ""  # the file on disk that holds the bytes
    offset: int = 0
    stamp: Stamp = (0, 0, 0, 0)

    @classmethod
    def on_disk(cls, location: str, path: str, status: os.stat_result) -> "Source | None":
        """None for sockets, pipes and devices."""
        mode, mtime_ns, stamp = stat.S_IMODE(status.st_mode), status.st_mtime_ns, stamp_of(status)
        if stat.S_ISDIR(status.st_mode):
            return cls(path, location, "folder", mode, mtime_ns, location=location)
        if stat.S_ISLNK(status.st_mode):
            target = os.readlink(location)
            return cls(path, location, "link", mode, mtime_ns, target=target, location=location, stamp=stamp)
        if stat.S_ISREG(status.st_mode):
            return cls(path, location, "file", mode, mtime_ns, status.st_size, location=location, stamp=stamp)
        return None

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def ctime_ns(self) -> int:
        return self.stamp[3]

    def read(self, start: int, size: int) -> bytes:
        """Up to `size` bytes; fewer only at the end."""
        size = max(0, min(size, self.size - start))
        try:
            descriptor = os.open(self.location, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
            try:
                data = os.pread(descriptor, size, self.offset + start)
                while len(data) < size:
                    more = os.pread(descriptor, size - len(data), self.offset + start + len(data))
                    if not more:
                        break
                    data += more
                stamp = stamp_of(os.fstat(descriptor))
            finally:
                os.close(descriptor)
        except OSError as error:
            raise SourceError(self.label, "", f"cannot be read: {error.strerror}") from None
        if stamp != self.stamp or len(data) != size:
            raise SourceError(self.label, "", "changed while it was being read")
        return data

    def blocks(self) -> Iterator[bytes]:
        return (self.read(start, BLOCK_BYTES) for start in range(0, self.size, BLOCK_BYTES))

    def sha256(self) -> str:
        digest = hashlib.sha256()
        for block in self.blocks():
            digest.update(block)
        return digest.hexdigest()

    def head(self) -> bytes:
        """The first bytes, as UTF-8 without a mark if the file is UTF-16 or has one."""
        data = self.read(0, _HEAD_BYTES)
        if encoding := wide_encoding(data):
            data = data.decode(encoding, "replace").encode()
        return data.removeprefix(codecs.BOM_UTF8)

    def held_in(self, file: str) -> "Source":
        """The same source, with the content of a scratch file."""
        status = os.stat(file)
        return replace(self, location=file, offset=0, size=status.st_size, stamp=stamp_of(status))

    def damaged(self, offset: int, cause: str) -> DamagedSourceError:
        """An error at a place in a binary file."""
        return DamagedSourceError(self.label, f"byte {offset}", cause)

    def line_at(self, offset: int) -> str:
        """The place of that byte in a text file, for messages. Lines may also end in a bare CR."""
        feeds = returns = 0
        for start in range(0, offset, BLOCK_BYTES):
            block = self.read(start, min(BLOCK_BYTES, offset - start))
            feeds, returns = feeds + block.count(b"\n"), returns + block.count(b"\r")
        return f"line {(feeds or returns) + 1}"


class SourceFile(io.RawIOBase):
    """A source for libraries that want a file object."""

    def __init__(self, source: Source) -> None:
        self.source, self._position = source, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origins = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self.source.size}
        self._position = origins[whence] + offset
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self.source.read(self._position, len(buffer))
        memoryview(buffer).cast("B")[: len(data)] = data
        self._position += len(data)
        return len(data)


@dataclass(frozen=True)
class Transcoded:
    """A UTF-16 file's stand-in, which the readers can parse."""

    source: Source
    encoding: str
    sha256: str  # of the original


def transcode(source: Source, encoding: str, scratch: Path) -> Transcoded:
    # Strict decoding is one to one, so encoding again gives the same bytes.
    decoder, digest, done = codecs.getincrementaldecoder(encoding)(), hashlib.sha256(), 0
    with tempfile.NamedTemporaryFile(dir=scratch, delete=False) as spool:
        for block in source.blocks():
            digest.update(block)
            try:
                spool.write(decoder.decode(block, done + len(block) == source.size).encode())
            except UnicodeDecodeError as error:
                raise source.damaged(done + error.start, f"broken UTF-16 text: {error.reason}") from None
            done += len(block)
    return Transcoded(source.held_in(spool.name), encoding, digest.hexdigest())


def decode_text(text: bytes) -> str:
    """Free text has no declared encoding; Latin-1 takes whatever is not UTF-8."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")


def wide_encoding(head: bytes) -> str:
    """The kind of UTF-16 that a file with these first bytes is in; empty if it is in none.

    Without a byte order mark, UTF-16 is known by its ASCII text, in which every other byte is zero.
    """
    for encoding, mark, low, high in (("utf-16-le", b"\xff\xfe", 0, 1), ("utf-16-be", b"\xfe\xff", 1, 0)):
        if head.startswith(mark):
            return encoding
        if len(head) >= 4 and not any(head[high:32:2]) and all(byte >= 9 for byte in head[low:32:2]):
            return encoding
    return ""
