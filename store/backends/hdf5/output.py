"""The file as HDF5 sees it while writing."""

import ctypes
import os
from typing import Any

from qcvault._base.durable import WRITEBACK_BYTES, start_writeback

# Headers come and go under h5py's lock. Giving up the GIL for each, as `os` does, makes all threads queue.
_QUICK_BYTES = 1 << 15
_libc = ctypes.PyDLL(None)
_libc.pread.argtypes = _libc.pwrite.argtypes = ctypes.c_int, ctypes.c_char_p, ctypes.c_size_t, ctypes.c_int64


class Output:
    """A failed write is held back, since HDF5 cannot close a file after one."""

    def __init__(self, path: str, exists: bool) -> None:
        self._descriptor = os.open(path, os.O_RDWR if exists else os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
        self._failure: OSError | None = None
        self._position = self._unsynced = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (os.fstat(self._descriptor).st_size if whence == os.SEEK_END else 0)
        return self._position

    def tell(self) -> int:
        return self._position

    def read(self, size: int) -> bytes:
        """HDF5 reads past what it has written, and h5py takes nothing at all from a short read."""
        if size < _QUICK_BYTES:
            buffer = ctypes.create_string_buffer(size)
            if _libc.pread(self._descriptor, buffer, size, self._position) == size:
                return buffer.raw
        return os.pread(self._descriptor, size, self._position).ljust(size, b"\0")

    def write(self, data: Any) -> None:
        rest = memoryview(data)
        self._unsynced += len(rest)
        if len(rest) < _QUICK_BYTES:
            written = max(0, _libc.pwrite(self._descriptor, bytes(rest), len(rest), self._position))
            self._position, rest = self._position + written, rest[written:]
        try:
            while rest:
                written = os.pwrite(self._descriptor, rest, self._position)
                self._position += written
                rest = rest[written:]
        except OSError as error:
            self._failure = error.with_traceback(None)
        if self._unsynced > WRITEBACK_BYTES:
            start_writeback(self._descriptor)
            self._unsynced = 0

    def truncate(self, size: int) -> None:
        try:
            os.ftruncate(self._descriptor, size)
        except OSError as error:
            self._failure = error.with_traceback(None)

    def flush(self) -> None:
        pass

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, -1
        os.close(descriptor)
        self.check()

    def check(self) -> None:
        if self._failure:
            raise OSError(self._failure.errno, self._failure.strerror)
