"""A stored array that reads only the chunks that are asked for."""

import math
import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qcvault._base.workers import Workers
from qcvault.store.backends.interface import ArraySpec, Chunk
from qcvault.store.chunks.cache import CachedChunk
from qcvault.store.chunks.slices import Region, copy_all, overlaps
from qcvault.store.profile import Shape
from qcvault.store.schema import Attributes

_Part = tuple[Shape, tuple[slice, ...], NDArray[Any]]
_THREADED_BYTES = 1 << 21
_HELD_BYTES = 8 << 20  # of chunks that wait to be copied from in one call


class ChunkedArray:
    """Index it from 0 like a NumPy array, with integers, slices and `...`. The public Array wraps it."""

    def __init__(
        self,
        spec: ArraySpec,
        load: Callable[[Shape], Chunk],
        expect: Callable[[Iterable[Shape]], None],
        claim: Callable[[Shape, int], CachedChunk],
        jobs: int | None,
    ) -> None:
        self.spec, self.read_chunk, self._expect = spec, load, expect
        self._claim, self._jobs = claim, jobs
        self._chunk_bytes = math.prod(spec.chunks) * spec.dtype.itemsize

    @property
    def shape(self) -> tuple[int, ...]:
        return self.spec.shape

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.spec.dtype

    @property
    def chunks(self) -> tuple[int, ...]:
        return self.spec.chunks

    @property
    def dimensions(self) -> tuple[str, ...]:
        return self.spec.dimensions

    @property
    def attrs(self) -> Attributes:
        return dict(self.spec.attributes)

    def __getitem__(self, key: Any) -> NDArray[Any]:
        ranges, finish = self._select(key)
        values = np.empty([len(axis) for axis in ranges], self.dtype)
        region = Region(tuple(axis.start for axis in ranges), tuple(axis.step for axis in ranges), values)
        parts = self._parts([region])
        if self._jobs != 1 and len(parts) > 1 and len(parts) * self._chunk_bytes >= _THREADED_BYTES:
            with Workers(self._jobs) as workers:
                for _ in workers.map(lambda part: self._copy([part]), parts):
                    pass
        else:
            self._copy(parts)
        selected: NDArray[Any] = values[finish]
        return selected

    def fill(self, regions: Iterable[Region]) -> None:
        """Read into the values of `regions`. Threads may call it at once."""
        self._copy(self._parts(regions))

    def _parts(self, regions: Iterable[Region]) -> list[_Part]:
        parts = [
            (index, in_chunk, region.values[in_values])
            for region in regions
            for index, in_chunk, in_values in overlaps(region, self.chunks)
        ]
        if len(parts) > 1:
            self._expect(index for index, _, _ in parts)
        return parts

    def _copy(self, parts: list[_Part]) -> None:
        elsewhere, copies = [], []  # another thread is decoding the first; the next ones are taken meanwhile
        for index, in_chunk, target in parts:
            cached = self._claim(index, target.size)
            if (chunk := cached.get(self.read_chunk, index, wait=False)) is None:
                elsewhere.append((cached, index, in_chunk, target))
                continue
            copies.append((target, chunk[in_chunk]))
            if len(copies) * self._chunk_bytes >= _HELD_BYTES:
                copy_all(copies)
                copies.clear()
        copy_all(copies)
        while elsewhere:
            cached, index, in_chunk, target = elsewhere.pop()
            chunk = cached.get(self.read_chunk, index, wait=True)
            assert chunk is not None
            target[...] = chunk[in_chunk]

    def _select(self, key: Any) -> tuple[list[range], tuple[Any, ...]]:
        """Ascending positions per axis, and the index that then drops or reverses axes."""
        keys = list(key) if isinstance(key, tuple) else [key]
        gap = next((i for i, item in enumerate(keys) if item is Ellipsis), len(keys))
        del keys[gap : gap + 1]
        if len(keys) > self.ndim:
            raise IndexError(f"{len(keys)} indices for an array with {self.ndim} axes")
        keys[gap:gap] = [slice(None)] * (self.ndim - len(keys))
        ranges: list[range] = []
        finish: list[Any] = []
        for axis, (item, length) in enumerate(zip(keys, self.shape, strict=True)):
            if isinstance(item, slice):
                positions = range(length)[item]
                direction = 1 if positions.step > 0 else -1
                ranges.append(positions[::direction])
                finish.append(slice(None, None, direction))
                continue
            if isinstance(item, bool) or np.ndim(item) or not hasattr(item, "__index__"):
                raise TypeError("a stored array takes integers, slices and ...; read it with [...] for more")
            position = operator.index(item)
            if not -length <= position < length:
                raise IndexError(f"index {position} is outside axis {axis}, of length {length}")
            ranges.append(range(position % length, position % length + 1))
            finish.append(0)
        return ranges, tuple(finish)
