"""Decoded chunks that are likely to be needed again."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from dataclasses import dataclass

from qcvault.store.backend import Chunk


@dataclass(slots=True)
class _Cached:
    chunk: "Future[Chunk]"
    size: int
    unread: int


class ChunkCache:
    """Drops a chunk once as many elements were read from it as it has, and else the least recently used."""

    def __init__(self, capacity: int) -> None:
        self._free = capacity
        self._chunks: OrderedDict[Hashable, _Cached] = OrderedDict()
        self._lock = threading.Lock()

    def fetch(
        self, key: Hashable, load: Callable[[], Chunk], size: int, elements: int, wanted: int
    ) -> "Future[Chunk]":
        """Loads the chunk unless it is here, or another thread is already at it."""
        with self._lock:
            cached = self._chunks.pop(key, None)
            is_new = cached is None
            cached = cached or _Cached(Future(), size, elements)
            self._free += 0 if is_new else size
            cached.unread -= wanted
            if cached.unread > 0:
                self._chunks[key] = cached
                self._free -= size
            while self._free < 0 and len(self._chunks) > 1:
                self._free += self._chunks.popitem(last=False)[1].size
        if is_new:
            try:
                cached.chunk.set_result(load())
            except BaseException as error:
                with self._lock:
                    self._free += size if self._chunks.pop(key, None) else 0
                cached.chunk.set_exception(error)
                raise
        return cached.chunk
