"""An array whose length is known only at the end, such as the literals of a recipe."""

import math

import numpy as np

from qcvault.store import schema
from qcvault.store.backends.interface import ChunkWriter
from qcvault.store.profile import Shape
from qcvault.store.writer import StoreWriter


class GrowingArray:
    """It is written a chunk at a time. If it ends within its first chunk, it becomes a plain table."""

    def __init__(self, store: StoreWriter, path: str, row_shape: Shape = ()) -> None:
        dtype = np.dtype(schema.field_of(path).dtype)
        self._row_bytes = dtype.itemsize * math.prod(row_shape)
        chunks = max(1, store.profile.chunk_bytes // self._row_bytes), *row_shape
        self._store, self._spec = store, store.spec(path, chunks, dtype)._replace(chunks=chunks)
        self._chunk_bytes = chunks[0] * self._row_bytes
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
            values = np.frombuffer(self._buffer, self._spec.dtype).reshape(shape)
            return self._store.add_table(self._spec.path, values)
        self._buffer += bytes(self._chunk_bytes - len(self._buffer))
        self._write_first_chunk()
        self._store.close_arrays()  # waits for the encoders
        self._writer.close(shape)

    def _write_first_chunk(self) -> None:
        self._writer = self._writer or self._store.add_growing(self._spec)
        chunk = np.frombuffer(self._buffer[: self._chunk_bytes], self._spec.dtype).reshape(self._spec.chunks)
        del self._buffer[: self._chunk_bytes]
        self._store.write_chunk(self._writer, (self._chunks_written, *[0] * (chunk.ndim - 1)), chunk)
        self._chunks_written += 1
