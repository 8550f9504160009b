"""The part of Zarr v3 that stores use: metadata documents and chunk encodings.

zarr-python is not in the path, because it fills a missing chunk in silently, cannot take a shard's
chunks in any order, and spends milliseconds on each array. Tests read our stores with it and TensorStore.
"""

import json
import struct
import zlib
from functools import cache
from typing import Any

import google_crc32c
import numpy as np

from qcvault import _native
from qcvault.store.backends.interface import ArraySpec, Chunk
from qcvault.store.chunks.shuffling import survey
from qcvault.store.chunks.slices import chunk_grid
from qcvault.store.profile import Profile, Shape
from qcvault.store.schema import ROOT_ATTRIBUTES, Attributes

Document = dict[str, Any]

DENSE = "qcvault.dense"
CHECKSUM = "metadata_crc32"
ABSENT = 2**64 - 1  # in a shard's index

_BYTES = {"name": "bytes", "configuration": {"endian": "little"}}
_CRC32C = {"name": "crc32c"}
_FILL = {"f": "NaN", "c": ["NaN", "NaN"]}
_BLOSC_BLOCK = 1 << 20
_canonical = json.JSONEncoder(sort_keys=True, separators=(",", ":")).encode


def chunk_key(rank: int) -> str:
    """An array has one file: its only chunk, or a shard of all its chunks."""
    return "c" + ".0" * rank


def group_document(path: str, attributes: Attributes, children: int) -> Document:
    document: Document = {"zarr_format": 3, "node_type": "group", "attributes": dict(attributes)}
    document["attributes"][CHECKSUM] = checksum(path, document, children)
    return document


def array_document(spec: ArraySpec, profile: Profile, sharded: bool) -> Document:
    codecs = _codecs(profile, spec.dtype)
    outer = spec.chunks
    if sharded:
        outer = tuple(map(int.__mul__, chunk_grid(spec.shape, spec.chunks), spec.chunks))
        inner = {"chunk_shape": list(spec.chunks), "codecs": codecs}
        index = {"index_codecs": [_BYTES, _CRC32C], "index_location": "end"}
        codecs = [{"name": "sharding_indexed", "configuration": inner | index}]
    document: Document = {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(spec.shape),
        "data_type": _name(spec.dtype),
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(outer)}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": _FILL.get(spec.dtype.kind, 0),
        "codecs": codecs,
        "dimension_names": list(spec.dimensions),
        "attributes": dict(spec.attributes),
    }
    document["attributes"][CHECKSUM] = checksum(spec.path, document, 0)
    return document


def chunking(document: Document) -> tuple[Shape, list[str], bool]:
    """The shape of an array's chunks, the names of their codecs, and whether they are sharded."""
    codecs, grid = document["codecs"], document["chunk_grid"]["configuration"]
    sharded = codecs[0]["name"] == "sharding_indexed"
    if sharded:
        grid = codecs[0]["configuration"]
        codecs = grid["codecs"]
    return tuple(grid["chunk_shape"]), [codec["name"] for codec in codecs], sharded


def checksum(path: str, document: Document, children: int) -> int:
    """Covers what a node means, not how its JSON is spelled: Zarr has no checksum for metadata."""
    attributes = {
        name: value
        for name, value in document["attributes"].items()
        if (name != CHECKSUM if path else name in ROOT_ATTRIBUTES)
    }
    meaning = [path, attributes, children]
    if document["node_type"] != "group":
        meaning += [document[key] for key in ("shape", "data_type", "dimension_names")]
        meaning += chunking(document)
    return zlib.crc32(_canonical(meaning).encode())


def encode(chunk: Chunk, profile: Profile) -> bytes:
    if profile.codec == "dense":
        return seal(_native.dense_encode(chunk))
    if profile.codec == "none":
        return seal(chunk.tobytes())
    shuffles, _ = survey(chunk)  # each Blosc buffer records its own choice
    data = chunk.reshape(-1).view(np.uint8)
    return seal(_blosc().compress(data, b"zstd", profile.level, int(shuffles), _BLOSC_BLOCK, chunk.itemsize))


def decode(stored: bytes, codecs: list[str], chunk: Chunk) -> None:
    data = unseal(stored)
    flat = chunk.reshape(-1).view(np.uint8)
    if codecs == [DENSE, "crc32c"]:
        _native.dense_decode(data, flat)
    elif codecs == ["bytes", "blosc", "crc32c"]:
        if len(data) < 16 or struct.unpack_from("<4xI4xI", data) != (chunk.nbytes, len(data)):
            raise ValueError("it inflates to the wrong size")
        _blosc().decompress(data, flat)
    elif codecs == ["bytes", "crc32c"]:
        flat[:] = np.frombuffer(data, np.uint8).reshape(flat.shape)
    else:
        raise ValueError(f"its codecs are unknown: {codecs}")


def seal(data: bytes) -> bytes:
    return data + struct.pack("<I", google_crc32c.value(data))


def unseal(stored: bytes) -> bytes:
    data = stored[:-4]
    if struct.pack("<I", google_crc32c.value(data)) != stored[-4:]:
        raise ValueError("its checksum does not match")
    return data


@cache
def _name(dtype: np.dtype[Any]) -> str:
    return dtype.name  # which NumPy works out anew each time


def _codecs(profile: Profile, dtype: np.dtype[Any]) -> list[Any]:
    if profile.codec == "dense":
        return [{"name": DENSE}, _CRC32C]
    if profile.codec == "none":
        return [_BYTES, _CRC32C]
    options = {"cname": "zstd", "clevel": profile.level, "typesize": dtype.itemsize, "blocksize": 0}
    options["shuffle"] = "shuffle" if dtype.itemsize > 1 else "noshuffle"
    return [_BYTES, {"name": "blosc", "configuration": options}, _CRC32C]


@cache
def _blosc() -> Any:
    from numcodecs import blosc

    blosc.use_threads = False  # as zarr-python sets it; its global thread pool does not survive a fork
    return blosc
