"""Decoded chunks that are likely to be needed again."""

import math
import threading
from collections import OrderedDict
from collections.abc import Callable

from qcvault.store.backends.interface import ArraySpec, Chunk
from qcvault.store.chunks.slices import chunk_extent
from qcvault.store.profile import Shape


class CachedChunk:
    __slots__ = ("_loading", "chunk", "size", "unread")

    def __init__(self, spec: ArraySpec, index: Shape) -> None:
        self.chunk: Chunk | None = None
        self.size = math.prod(spec.chunks) * spec.dtype.itemsize
        self.unread = math.prod(chunk_extent(spec.shape, spec.chunks, index))
        self._loading = threading.Lock()

    def get(self, load: Callable[[Shape], Chunk], index: Shape, wait: bool) -> Chunk | None:
        """None if another thread is loading it, unless told to wait."""
        if self.chunk is None and self._loading.acquire(blocking=wait):
            try:
                self.chunk = load(index) if self.chunk is None else self.chunk
            finally:
                self._loading.release()
        return self.chunk


class ChunkCache:
    """Drops a chunk once as many elements were read from it as it has, and else the least recently used."""

    def __init__(self, capacity: int) -> None:
        self._free = capacity
        self._chunks: OrderedDict[tuple[object, str, Shape], CachedChunk] = OrderedDict()
        self._lock = threading.Lock()

    def claim(self, store: object, spec: ArraySpec, index: Shape, elements: int) -> CachedChunk:
        """The place of a chunk from which `elements` are about to be read."""
        key = store, spec.path, index
        with self._lock:
            cached = self._chunks.pop(key, None)
            self._free += cached.size if cached else 0
            cached = cached or CachedChunk(spec, index)
            cached.unread -= elements
            if cached.unread > 0:
                self._chunks[key] = cached
                self._free -= cached.size
            while self._free < 0 and len(self._chunks) > 1:
                self._free += self._chunks.popitem(last=False)[1].size
        return cached

    def forget(self, store: object) -> None:
        with self._lock:
            for key in [key for key in self._chunks if key[0] is store]:
                self._free += self._chunks.pop(key).size
