"""The part of Zarr v3 that stores use: metadata documents and chunk encodings.

qcvault does not use zarr-python for this, because it fills a missing chunk in silently, cannot take a
shard's chunks in any order, and spends milliseconds on each array. Tests read our stores with it and with
TensorStore.
"""

import json
import struct
import zlib
from functools import cache
from typing import Any

import google_crc32c
import numpy as np

from qcvault import _native
from qcvault.store.backends.interface import DTYPES, ArraySpec, Chunk
from qcvault.store.chunks.shuffling import survey
from qcvault.store.chunks.slices import chunk_grid
from qcvault.store.profile import Profile, Shape
from qcvault.store.schema import FLAT, ROOT_ATTRIBUTES, Attributes

Document = dict[str, Any]

DENSE = "qcvault.dense"
CHECKSUM = "metadata_crc32"
SPARE_ROOT = "root_attributes"  # an attribute of the group `sources`: those of the root, as JSON
ABSENT = 2**64 - 1  # in a shard's index

_BYTES = {"name": "bytes", "configuration": {"endian": "little"}}
_CRC32C = {"name": "crc32c"}
_DENSE_CODECS = [DENSE, "crc32c"]
_BLOSC_CODECS = ["bytes", "blosc", "crc32c"]
_RAW_CODECS = ["bytes", "crc32c"]
_DATA_TYPES = tuple(np.dtype(dtype).name for dtype in DTYPES)
_FILL = {"f": "NaN", "c": ["NaN", "NaN"]}
_BLOSC_BLOCK = 1 << 20
_canonical = json.JSONEncoder(sort_keys=True, separators=(",", ":")).encode


def chunk_file(spec: ArraySpec) -> str:
    """An array has one file: its only chunk, or a shard of all its chunks."""
    return ".".join([f"{spec.path}/c", *("0" for _ in spec.shape)])


def group_document(path: str, attributes: Attributes, children: int) -> Document:
    document: Document = {"zarr_format": 3, "node_type": "group"}
    document["attributes"] = attributes | {CHECKSUM: checksum(path, document, attributes, children)}
    return document


def array_document(spec: ArraySpec, profile: Profile, sharded: bool) -> Document:
    codecs = _codecs(profile, spec.dtype)
    outer = spec.chunks
    if sharded:
        counts = chunk_grid(spec.shape, spec.chunks)
        outer = tuple(count * edge for count, edge in zip(counts, spec.chunks, strict=True))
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
        "dimension_names": [_flat_axis(spec.path)] if spec.dimensions == FLAT else list(spec.dimensions),
    }
    document["attributes"] = spec.attributes | {CHECKSUM: checksum(spec.path, document, spec.attributes, 0)}
    return document


def is_ours(document: Document) -> bool:
    """Whether an array is laid out as qcvault does it."""
    return (
        document["data_type"] in _DATA_TYPES
        and bool(document["shape"] and document.get("dimension_names"))
        and chunking(document)[1] in (_DENSE_CODECS, _BLOSC_CODECS, _RAW_CODECS)
        and _fits_one_file(document)
    )


def attributes_of(document: Document) -> Attributes:
    return {
        name: value for name, value in document["attributes"].items() if name not in (CHECKSUM, SPARE_ROOT)
    }


def dimensions_of(path: str, document: Document) -> tuple[str, ...]:
    names = tuple(document["dimension_names"])
    return FLAT if names == (_flat_axis(path),) else names


def chunking(document: Document) -> tuple[Shape, list[str], bool]:
    """The shape of an array's chunks, the names of their codecs, and whether they are sharded."""
    codecs, grid = document["codecs"], document["chunk_grid"]["configuration"]
    sharded = codecs[0]["name"] == "sharding_indexed"
    if sharded:
        grid = codecs[0]["configuration"]
        codecs = grid["codecs"]
    return tuple(grid["chunk_shape"]), [codec["name"] for codec in codecs], sharded


def structure(document: Document) -> list[Any]:
    """What an array's document says besides its attributes, however its JSON is spelled."""
    if document["node_type"] == "group":
        return []
    return [document["shape"], document["data_type"], document["dimension_names"], *chunking(document)]


def checksum(path: str, document: Document, attributes: Attributes, children: int) -> int:
    """Zarr has no checksum for metadata. `attributes` stand for the document's own."""
    covered = (
        attributes if path else {name: attributes[name] for name in ROOT_ATTRIBUTES if name in attributes}
    )
    return zlib.crc32(_canonical([path, covered, children, *structure(document)]).encode())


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
    if codecs == _DENSE_CODECS:
        _native.dense_decode(data, flat)
    elif codecs == _BLOSC_CODECS:
        if len(data) < 16 or struct.unpack_from("<4xI4xI", data) != (chunk.nbytes, len(data)):
            raise ValueError("it inflates to the wrong size")
        _blosc().decompress(data, flat)
    elif codecs == _RAW_CODECS:
        flat[:] = np.frombuffer(data, np.uint8).reshape(flat.shape)
    else:
        raise ValueError(f"its codecs are unknown: {codecs}")


def seal(data: bytes) -> bytes:
    """Appends the checksum, as the codec crc32c does."""
    return data + struct.pack("<I", google_crc32c.value(data))


def unseal(stored: bytes) -> bytes:
    data = stored[:-4]
    if struct.pack("<I", google_crc32c.value(data)) != stored[-4:]:
        raise ValueError("its checksum does not match")
    return data


def _fits_one_file(document: Document) -> bool:
    """An array that another program has extended has further files, which qcvault does not read."""
    file_shape = document["chunk_grid"]["configuration"]["chunk_shape"]
    return all(length <= edge for length, edge in zip(document["shape"], file_shape, strict=True))


def _flat_axis(path: str) -> str:
    """xarray takes axes of one name to be of one length, so each flat array has a name of its own."""
    return f"{path.rpartition('/')[2]}_{FLAT[0]}"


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
