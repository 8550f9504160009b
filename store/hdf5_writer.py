"""Writes HDF5 in the 1.10 file format, whose metadata all carries checksums."""

import contextlib
import os
import threading
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5g, h5p, h5s, h5t, h5z

from qcvault.store import hdf5_filters
from qcvault.store.backend import ArraySpec, Chunk, ChunkWriter, ContainerWriter
from qcvault.store.profile import Profile, Shape
from qcvault.store.schema import Attribute, Attributes, field_of
from qcvault.store.staging import start_writeback

# Up to these sizes a table costs less inside its checksummed object header than as a filtered chunk.
_COMPACT_BYTES = {"none": 4096, "deflate": 1024, "dense": 96}
_WRITEBACK_BYTES = 16 << 20


class _Output:
    """The file as HDF5 sees it. A failed write is held back, since HDF5 cannot close a file after one."""

    def __init__(self, path: Path) -> None:
        self.descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
        self.failure: OSError | None = None
        self._position = self._unsynced = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (os.fstat(self.descriptor).st_size if whence == os.SEEK_END else 0)
        return self._position

    def tell(self) -> int:
        return self._position

    def read(self, size: int) -> bytes:
        return os.pread(self.descriptor, size, self._position)

    def write(self, data: Any) -> None:
        rest = memoryview(data)
        self._unsynced += len(rest)
        try:
            while rest:
                written = os.pwrite(self.descriptor, rest, self._position)
                self._position += written
                rest = rest[written:]
        except OSError as error:
            self.failure = error.with_traceback(None)
        if self._unsynced > _WRITEBACK_BYTES:
            start_writeback(self.descriptor)
            self._unsynced = 0

    def truncate(self, size: int) -> None:
        try:
            os.ftruncate(self.descriptor, size)
        except OSError as error:
            self.failure = error.with_traceback(None)

    def flush(self) -> None:
        pass

    def check(self) -> None:
        if self.failure:
            raise OSError(self.failure.errno, self.failure.strerror)


class Hdf5Writer(ContainerWriter):
    def __init__(self, path: Path, profile: Profile) -> None:
        super().__init__(path, profile)
        self._output = _Output(path)
        self._file = h5py.File(
            self._output, "w", libver=("v110", "v110"), meta_block_size=1, rdcc_nbytes=0, rdcc_nslots=1
        )
        cache = self._file.id.get_mdc_config()
        cache.max_size = cache.initial_size = cache.min_size  # cached headers take many times their file size
        self._file.id.set_mdc_config(cache)
        self._link_options = h5p.create(h5p.LINK_CREATE)
        self._link_options.set_char_encoding(h5t.CSET_UTF8)
        self._group_options = h5p.create(h5p.GROUP_CREATE)
        self._group_options.set_obj_track_times(False)
        self._group = lru_cache(maxsize=16)(self._open_group)
        self._groups = {""}

    def add_group(self, path: str, attributes: Attributes) -> None:
        group = self._group(path)
        for name, value in attributes.items():
            _write_attribute(group, name, value)

    def add_array(self, spec: ArraySpec, growing: bool = False) -> ChunkWriter:
        pipeline = hdf5_filters.pipeline_for(self.profile.codec, spec.dtype)
        options = _chunked(spec.chunks, spec.dtype, pipeline, self.profile.level)
        limits = (h5s.UNLIMITED, *spec.shape[1:]) if growing else spec.shape
        dataset = self._create(spec, _space(spec.shape, limits), options)
        return _Hdf5Chunks(dataset, spec, pipeline, self.profile.level, self._output)

    def add_small_array(self, spec: ArraySpec, data: Chunk) -> None:
        is_table = field_of(spec.path).chunking == "table"
        if data.size and not (is_table and data.nbytes <= _COMPACT_BYTES[self.profile.codec]):
            return super().add_small_array(spec, data)
        dataset = self._create(spec, _space(spec.shape, spec.shape), _compact())
        if data.size:
            dataset.write(h5s.ALL, h5s.ALL, data, _type(spec.dtype))

    def close(self) -> None:
        self._group.cache_clear()
        self._file.close()
        os.close(self._output.descriptor)
        self._output.descriptor = -1
        self._output.check()

    def abandon(self) -> None:
        with contextlib.suppress(Exception):
            self.close()

    def _open_group(self, path: str) -> Any:
        if path in self._groups:
            return h5g.open(self._file.id, path.encode() or b"/")
        parent, _, name = path.rpartition("/")
        self._groups.add(path)
        return h5g.create(self._group(parent), name.encode(), self._link_options, self._group_options)

    def _create(self, spec: ArraySpec, space: Any, options: Any) -> Any:
        self._output.check()
        parent, _, name = spec.path.rpartition("/")
        dataset = h5d.create(self._group(parent), name.encode(), _type(spec.dtype), space, options)
        _write_attribute(dataset, "dimension_names", spec.dimensions)
        for key, value in spec.attributes.items():
            _write_attribute(dataset, key, value)
        return dataset


class _Hdf5Chunks(ChunkWriter):
    def __init__(
        self, dataset: Any, spec: ArraySpec, pipeline: tuple[int, ...], level: int, output: _Output
    ) -> None:
        self._dataset, self._chunks, self._shape = dataset, spec.chunks, spec.shape
        self._pipeline, self._level, self._output = pipeline, level, output
        self._lock = threading.Lock()

    def write(self, index: Shape, chunk: Chunk) -> None:
        stored, mask = hdf5_filters.encode(chunk, self._pipeline, self._level)
        origin = tuple(i * edge for i, edge in zip(index, self._chunks, strict=True))
        with self._lock:
            if origin[0] >= self._shape[0]:
                self._shape = (origin[0] + 1, *self._shape[1:])
                self._dataset.set_extent(self._shape)
            self._dataset.write_direct_chunk(origin, stored, mask)
        self._output.check()

    def close(self, shape: Shape) -> None:
        if shape != self._shape:
            self._dataset.set_extent(shape)
        self._dataset.close()


def _write_attribute(node: Any, name: str, value: Attribute | tuple[str, ...]) -> None:
    data, data_type, space = _attribute_parts(tuple(value) if isinstance(value, list) else value, repr(value))
    h5a.create(node, name.encode(), data_type, space).write(data, data_type)


@lru_cache(maxsize=256)
def _attribute_parts(value: str | float | Sequence[str | int], _spelling: str) -> tuple[Chunk, Any, Any]:
    """Strings have a fixed length, since HDF5 keeps the others in a heap that has no checksum.

    The spelling keeps apart values that compare equal, such as 1 and 1.0, or 0.0 and -0.0.
    """
    data = np.array(value)
    if data.dtype.kind != "U":
        return data, _type(data.dtype), _space(data.shape, data.shape)
    data = np.array([text.encode() for text in data.flat]).reshape(data.shape)
    text_type = h5t.py_create(h5py.string_dtype("utf-8", data.itemsize), logical=True)
    return data, text_type, _space(data.shape, data.shape)


@lru_cache(maxsize=8)
def _type(dtype: np.dtype[Any]) -> Any:
    if dtype.kind != "c":
        return h5t.py_create(dtype)
    return h5t.py_create(np.dtype([("r", "<f8"), ("i", "<f8")]))


@lru_cache(maxsize=256)
def _space(shape: Shape, limits: Shape) -> Any:
    return h5s.create_simple(shape, limits) if shape else h5s.create(h5s.SCALAR)


def _dataset_options() -> Any:
    options = h5p.create(h5p.DATASET_CREATE)
    options.set_obj_track_times(False)
    return options


@lru_cache(maxsize=1)
def _compact() -> Any:
    options = _dataset_options()
    options.set_layout(h5d.COMPACT)
    return options


@lru_cache(maxsize=256)
def _chunked(chunks: Shape, dtype: np.dtype[Any], pipeline: tuple[int, ...], level: int) -> Any:
    options = _dataset_options()
    options.set_chunk(chunks)
    if hdf5_filters.SHUFFLE in pipeline:
        options.set_shuffle()
    if hdf5_filters.DEFLATE in pipeline:
        options.set_deflate(level)
    if hdf5_filters.DENSE in pipeline:
        kind = hdf5_filters.DENSE_KINDS.index(dtype.name)
        options.set_filter(hdf5_filters.DENSE, h5z.FLAG_OPTIONAL, (kind, len(chunks), *chunks))
    options.set_fletcher32()
    return options
