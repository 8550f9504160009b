"""How files, groups and datasets are made: in the 1.10 file format, whose metadata all carries checksums."""

import contextlib
import ctypes
import os
from functools import cache, lru_cache
from typing import Any

import h5py
import numpy as np
from h5py import h5d, h5f, h5fd, h5p, h5z
from h5py._objects import phil  # h5py's lock around the library

from qcvault.store.backends.hdf5 import filters as hdf5_filters
from qcvault.store.backends.hdf5.output import Output
from qcvault.store.profile import Shape

MOST_COMPACT_LINKS = 100

# Cached headers take many times their file size, and are slow once they outgrow the processor's cache. But
# a dataset of many atom pairs keeps going back to its index of them.
_METADATA_CACHE_BYTES, _SMALL_METADATA_CACHE_BYTES = 512 << 10, 128 << 10


def create_file(output: Output | str) -> Any:
    """A path is for the process that writes many small calculations."""
    access = h5p.create(h5p.FILE_ACCESS)
    if isinstance(output, str):
        name, mode, cache_bytes = os.fsencode(output), h5f.ACC_EXCL, _SMALL_METADATA_CACHE_BYTES
        access.set_fapl_sec2()
        access.set_file_locking(False, True)  # the file is ours alone, and not every file system has locks
    else:
        name, mode, cache_bytes = f"store {id(output)}".encode(), h5f.ACC_TRUNC, _METADATA_CACHE_BYTES
        access.set_fileobj_driver(h5fd.fileobj_driver, output)
    access.set_libver_bounds(h5f.LIBVER_V110, h5f.LIBVER_V110)
    access.set_meta_block_size(1)
    _set_unwrapped(access, "H5Pset_small_data_block_size", ctypes.c_uint64(1))
    access.set_cache(0, 1, 0, 0.0)  # chunks bypass the cache, whose slots would cost memory per open array
    file = h5f.create(name, mode, _lean_group(h5p.create(h5p.FILE_CREATE), MOST_COMPACT_LINKS), access)
    cache = file.get_mdc_config()
    cache.max_size = cache.initial_size = cache.min_size = cache_bytes
    file.set_mdc_config(cache)
    return h5py.File(file)


@cache
def group_options(is_large: bool) -> Any:
    return _lean_group(h5p.create(h5p.GROUP_CREATE), 0 if is_large else MOST_COMPACT_LINKS)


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
    """A setting that h5py lacks. It only saves room or time, so it is skipped if it cannot be found."""
    with contextlib.suppress(OSError, AttributeError), phil:
        getattr(ctypes.PyDLL(h5p.__file__), function)(ctypes.c_int64(options.id), *values)


@cache
def compact_options() -> Any:
    options = _dataset_options()
    options.set_layout(h5d.COMPACT)
    return options


@lru_cache(maxsize=256)
def filtered_options(dtype: str, codec: str, level: int, chunks: Shape) -> Any:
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
