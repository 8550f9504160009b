"""The library's part in writing HDF5, in the 1.10 file format, whose metadata all carries checksums."""

import contextlib
import ctypes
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
from qcvault.store.schema import Attribute, join

AttributeItem = tuple[str, Attribute | tuple[str, ...]]
Description = tuple[
    str, Shape, Shape, Sequence[AttributeItem]
]  # of a dataset: dtype, shape, chunks, attributes
_Encoded = tuple[str, int, Shape, bytes]  # an attribute's name, type, shape and value

# Cached headers take many times their file size, and are slow once they outgrow the processor's cache.
_METADATA_CACHE_BYTES = 128 << 10
_WAITING_BYTES = 1 << 18  # of small datasets, until the next entry begins
_MOST_WAITING_BYTES = 8 << 20
_HEADER_BYTES = 500  # what a dataset counts for besides its values
_MOST_COMPACT_LINKS = 100
_ATTRIBUTE_BYTES = 30  # in a header: for each, besides its name and its value, and once for all

_library = _native.Hdf5(h5p.__file__)


@dataclass(slots=True)
class _Additions:
    """What is yet to be made in a group."""

    attributes: list[AttributeItem] = field(default_factory=list)
    groups: dict[str, "_Additions"] = field(default_factory=dict)
    datasets: list[tuple[str, Description, bytes | bytearray, int]] = field(default_factory=list)


class Hdf5File:
    """Its methods take plain values and return nothing, so that a Scribe can run them.

    A header that outgrows its room continues in fragments, each with a checksum and a write of its own. So
    small datasets wait until their group can be made with room for them all. Making them at once and linking
    them later is no way out: the library deletes a nameless object whose header has left its cache.
    """

    def __init__(self, path: str, codec: str, level: int) -> None:
        self._codec, self._level = codec, level
        self._output = Output(path)
        self._file = _create_file(self._output)
        self._groups = {""}
        self._additions, self._waiting = {"": _Additions()}, 0
        self._datasets: dict[str, int] = {}

    def add_group(self, path: str, attributes: Sequence[AttributeItem]) -> None:
        if self._waiting > _WAITING_BYTES and path.rpartition("/")[0] == "entries":
            self._make_additions()
        self._additions_to(path).attributes += attributes

    def add_dataset(self, path: str, description: Description, stored: bytes | bytearray, mask: int) -> None:
        """`stored` is the only chunk or, with no chunks, the values that go in the dataset's header."""
        group, _, name = path.rpartition("/")
        self._additions_to(group).datasets.append((name, description, stored, mask))
        self._waiting += _HEADER_BYTES + len(stored)
        if self._waiting > _MOST_WAITING_BYTES:
            self._make_additions()

    def open_dataset(self, path: str, description: Description, growing: bool) -> None:
        self._additions_to(path.rpartition("/")[0])
        self._make_additions()
        with phil:
            self._datasets[path] = self._create_dataset(self._file.id.id, path, description, growing)

    def resize(self, path: str, shape: Shape) -> None:
        with phil:
            _library.resize(self._datasets[path], shape)

    def write_chunk(self, path: str, origin: Shape, stored: bytes | bytearray, mask: int) -> None:
        with phil:
            _library.write_chunk(self._datasets[path], origin, stored, mask)
        self._output.check()

    def close_dataset(self, path: str) -> None:
        with phil:
            _library.close(self._datasets.pop(path))

    def close(self) -> None:
        self._make_additions()
        self._release()

    def abandon(self) -> None:
        with contextlib.suppress(Exception):
            self._release()

    def _additions_to(self, path: str) -> _Additions:
        additions = self._additions.get(path)
        if additions is None:
            parent, _, name = path.rpartition("/")
            additions = self._additions[path] = self._additions_to(parent).groups[name] = _Additions()
        return additions

    def _make_additions(self) -> None:
        root, self._additions, self._waiting = self._additions[""], {"": _Additions()}, 0
        with phil:
            self._complete_group(self._file.id.id, "", "/", root)
        self._output.check()

    def _complete_group(self, parent: int, path: str, name: str, added: _Additions) -> None:
        attributes = _encoded(added.attributes)
        if path in self._groups:
            group = _library.open_group(parent, name)
        else:
            names = [*added.groups, *[dataset[0] for dataset in added.datasets]]
            is_large = len(names) > _MOST_COMPACT_LINKS  # turning a full header into an index is slow
            room = _room([] if is_large else names, attributes)
            group = _library.create_group(parent, name, _group_options(is_large).id, *room)
            self._groups.add(path)
        _library.add_attributes(group, attributes)
        for member, description, stored, mask in added.datasets:
            dataset = self._create_dataset(group, member, description, False)
            dtype, shape, chunks, _ = description
            if chunks:
                _library.write_chunk(dataset, (), stored, mask)
            else:
                _library.write_values(dataset, _type(dtype).id, shape, stored)
            _library.close(dataset)
        for member, below in added.groups.items():
            self._complete_group(group, join(path, member), member, below)
        _library.close(group)

    def _create_dataset(self, group: int, name: str, description: Description, growing: bool) -> int:
        dtype, shape, chunks, attributes = description
        if chunks:  # only the dense filter needs to be told their shape
            options = _filtered(dtype, self._codec, self._level, chunks if self._codec == "dense" else ())
        else:
            options = _compact()
        dataset = _library.create_dataset(group, name, _type(dtype).id, shape, chunks, options.id, growing)
        if attributes:
            _library.add_attributes(dataset, _encoded(attributes))
        return dataset

    def _release(self) -> None:
        self._file.close()  # and whatever is open in it
        self._output.close()


def _room(names: list[str], attributes: list[_Encoded]) -> tuple[int, int]:
    """A count of links and a length of their names, which leave room for the attributes too."""
    size = sum([_ATTRIBUTE_BYTES + len(name) + len(value) for name, _, _, value in attributes])
    size += _ATTRIBUTE_BYTES * bool(attributes)
    links = max(1, len(names))
    return links, min(-(-(size + sum(map(len, names))) // links), 255)


def _encoded(attributes: Sequence[AttributeItem]) -> list[_Encoded]:
    return [_text(n, v) if isinstance(v, (str, tuple)) else _numbers(n, v) for n, v in attributes]


@lru_cache(maxsize=256)
def _text(name: str, value: str | tuple[str, ...]) -> _Encoded:
    """Strings have a fixed length, since HDF5 keeps the others in a heap that has no checksum."""
    words = [value.encode()] if isinstance(value, str) else [word.encode() for word in value]
    size = max([1, *map(len, words)])
    shape = () if isinstance(value, str) else (len(words),)
    return name, _text_type(size).id, shape, b"".join([word.ljust(size, b"\0") for word in words])


def _numbers(name: str, value: object) -> _Encoded:
    data = np.array(value)
    if data.dtype.kind == "U":  # a list that a user added to a store, which is being repacked
        return _text(name, tuple(data.ravel().tolist()))
    return name, _type(data.dtype.str).id, data.shape, data.tobytes()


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
    file = h5f.create(
        name, h5f.ACC_TRUNC, _lean_group(h5p.create(h5p.FILE_CREATE), _MOST_COMPACT_LINKS), access
    )
    cache = file.get_mdc_config()
    cache.max_size = cache.initial_size = cache.min_size = _METADATA_CACHE_BYTES
    file.set_mdc_config(cache)
    return h5py.File(file)


@cache
def _group_options(is_large: bool) -> Any:
    return _lean_group(h5p.create(h5p.GROUP_CREATE), 0 if is_large else _MOST_COMPACT_LINKS)


def _lean_group(options: Any, most_links: int) -> Any:
    """Keeps short lists of attributes and links in the header; their indexed form costs 2 kB."""
    options.set_obj_track_times(False)
    options.set_attr_phase_change(32, 0)
    _set_unwrapped(options, "H5Pset_link_phase_change", ctypes.c_uint(most_links), ctypes.c_uint(0))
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
