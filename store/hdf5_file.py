"""The library's part in writing HDF5, in the 1.10 file format, whose metadata all carries checksums."""

import contextlib
import ctypes
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any

import h5py
import numpy as np
from h5py import h5d, h5f, h5fd, h5p, h5t, h5z
from h5py._objects import phil  # h5py's lock around the library

from qcvault import _native
from qcvault.store import hdf5_filters
from qcvault.store.hdf5_output import Output
from qcvault.store.profile import Shape
from qcvault.store.schema import Attribute

AttributeItem = tuple[str, Attribute | tuple[str, ...]]

# Cached headers take many times their file size, and are slow once they outgrow the processor's cache.
_METADATA_CACHE_BYTES = 128 << 10
_MOST_WAITING = 48  # datasets without a name; their headers should stay in that cache

_library = _native.Hdf5(h5p.__file__)


@dataclass(slots=True)
class _Additions:
    attributes: list[AttributeItem] = field(default_factory=list)
    members: list[tuple[str, int]] = field(default_factory=list)  # name, id


class Hdf5File:
    """Its methods take plain values and return nothing, so that a Scribe can run them.

    A header grows in place only while it ends the file; else each addition is a fragment with a checksum and
    a write of its own. So nodes are made without a name, and linked many at a time, from the leaves up.
    """

    def __init__(self, path: str, codec: str, level: int) -> None:
        self._codec, self._level = codec, level
        self._output = Output(path)
        self._file = _create_file(self._output)
        self._file_id = self._file.id.id
        self._group_options = _lean_group(h5p.create(h5p.GROUP_CREATE))
        self._groups = {""}
        self._additions: dict[str, _Additions] = defaultdict(_Additions)  # by group
        self._waiting = 0
        self._datasets: dict[str, int] = {}

    def add_group(self, path: str, attributes: Sequence[AttributeItem]) -> None:
        self._additions[path].attributes += attributes

    def add_dataset(
        self,
        path: str,
        dtype: str,
        shape: Shape,
        chunks: Shape,
        attributes: Sequence[AttributeItem],
        stored: bytes | bytearray,
        mask: int,
    ) -> None:
        """`stored` is the only chunk or, with no `chunks`, the values that go in the dataset's header."""
        with phil:
            dataset = self._create(dtype, shape, chunks, attributes, False)
            if chunks:
                _library.write_chunk(dataset, (), stored, mask)
            else:
                _library.write_values(dataset, _type(dtype).id, shape, stored)
            self._link_soon(path, dataset)

    def open_dataset(
        self,
        path: str,
        dtype: str,
        shape: Shape,
        chunks: Shape,
        attributes: Sequence[AttributeItem],
        growing: bool,
    ) -> None:
        with phil:
            self._datasets[path] = self._create(dtype, shape, chunks, attributes, growing)

    def resize(self, path: str, shape: Shape) -> None:
        with phil:
            _library.resize(self._datasets[path], shape)

    def write_chunk(self, path: str, origin: Shape, stored: bytes | bytearray, mask: int) -> None:
        with phil:
            _library.write_chunk(self._datasets[path], origin, stored, mask)
        self._output.check()

    def close_dataset(self, path: str) -> None:
        with phil:
            self._link_soon(path, self._datasets.pop(path))

    def close(self) -> None:
        with phil:
            self._complete_groups()
        self._release()

    def abandon(self) -> None:
        with contextlib.suppress(Exception):
            self._release()

    def _create(
        self, dtype: str, shape: Shape, chunks: Shape, attributes: Sequence[AttributeItem], growing: bool
    ) -> int:
        if chunks:  # only the dense filter needs to be told their shape
            options = _filtered(dtype, self._codec, self._level, chunks if self._codec == "dense" else ())
        else:
            options = _compact()
        encoded = _encoded(attributes) if attributes else ()
        return _library.create_dataset(
            self._file_id, _type(dtype).id, shape, chunks, options.id, encoded, growing
        )

    def _link_soon(self, path: str, dataset: int) -> None:
        group, _, name = path.rpartition("/")
        self._additions[group].members.append((name, dataset))
        self._waiting += 1
        if self._waiting == _MOST_WAITING:
            self._complete_groups()

    def _complete_groups(self) -> None:
        self._waiting = 0
        while self._additions:
            path = max(self._additions)  # a group sorts before what is in it
            added, is_new = self._additions.pop(path), path not in self._groups
            if is_new:
                group = _library.create_group(self._file_id, self._group_options.id)
            else:
                group = _library.open_group(self._file_id, path or "/")
            _library.add_attributes(group, _encoded(added.attributes))
            for name, member in added.members:
                _library.link(member, group, name)
                _library.close(member)
            if is_new:
                parent, _, name = path.rpartition("/")
                self._additions[parent].members.append((name, group))
                self._groups.add(path)
            else:
                _library.close(group)
        self._output.check()

    def _release(self) -> None:
        self._file.close()  # and whatever is open in it
        self._output.close()


def _encoded(attributes: Sequence[AttributeItem]) -> list[tuple[str, int, Shape, bytes]]:
    return [(name, *(_text(v) if isinstance(v, str | tuple) else _numbers(v))) for name, v in attributes]


@lru_cache(maxsize=256)
def _text(value: str | tuple[str, ...]) -> tuple[int, Shape, bytes]:
    """Strings have a fixed length, since HDF5 keeps the others in a heap that has no checksum."""
    words = [value.encode()] if isinstance(value, str) else [word.encode() for word in value]
    size = max(1, *map(len, words))
    shape = () if isinstance(value, str) else (len(words),)
    return _text_type(size).id, shape, b"".join([word.ljust(size, b"\0") for word in words])


def _numbers(value: Attribute) -> tuple[int, Shape, bytes]:
    data = np.array(value)
    if data.dtype.kind == "U":  # a list that a user added to a store, which is being repacked
        return _text(tuple(data.ravel().tolist()))
    return _type(data.dtype.str).id, data.shape, data.tobytes()


@cache
def _text_type(size: int) -> Any:
    return h5t.py_create(h5py.string_dtype("utf-8", size), logical=True)


@cache
def _type(dtype: str) -> Any:
    return h5t.py_create(np.dtype([("r", "<f8"), ("i", "<f8")] if dtype == "<c16" else dtype))


def _create_file(output: Output) -> Any:
    access = h5p.create(h5p.FILE_ACCESS)
    access.set_fileobj_driver(h5fd.fileobj_driver, output)
    access.set_libver_bounds(h5f.LIBVER_V110, h5f.LIBVER_V110)
    access.set_meta_block_size(1)
    access.set_cache(0, 1, 0, 0.0)  # chunks bypass the cache, whose slots would cost memory per open array
    name = f"store {id(output)}".encode()
    file = h5f.create(name, h5f.ACC_TRUNC, _lean_group(h5p.create(h5p.FILE_CREATE)), access)
    cache = file.get_mdc_config()
    cache.max_size = cache.initial_size = cache.min_size = _METADATA_CACHE_BYTES
    file.set_mdc_config(cache)
    return h5py.File(file)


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
    with contextlib.suppress(OSError, AttributeError), phil:
        getattr(ctypes.PyDLL(h5p.__file__), function)(ctypes.c_int64(options.id), *values)


@cache
def _compact() -> Any:
    options = _dataset_options()
    options.set_layout(h5d.COMPACT)
    return options


@lru_cache(maxsize=256)
def _filtered(dtype: str, codec: str, level: int, chunks: Shape) -> Any:
    options, pipeline = _dataset_options(), hdf5_filters.pipeline_for(codec, np.dtype(dtype))
    if hdf5_filters.SHUFFLE in pipeline:
        options.set_shuffle()
    if hdf5_filters.DEFLATE in pipeline:
        options.set_deflate(level)
    if hdf5_filters.DENSE in pipeline:
        kind = hdf5_filters.DENSE_KINDS.index(np.dtype(dtype).name)
        options.set_filter(hdf5_filters.DENSE, h5z.FLAG_OPTIONAL, (kind, len(chunks), *chunks))
    options.set_fletcher32()
    return options
