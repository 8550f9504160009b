"""Presents anything that can be read by byte range as an ordinary binary file."""

import errno
import io
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer


class SeekableBytes(io.RawIOBase):
    """An unbuffered, read-only file. `read_range(offset, size)` gives that many bytes, or raises."""

    mode = "rb"

    def __init__(
        self,
        name: str,
        size: int,
        read_range: Callable[[int, int], bytes],
        on_close: Callable[[], None] | None = None,
    ) -> None:
        self.name, self.size, self._read_range = name, size, read_range
        self._position, self._on_close = 0, on_close

    def close(self) -> None:
        if self._on_close and not self.closed:
            self._on_close()
        super().close()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        self._check_open()
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self.tell(), io.SEEK_END: self.size}
        if whence not in origins or origins[whence] + offset < 0:
            raise OSError(errno.EINVAL, "cannot seek to that position", self.name)
        self._position = origins[whence] + offset
        return self._position

    def readinto(self, buffer: "WriteableBuffer") -> int:
        target = memoryview(buffer).cast("B")
        data = self._take(len(target))
        target[: len(data)] = data
        return len(data)

    def readall(self) -> bytes:
        return self._take(self.size)

    def _take(self, most: int) -> bytes:
        size = min(most, self.size - self.tell())
        if size <= 0:
            return b""
        data = self._read_range(self._position, size)
        self._position += size
        return data

    def _check_open(self) -> None:
        if self.closed:
            raise ValueError(f"{self.name}: the file is closed")
