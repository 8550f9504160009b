"""Builds a store in any container: groups, tables, and arrays whose values come later."""

import contextlib
import math
import threading
from collections import deque
from concurrent.futures import Future
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from qcvault._base.errors import QcvaultError
from qcvault._base.staging import check_replaceable
from qcvault._base.workers import Workers
from qcvault.store import schema
from qcvault.store.backends.interface import ArraySpec, Chunk, ChunkWriter
from qcvault.store.backends.registry import container_for, create_container, is_zarr_folder
from qcvault.store.chunks.assembly import ArrayAssembler, Workspace
from qcvault.store.chunks.slices import Region
from qcvault.store.profile import Profile, Shape
from qcvault.store.schema import Attributes

_INLINE_BYTES = {"none": 1 << 16, "deflate": 1 << 16, "dense": 1 << 12}  # quicker to encode than to hand over
_LONGEST_TEXT_ATTRIBUTE = 4096


def check_output(path: Path, force: bool) -> None:
    """Fail before any work if the store could not take this name."""
    container_for(path)
    check_replaceable(path, force)
    if path.is_dir() and not is_zarr_folder(path) and any(path.iterdir()):
        raise QcvaultError(f"{path}: is a folder but no store, so even --force does not replace it")


class StoreWriter:
    """Writes the store `path` inside a staging folder. Use it as a context manager, and call finish()."""

    def __init__(self, path: Path, profile: Profile, jobs: int | None, version: str) -> None:
        self.profile = profile
        self._encoders = Workers(jobs)
        self._container = create_container(path, profile)
        self._chunk_shape = lru_cache(maxsize=4096)(profile.chunk_shape)
        self._workspace = Workspace(path.parent)
        self._lock, self._owner = threading.Lock(), threading.get_ident()
        self._writes: deque[tuple[Future[None], ChunkWriter]] = deque()
        self._open: dict[ChunkWriter, ArrayAssembler] = {}
        self._inline_bytes = _INLINE_BYTES[profile.codec]
        self._finished = False
        self.grid_bytes = 0
        root: Attributes = {"format": schema.FORMAT, "format_version": schema.FORMAT_VERSION}
        self.add_group("", root | {"profile": profile.name, "writer": f"qcvault {version}"})

    def __enter__(self) -> "StoreWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self._encoders.stop()
        with contextlib.suppress(OSError):
            self._workspace.close()
        if not self._finished:
            self._container.abandon()

    def add_group(self, path: str, attributes: Attributes) -> None:
        self._container.add_group(path, _storable(attributes))

    def add_table(
        self, path: str, values: ArrayLike, attributes: Attributes | None = None, most_chunk_bytes: int = 0
    ) -> None:
        """Store an array that is in memory."""
        field = schema.field_of(path)
        data = np.ascontiguousarray(values, field.dtype or None)
        spec = self._spec(path, field, data.shape, data.dtype, attributes, most_chunk_bytes)
        if (spec.chunks == spec.shape and data.nbytes < self._inline_bytes) or not data.size:
            self._container.add_small_array(spec, data, field.chunking == "table")
        else:
            self._assembler(spec, data.size).put([Region((0,) * data.ndim, (1,) * data.ndim, data)])

    def add_array(
        self,
        path: str,
        shape: Shape,
        dtype: DTypeLike,
        attributes: Attributes | None = None,
        given: int | None = None,
        most_chunk_bytes: int = 0,
    ) -> ArrayAssembler:
        """Declare an array whose elements, or `given` of them, come later."""
        spec = self._spec(path, schema.field_of(path), shape, np.dtype(dtype), attributes, most_chunk_bytes)
        return self._assembler(spec, math.prod(shape) if given is None else given)

    def add_growing(self, path: str, row_shape: Shape = ()) -> "GrowingArray":
        field = schema.field_of(path)
        dtype = np.dtype(field.dtype)
        shape = max(1, self.profile.chunk_bytes // (dtype.itemsize * math.prod(row_shape))), *row_shape
        return GrowingArray(self, self._spec(path, field, shape, dtype, None)._replace(chunks=shape))

    def close_arrays(self, wait: bool = True) -> None:
        """End the declared arrays that are whole. Unless waiting, those still being encoded stay open."""
        if not self._open:
            return self._collect(wait)
        whole = {writer for writer, assembler in self._open.items() if assembler.is_whole}
        self._collect(wait)
        with self._lock:
            whole.difference_update(writer for _, writer in self._writes)
        for writer in whole:
            writer.close(self._open.pop(writer).spec.shape)

    def finish(self) -> None:
        self.close_arrays()
        for assembler in self._open.values():
            raise QcvaultError(f"internal error: {assembler.spec.path} did not get all its values")
        self._container.close()
        self._finished = True

    def _spec(
        self,
        path: str,
        field: schema.Field,
        shape: Shape,
        dtype: np.dtype[Any],
        attributes: Attributes | None,
        most_bytes: int = 0,
    ) -> ArraySpec:
        assert len(shape) == len(field.dimensions) and field.dtype in ("", dtype), path
        attributes, frames = attributes or {}, 1
        if field.chunking == "grid":
            self.grid_bytes += 8 * math.prod(shape)
            if isinstance(fields := attributes.get(schema.FIELDS_PER_FRAME), int):
                frames = shape[0] // fields
        chunks = self._chunk_shape(field.chunking, shape, dtype.itemsize, most_bytes, frames)
        described: Attributes = {"units": field.units} if field.units else {}
        if attributes:
            described |= _storable(attributes)
        return ArraySpec(path, shape, dtype, chunks, schema.dimensions_of(path, attributes), described)

    def _assembler(self, spec: ArraySpec, given: int) -> ArrayAssembler:
        writer = self._container.add_array(spec)
        assembler = ArrayAssembler(spec, given, self._workspace, partial(self._write_chunk, writer))
        self._open[writer] = assembler
        return assembler

    def _write_chunk(self, writer: ChunkWriter, index: Shape, chunk: Chunk) -> None:
        # The stock filters are quicker than a hand-over, unless the caller is the one thread that feeds all.
        is_quick = self.profile.codec != "dense" and threading.get_ident() != self._owner
        if is_quick or chunk.nbytes < self._inline_bytes or self._encoders.jobs == 1:
            return writer.write(index, chunk)
        write = self._encoders.submit(partial(writer.write, index, chunk))
        with self._lock:
            self._writes.append((write, writer))
        self._collect(wait=False)

    def _collect(self, wait: bool) -> None:
        """Raise what the encoders raised."""
        with self._lock:
            while self._writes and (wait or self._writes[0][0].done()):
                self._writes[0][0].result()
                self._writes.popleft()


class GrowingArray:
    """An array whose length is known only at the end."""

    def __init__(self, store: StoreWriter, first_chunk: ArraySpec) -> None:
        self._store, self._spec = store, first_chunk
        self._chunk_bytes = math.prod(first_chunk.chunks) * first_chunk.dtype.itemsize
        self._row_bytes = self._chunk_bytes // first_chunk.chunks[0]
        self._buffer = bytearray()
        self._writer: ChunkWriter | None = None
        self._chunks_written = 0

    def __len__(self) -> int:
        return (self._chunks_written * self._chunk_bytes + len(self._buffer)) // self._row_bytes

    def append(self, data: bytes | bytearray | memoryview) -> None:
        self._buffer += data
        while len(self._buffer) > self._chunk_bytes:
            self._write_first_chunk()

    def close(self) -> None:
        shape = (len(self), *self._spec.shape[1:])
        if self._writer is None:
            return self._store.add_table(
                self._spec.path, np.frombuffer(self._buffer, self._spec.dtype).reshape(shape)
            )
        self._buffer += bytes(self._chunk_bytes - len(self._buffer))
        self._write_first_chunk()
        self._store._collect(wait=True)
        self._writer.close(shape)

    def _write_first_chunk(self) -> None:
        self._writer = self._writer or self._store._container.add_array(self._spec, growing=True)
        chunk = np.frombuffer(self._buffer[: self._chunk_bytes], self._spec.dtype).reshape(self._spec.chunks)
        del self._buffer[: self._chunk_bytes]
        self._store._write_chunk(self._writer, (self._chunks_written, *[0] * (chunk.ndim - 1)), chunk)
        self._chunks_written += 1


def _storable(attributes: Attributes) -> Attributes:
    """Attributes are a convenience, so what both containers cannot hold alike is cut; recipes keep it all."""
    storable: Attributes = {}
    for name, value in attributes.items():
        if isinstance(value, str):
            value = (
                value[:_LONGEST_TEXT_ATTRIBUTE].replace("\0", " ").encode(errors="backslashreplace").decode()
            )
        if not isinstance(value, float) or math.isfinite(value):
            storable[name] = value
    return storable
