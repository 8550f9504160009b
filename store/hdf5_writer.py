"""Writes HDF5 in the 1.10 file format, whose metadata all carries checksums."""

import contextlib
import ctypes
import threading
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5f, h5fd, h5g, h5p, h5s, h5t, h5z

from qcvault.store import hdf5_filters
from qcvault.store.backend import ArraySpec, Chunk, ChunkWriter, ContainerWriter
from qcvault.store.hdf5_output import Output
from qcvault.store.profile import Profile, Shape
from qcvault.store.schema import FLAT, Attribute, Attributes, field_of

# Up to these sizes a table costs less inside its checksummed object header than as a filtered chunk.
_COMPACT_BYTES = {"none": 4096, "deflate": 1024, "dense": 96}


class Hdf5Writer(ContainerWriter):
    def __init__(self, path: Path, profile: Profile) -> None:
        super().__init__(path, profile)
        self._output = Output(path)
        self._file = _create_file(self._output)
        cache = self._file.id.get_mdc_config()
        cache.max_size = cache.initial_size = cache.min_size  # cached headers take many times their file size
        self._file.id.set_mdc_config(cache)
        self._link_options = h5p.create(h5p.LINK_CREATE)
        self._link_options.set_char_encoding(h5t.CSET_UTF8)
        self._group_options = _lean_group(h5p.create(h5p.GROUP_CREATE))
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
        self._output.close()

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
        if spec.dimensions != FLAT:  # on many small records, attributes would outweigh the data
            _write_attribute(dataset, "dimension_names", spec.dimensions)
        for key, value in spec.attributes.items():
            _write_attribute(dataset, key, value)
        return dataset


class _Hdf5Chunks(ChunkWriter):
    def __init__(
        self, dataset: Any, spec: ArraySpec, pipeline: tuple[int, ...], level: int, output: Output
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


def _create_file(output: Output) -> Any:
    access = h5p.create(h5p.FILE_ACCESS)
    access.set_fileobj_driver(h5fd.fileobj_driver, output)
    access.set_libver_bounds(h5f.LIBVER_V110, h5f.LIBVER_V110)
    access.set_meta_block_size(1)
    access.set_cache(0, 1, 0, 0.0)  # chunks bypass the cache, whose slots would cost memory per open array
    name = f"store {id(output)}".encode()
    return h5py.File(h5f.create(name, h5f.ACC_TRUNC, _lean_group(h5p.create(h5p.FILE_CREATE)), access))


def _lean_group(options: Any) -> Any:
    """Keeps short lists of attributes and links in the header; their indexed form costs 2 kB."""
    options.set_obj_track_times(False)
    options.set_attr_phase_change(32, 0)
    _set_unwrapped(options, "H5Pset_link_phase_change", ctypes.c_uint(100), ctypes.c_uint(0))
    return options


def _dataset_options() -> Any:
    options = h5p.create(h5p.DATASET_CREATE)
    options.set_obj_track_times(False)
    _set_unwrapped(options, "H5Pset_dset_no_attrs_hint", ctypes.c_bool(True))  # no spare room in the header
    return options


def _set_unwrapped(options: Any, function: str, *values: Any) -> None:
    """A setting that h5py lacks. It only saves room, so it is skipped where the call cannot be found."""
    with contextlib.suppress(OSError, AttributeError):
        getattr(ctypes.PyDLL(h5p.__file__), function)(ctypes.c_int64(options.id), *values)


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
