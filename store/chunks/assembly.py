"""Gathers values that arrive in any order into whole chunks, in bounded memory."""

import math
import os
import tempfile
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from qcvault.store.backends.interface import ArraySpec, Chunk
from qcvault.store.chunks.slices import (
    Region,
    Slices,
    chunk_extent,
    chunk_grid,
    chunk_indices,
    copy_all,
    overlaps,
)
from qcvault.store.profile import Shape

MEMORY_BYTES = 160 << 20

Emit = Callable[[Shape, Chunk], None]


class Workspace:
    """Holds the unfinished chunks of all arrays: in memory while there is room, then on disk."""

    def __init__(self, folder: Path) -> None:
        self.lock = threading.Lock()
        self.free_bytes = MEMORY_BYTES
        self._folder = folder
        self._file: IO[bytes] | None = None
        self._spilled = 0

    def spill(self, values: NDArray[Any]) -> int:
        if self._file is None:
            self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
        offset = self._file.tell()
        self._file.write(np.ascontiguousarray(values).data)
        self._spilled += 1
        return offset

    def take_back(self, offset: int, target: NDArray[Any]) -> None:
        assert self._file
        self._file.flush()
        data = os.pread(self._file.fileno(), target.nbytes, offset)
        target[...] = np.frombuffer(data, target.dtype).reshape(target.shape)
        self._spilled -= 1
        if not self._spilled:
            self._file.seek(0)

    def close(self) -> None:
        if self._file:
            file, self._file = self._file, None
            file.close()


@dataclass(slots=True)
class _Unfinished:
    missing: int
    chunk: Chunk | None
    spilled: list[tuple[Slices, int]] = field(default_factory=list)


class ArrayAssembler:
    """Emits each chunk once. Of the array's elements `given` will come; the others become NaN."""

    def __init__(self, spec: ArraySpec, given: int, workspace: Workspace, emit: Emit) -> None:
        self.spec = spec
        self._awaited = given
        self._unemitted = math.prod(chunk_grid(spec.shape, spec.chunks))
        self._workspace, self._emit = workspace, emit
        self._has_holes = given < math.prod(spec.shape)
        self._chunk_bytes = math.prod(spec.chunks) * spec.dtype.itemsize
        self._unfinished: dict[Shape, _Unfinished] = {}
        self._emitted: set[Shape] = set()

    def put(self, regions: Iterable[Region]) -> None:
        """Threads may call it at once."""
        parts = [
            (index, in_chunk, region.values[in_values])
            for region in regions
            for index, in_chunk, in_values in overlaps(region, self.spec.chunks)
        ]
        with self._workspace.lock:
            states = [self._reserve(index, in_chunk, values) for index, in_chunk, values in parts]
        copy_all(
            [(s.chunk[at], v) for s, (_, at, v) in zip(states, parts, strict=True) if s.chunk is not None]
        )
        with self._workspace.lock:
            full = []
            for state, (index, _, values) in zip(states, parts, strict=True):
                state.missing -= values.size
                self._awaited -= values.size
                if state.missing == 0:
                    full.append(index)
            self._emitted.update(full)
            if self._awaited == 0 and parts and self._has_holes:
                full += (
                    i for i in chunk_indices(self.spec.shape, self.spec.chunks) if i not in self._emitted
                )
        for index in full:
            self._emit(index, self._take(index))
        with self._workspace.lock:
            self._unemitted -= len(full)

    @property
    def is_whole(self) -> bool:
        return self._unemitted == 0

    def _reserve(self, index: Shape, in_chunk: Slices, values: NDArray[Any]) -> _Unfinished:
        """The chunk for the values. If it is not in memory, they are spilled."""
        state = self._unfinished.get(index)
        if state is None:
            assert index not in self._emitted, "an element was given twice"
            state = _Unfinished(math.prod(chunk_extent(self.spec.shape, self.spec.chunks, index)), None)
            self._unfinished[index] = state
            if self._workspace.free_bytes >= self._chunk_bytes:
                self._workspace.free_bytes -= self._chunk_bytes
                state.chunk = self._blank(index)
        if state.chunk is None:
            state.spilled.append((in_chunk, self._workspace.spill(values)))
        return state

    def _take(self, index: Shape) -> Chunk:
        with self._workspace.lock:
            state = self._unfinished.pop(index, None)
            if state and state.chunk is not None:
                self._workspace.free_bytes += self._chunk_bytes
                return state.chunk
            chunk = self._blank(index)
            if state:
                for in_chunk, offset in state.spilled:
                    self._workspace.take_back(offset, chunk[in_chunk])
            return chunk

    def _blank(self, index: Shape) -> Chunk:
        chunk = np.empty(self.spec.chunks, self.spec.dtype)
        if self._has_holes:
            chunk.view(np.float64).fill(np.nan)
        for axis, length in enumerate(chunk_extent(self.spec.shape, self.spec.chunks, index)):
            if length < self.spec.chunks[axis]:
                chunk[(*[slice(None)] * axis, slice(length, None))] = 0
        return chunk
