"""Reads HDF5 stores, decoding chunks itself so that no plugin is needed and threads can share the work."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from qcvault.store import hdf5_filters
from qcvault.store.backend import ArraySpec, Chunk, ChunkReader, ContainerReader
from qcvault.store.profile import Shape
from qcvault.store.schema import FLAT, Attributes


class Hdf5Reader(ContainerReader):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        try:
            self._file = h5py.File(path, "r", rdcc_nbytes=0)
        except OSError:  # many cluster file systems refuse locks, and a finished store never changes
            self._file = h5py.File(path, "r", rdcc_nbytes=0, locking=False)

    def node_type(self, path: str) -> str:
        node = self._file.id
        for name in path.encode(errors="replace").split(b"/") if path else ():
            if name in (b"", b".") or not isinstance(node, h5py.h5g.GroupID) or not node.links.exists(name):
                return ""
            if node.links.get_info(name).type != h5py.h5l.TYPE_HARD:
                raise ValueError("it is a link")
            node = h5py.h5o.open(node, name)
        return "array" if isinstance(node, h5py.h5d.DatasetID) else "group"

    def children(self, path: str) -> list[str]:
        names: list[bytes] = []
        group = self._file[path or "/"]  # `links` does not keep it open
        group.id.links.iterate(names.append)
        return [name.decode(errors="replace") for name in names]

    def attributes(self, path: str) -> Attributes:
        return _attributes(self._file[path or "/"])

    def array(self, path: str) -> ChunkReader:
        return _Hdf5Chunks(self._file[path], path)

    def identity(self) -> tuple[object, object]:
        attributes = self._file.attrs
        return _plain(attributes.get("format")), _plain(attributes.get("format_version"))

    def close(self) -> None:
        self._file.close()


class _Hdf5Chunks(ChunkReader):
    def __init__(self, dataset: Any, path: str) -> None:
        attributes: dict[str, Any] = _attributes(dataset)
        dimensions = tuple(attributes.pop("dimension_names", FLAT))
        chunks = dataset.chunks or tuple(max(1, length) for length in dataset.shape)
        self.spec = ArraySpec(path, dataset.shape, dataset.dtype, chunks, dimensions, attributes)
        self._dataset, self._is_chunked = dataset, dataset.chunks is not None
        options = dataset.id.get_create_plist()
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
        # A compact table, or an array that another tool has filtered anew.
        whole: Chunk = self._dataset[tuple(map(slice, origin, np.add(origin, self.spec.chunks)))]
        return whole

    def stored_bytes(self) -> int:
        return int(self._dataset.id.get_storage_size())

    def _stored(self, origin: Shape) -> tuple[int, bytes]:
        try:
            mask, stored = self._dataset.id.read_direct_chunk(origin)
        except (RuntimeError, OSError) as error:
            raise ValueError(f"it is missing or unreadable: {error}") from None
        return mask, stored


def _attributes(node: Any) -> Attributes:
    return {name: _plain(value) for name, value in node.attrs.items()}


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value.item() if isinstance(value, np.generic) else value
