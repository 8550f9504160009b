"""HDF5's filter pipelines, applied outside the library so that threads can share the work."""

import itertools
import struct
import zlib
from typing import Any

import numpy as np
from isal import igzip_lib, isal_zlib

from qcvault import _native
from qcvault.store.backends.interface import Chunk
from qcvault.store.chunks.shuffling import survey
from qcvault.store.profile import Profile

DEFLATE, SHUFFLE, FLETCHER32, DENSE = 1, 2, 3, 40101
DENSE_KINDS = ("uint8", "int64", "float64", "complex128")
RAW = (FLETCHER32,)
KNOWN_PIPELINES = (RAW, (DEFLATE, FLETCHER32), (SHUFFLE, DEFLATE, FLETCHER32), (DENSE, FLETCHER32))
SKIP_FIRST = 1  # a chunk's filter mask: it is not shuffled or, if raw, it is all zeros and has no checksum

_ISAL_LEVELS = 3
_STORED_BLOCK = 65535


def pipeline_for(codec: str, dtype: np.dtype[Any]) -> tuple[int, ...]:
    if codec == "deflate":
        return (DEFLATE, FLETCHER32) if dtype.itemsize == 1 else (SHUFFLE, DEFLATE, FLETCHER32)
    return (DENSE, FLETCHER32) if codec == "dense" else RAW


def encode(chunk: Chunk, profile: Profile) -> tuple[bytes, int]:
    """The stored bytes and the chunk's filter mask."""
    pipeline, level = pipeline_for(profile.codec, chunk.dtype), profile.level
    data, mask = chunk.reshape(-1).view(np.uint8).data, 0
    parts: list[Any] = [data]
    if pipeline == RAW and _is_all_zeros(data):
        # The checksum of zeros is zero, so only the mask can tell them from a chunk that was wiped.
        return bytes(data), SKIP_FIRST
    if DENSE in pipeline:
        parts = [_native.dense_encode(chunk)]
    elif DEFLATE in pipeline:
        shuffles, noisy_planes = survey(chunk)
        if shuffles:
            planes = np.empty((chunk.itemsize, chunk.size), np.uint8)
            _native.shuffle(data, planes, chunk.itemsize)
            parts = _deflate(planes, noisy_planes, level)
        else:
            parts = _deflate(np.asarray(data)[None], 0, level)
            mask = SKIP_FIRST if SHUFFLE in pipeline else 0
    return _native.join_with_fletcher32(parts), mask


def can_decode(pipeline: tuple[int, ...], mask: int) -> bool:
    may_skip = pipeline == RAW or SHUFFLE in pipeline
    return pipeline in KNOWN_PIPELINES and (mask == 0 or (mask == SKIP_FIRST and may_skip))


def decode(stored: bytes, pipeline: tuple[int, ...], mask: int, chunk: Chunk, zeros_are_valid: bool) -> None:
    """`zeros_are_valid` in the raw arrays of format 1, where a wiped chunk cannot be told from true zeros."""
    if pipeline == RAW and mask:
        if len(stored) != chunk.nbytes or not _is_all_zeros(memoryview(stored)):
            raise ValueError("it should hold only zeros")
        return chunk.fill(0)
    if stored.endswith(bytes(4)) and not zeros_are_valid:
        raise ValueError("it has been overwritten with zeros")
    data = memoryview(stored)[:-4]
    if struct.pack("<I", _native.fletcher32(data)) != stored[-4:]:
        raise ValueError("its checksum does not match")
    if DENSE in pipeline:
        return _native.dense_decode(data, chunk)
    if DEFLATE in pipeline:
        data = memoryview(_inflate(data, chunk.nbytes))
    if SHUFFLE in pipeline and not mask & SKIP_FIRST:
        return _native.unshuffle(data, chunk, chunk.itemsize)
    chunk.reshape(-1).view(np.uint8)[:] = np.frombuffer(data, np.uint8).reshape(chunk.nbytes)


def _is_all_zeros(data: memoryview) -> bool:
    return not any(data[:64]) and not np.frombuffer(data, np.uint8).any()


def _deflate(planes: Chunk, noisy_planes: int, level: int) -> list[Any]:
    """The parts of a zlib stream. Noisy planes go in stored blocks, which are free to write and read."""
    library: Any = isal_zlib if level <= _ISAL_LEVELS else zlib
    stream: list[Any] = [b"\x78\x01"]
    for noisy, group in itertools.groupby(range(len(planes)), lambda plane: noisy_planes >> plane & 1):
        numbers = list(group)
        data = planes[numbers[0] : numbers[-1] + 1].reshape(-1).data
        if noisy:
            for start in range(0, len(data), _STORED_BLOCK):
                block = data[start : start + _STORED_BLOCK]
                stream += struct.pack("<BHH", 0, len(block), len(block) ^ 0xFFFF), block
        else:
            compressor = library.compressobj(level, zlib.DEFLATED, -15)
            stream += compressor.compress(data), compressor.flush(zlib.Z_SYNC_FLUSH)
    return [*stream, struct.pack(">BHHI", 1, 0, 0xFFFF, isal_zlib.adler32(planes.data))]


def _inflate(stream: memoryview, size: int) -> bytes:
    inflater = igzip_lib.IgzipDecompressor(igzip_lib.DECOMP_ZLIB)  # unlike zlib's, it allocates only once
    data: bytes = inflater.decompress(stream, size + 1)
    if len(data) != size or not inflater.eof:
        raise ValueError("it inflates to the wrong size")
    return data
