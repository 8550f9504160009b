"""Reads HDF5 stores, decoding chunks itself so that no plugin is needed and threads can share the work."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5g, h5l, h5o, h5s, h5t

from qcvault.store.backends.hdf5 import filters as hdf5_filters
from qcvault.store.backends.interface import ArraySpec, Chunk, ChunkReader, ContainerReader
from qcvault.store.profile import Shape
from qcvault.store.schema import FLAT, Attributes


class Hdf5Reader(ContainerReader):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        try:
            self._file = h5py.File(path, "r", rdcc_nbytes=0)
        except OSError:  # many cluster file systems refuse locks, and a finished store never changes
            self._file = h5py.File(path, "r", rdcc_nbytes=0, locking=False)
        self._node = lru_cache(maxsize=32)(self._open_node)

    def node_type(self, path: str) -> str:
        node = self._node(path)
        return "" if node is None else "array" if isinstance(node, h5d.DatasetID) else "group"

    def children(self, path: str) -> list[str]:
        names: list[bytes] = []
        group = self._node(path)  # `links` does not keep it open
        group.links.iterate(names.append)
        return [name.decode(errors="replace") for name in names]

    def attributes(self, path: str) -> Attributes:
        return _attributes(self._node(path))

    def array(self, path: str) -> ChunkReader:
        return _Hdf5Chunks(self._node(path), path)

    def identity(self) -> tuple[object, object]:
        attributes = self._file.attrs
        return _plain(attributes.get("format")), _plain(attributes.get("format_version"))

    def close(self) -> None:
        self._node.cache_clear()
        self._file.close()

    def _open_node(self, path: str) -> Any:
        """None if nothing is there."""
        if not path:
            return h5o.open(self._file.id, b"/")
        parent, _, name = path.encode(errors="replace").rpartition(b"/")
        group = self._node(parent.decode())
        if name in (b"", b".") or not isinstance(group, h5g.GroupID) or not group.links.exists(name):
            return None
        if group.links.get_info(name).type != h5l.TYPE_HARD:
            raise ValueError("it is a link")
        return h5o.open(group, name)


class _Hdf5Chunks(ChunkReader):
    def __init__(self, dataset: Any, path: str) -> None:
        attributes: dict[str, Any] = _attributes(dataset)
        dimensions = tuple(attributes.pop("dimension_names", FLAT))
        options, shape = dataset.get_create_plist(), dataset.shape
        self._dataset, self._is_chunked = dataset, options.get_layout() == h5d.CHUNKED
        chunks = options.get_chunk() if self._is_chunked else tuple(max(1, length) for length in shape)
        self.spec = ArraySpec(path, shape, dataset.dtype, chunks, dimensions, attributes)
        self._pipeline = tuple(options.get_filter(i)[0] for i in range(options.get_nfilters()))

    def read(self, index: Shape) -> Chunk:
        origin = tuple(i * edge for i, edge in zip(index, self.spec.chunks, strict=True))
        if self._is_chunked:
            mask, stored = self._stored(origin)
            may_skip = hdf5_filters.SKIP_SHUFFLE if hdf5_filters.SHUFFLE in self._pipeline else 0
            if self._pipeline in hdf5_filters.KNOWN_PIPELINES and mask in (0, may_skip):
                chunk = np.empty(self.spec.chunks, self.spec.dtype)
                hdf5_filters.decode(stored, self._pipeline, mask, chunk)
                return chunk
        elif self.spec.chunks == self.spec.shape:  # a compact table
            chunk = np.empty(self.spec.shape, self.spec.dtype)
            self._dataset.read(h5s.ALL, h5s.ALL, chunk)
            return chunk
        # Another tool has filtered the array anew.
        whole: Chunk = h5py.Dataset(self._dataset)[
            tuple(map(slice, origin, np.add(origin, self.spec.chunks)))
        ]
        return whole

    def stored_bytes(self) -> int:
        return int(self._dataset.get_storage_size())

    def _stored(self, origin: Shape) -> tuple[int, bytes]:
        try:
            mask, stored = self._dataset.read_direct_chunk(origin)
        except (RuntimeError, OSError) as error:
            raise ValueError(f"it is missing or unreadable: {error}") from None
        return mask, stored


def _attributes(node: Any) -> Attributes:
    names: list[bytes] = []
    h5a.iterate(node, names.append)
    return {name.decode(errors="replace"): _attribute(node, name) for name in names}


def _attribute(node: Any, name: bytes) -> Any:
    """Text of fixed length, which most are, takes a third of the time without h5py's conversions."""
    attribute = h5a.open(node, name)
    kind, shape = attribute.get_type(), attribute.shape
    if isinstance(kind, h5t.TypeStringID) and not kind.is_variable_str() and shape is not None:
        text = np.empty(shape, f"S{kind.get_size()}")
        attribute.read(text, kind)
        return _plain(text.tolist())
    return _plain(h5py.AttributeManager(h5py.HLObject(node))[name])


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | list):
        return [_plain(item) for item in value]
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value.item() if isinstance(value, np.generic) else value
