"""Turns many small reads of a remote file into few requests."""

import threading
from collections import OrderedDict
from collections.abc import Iterable

from qcvault._base.remote.objects import HEAD_BYTES, RemoteObject

_LONGEST_REQUEST = 8 << 20
_METADATA_BYTES = 8 << 10  # a read of up to this size is taken for metadata
_MOST_SPANS = 256  # of one file


class _Span:
    """A stretch of a file that one request fetches, when a part of it is first read."""

    def __init__(self, start: int, stop: int) -> None:
        self.start, self.stop = start, stop
        self.fetching = threading.Lock()


class _Cache:
    """The bytes of the spans that were used last. All files share it, since a Zarr store has thousands."""

    def __init__(self, capacity: int) -> None:
        self._free = capacity
        self._spans: OrderedDict[_Span, bytes] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, span: _Span) -> bytes | None:
        with self._lock:
            if span in self._spans:
                self._spans.move_to_end(span)
            return self._spans.get(span)

    def add(self, span: _Span, data: bytes) -> None:
        with self._lock:
            self._spans[span] = data
            self._free -= len(data)
            while self._free < 0:
                self._free += len(self._spans.popitem(last=False)[1])


_cache = _Cache(64 << 20)


class RemoteBytes:
    """Threads may read at once."""

    def __init__(self, file: RemoteObject) -> None:
        self._file, self.size = file, file.size
        # Fetching a thousandth of the file too much costs less than another request.
        self._slack = min(max(HEAD_BYTES, file.size // 1000), 1 << 20)
        self._spans = [_Span(0, min(HEAD_BYTES, file.size))]  # the most recently used is last
        self._lock = threading.Lock()

    def expect(self, ranges: Iterable[tuple[int, int]]) -> None:
        """Says which (offset, size) will be read, so that neighbours are fetched together."""
        wanted = sorted(ranges)
        with self._lock:
            merged: list[_Span] = []
            for offset, size in wanted:
                stop = offset + size
                if offset < 0 or stop > self.size or self._span_with(offset, stop):
                    continue
                is_near = merged and offset - merged[-1].stop <= self._slack
                if is_near and stop - merged[-1].start <= _LONGEST_REQUEST:
                    merged[-1].stop = max(merged[-1].stop, stop)
                else:
                    merged.append(_Span(offset, stop))
            self._remember(merged[::-1])

    def read(self, offset: int, size: int) -> bytes:
        stop = offset + size
        if offset < 0 or stop > self.size:
            raise ValueError("it lies outside its file")
        with self._lock:
            span = self._span_with(offset, stop)
            if span:
                self._spans.remove(span)
            else:
                span = self._span_around(offset, stop)
            self._remember([span])
        with span.fetching:
            data = _cache.get(span)
            if data is None:
                data = self._file.fetch(span.start, span.stop)
                _cache.add(span, data)
        return data[offset - span.start : stop - span.start]

    def _span_with(self, start: int, stop: int) -> _Span | None:
        for span in reversed(self._spans):
            if span.start <= start and stop <= span.stop:
                return span
        return None

    def _span_around(self, start: int, stop: int) -> _Span:
        """Metadata comes in many pieces near each other, on either side. Other bytes are read onwards."""
        if stop - start <= _METADATA_BYTES:
            start = max(0, start - self._slack // 2)
        return _Span(start, min(self.size, max(stop, start + self._slack)))

    def _remember(self, spans: list[_Span]) -> None:
        self._spans = [*self._spans, *spans][-_MOST_SPANS:]
