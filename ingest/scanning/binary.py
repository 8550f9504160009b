"""A cursor over a little-endian binary source."""

import struct
from collections.abc import Iterator
from typing import Any

from qcvault.ingest.sources.source import Source

_WINDOW_BYTES = 1 << 14


class BinaryCursor:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.position = self.record_start = 0
        self._base, self._window = 0, b""

    def read(self, fields: str, what: str) -> tuple[Any, ...]:
        """One record, in the notation of `struct`."""
        size = struct.calcsize(f"<{fields}")
        self.check_room(self.position, size, what)
        if not self._base <= self.position <= self._base + len(self._window) - size:
            self._base, self._window = (
                self.position,
                self.source.read(self.position, max(size, _WINDOW_BYTES)),
            )
        self.record_start, self.position = self.position, self.position + size
        return struct.unpack_from(f"<{fields}", self._window, self.record_start - self._base)

    def table(self, count: int, fields: str, what: str) -> Iterator[tuple[Any, ...]]:
        self.check_room(self.position, count * struct.calcsize(f"<{fields}"), what)
        return (self.read(fields, what) for _ in range(count))

    def check_room(self, start: int, size: int, what: str) -> None:
        if size < 0:
            raise self.bad_record(f"{what} has a negative count")
        if not 0 <= start <= self.source.size:
            raise self.bad_record(
                f"{what} has the offset {start}, outside the file of {self.source.size} bytes"
            )
        if start + size > self.source.size:
            left = self.source.size - start
            raise self.source.damaged(
                start, f"the file is truncated: {what} needs {size} bytes, {left} remain"
            )

    def bad_record(self, cause: str) -> Exception:
        """An error in the record that was read last."""
        return self.source.damaged(self.record_start, cause)
