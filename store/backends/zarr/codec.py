"""The dense codec for zarr-python, which finds it through an entry point."""

import asyncio
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from zarr.abc.codec import ArrayBytesCodec
from zarr.core.array_spec import ArraySpec
from zarr.core.buffer import Buffer, NDBuffer

from qcvault import _native
from qcvault.store.backends.zarr.format import DENSE


@dataclass(frozen=True)
class DenseCodec(ArrayBytesCodec):
    is_fixed_size = False

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        return cls()

    def to_dict(self) -> dict[str, Any]:
        return {"name": DENSE}

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: ArraySpec) -> int:
        raise NotImplementedError("the size of a dense chunk depends on its values")

    async def _decode_single(self, chunk_data: Buffer, chunk_spec: ArraySpec) -> NDBuffer:
        chunk = np.empty(chunk_spec.shape, chunk_spec.dtype.to_native_dtype())
        await asyncio.to_thread(_native.dense_decode, chunk_data.to_bytes(), chunk)
        return chunk_spec.prototype.nd_buffer.from_numpy_array(chunk)

    async def _encode_single(self, chunk_data: NDBuffer, chunk_spec: ArraySpec) -> Buffer:
        stream = await asyncio.to_thread(
            _native.dense_encode, np.ascontiguousarray(chunk_data.as_numpy_array())
        )
        return chunk_spec.prototype.buffer.from_bytes(stream)
