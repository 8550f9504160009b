"""How files, groups and datasets are made: in the 1.10 file format, whose metadata all carries checksums."""

import ctypes
from functools import cache, lru_cache
from typing import Any

import h5py
import numpy as np
from h5py import h5d, h5f, h5fd, h5p, h5z

from qcvault.store.backends.hdf5 import filters
from qcvault.store.backends.hdf5.calls import PublicCalls
from qcvault.store.profile import Shape

MOST_COMPACT_LINKS = 100

# Cached headers take many times their file size, and are slow once they outgrow the processor's cache. But
# a dataset of many atom pairs keeps going back to its index of them.
_METADATA_CACHE_BYTES = 512 << 10


def open_for_writing(calls: PublicCalls, output: object, exists: bool) -> Any:
    """`output` is a file object."""
    access, name = h5p.create(h5p.FILE_ACCESS), f"store {id(output)}".encode()
    access.set_fileobj_driver(h5fd.fileobj_driver, output)
    access.set_libver_bounds(h5f.LIBVER_V110, h5f.LIBVER_V110)
    access.set_meta_block_size(1)
    calls.set_unwrapped(access, "H5Pset_small_data_block_size", ctypes.c_uint64(1))
    access.set_cache(0, 1, 0, 0.0)  # chunks bypass the cache, whose slots would cost memory per open array
    if exists:
        file = h5f.open(name, h5f.ACC_RDWR, access)
    else:
        root = _lean_group(calls, h5p.create(h5p.FILE_CREATE), MOST_COMPACT_LINKS)
        file = h5f.create(name, h5f.ACC_TRUNC, root, access)
    cache = file.get_mdc_config()
    cache.max_size = cache.initial_size = cache.min_size = _METADATA_CACHE_BYTES
    file.set_mdc_config(cache)
    return h5py.File(file)


@cache
def group_options(calls: PublicCalls, is_large: bool) -> Any:
    return _lean_group(calls, h5p.create(h5p.GROUP_CREATE), 0 if is_large else MOST_COMPACT_LINKS)


@cache
def compact_options(calls: PublicCalls) -> Any:
    options = _dataset_options(calls)
    options.set_layout(h5d.COMPACT)
    return options


@lru_cache(maxsize=256)
def filtered_options(calls: PublicCalls, dtype: str, codec: str, level: int, chunks: Shape) -> Any:
    options, pipeline = _dataset_options(calls), filters.pipeline_for(codec, np.dtype(dtype))
    if filters.SHUFFLE in pipeline:
        options.set_shuffle()
    if filters.DEFLATE in pipeline:
        options.set_deflate(level)
    if filters.DENSE in pipeline:
        kind = filters.DENSE_KINDS.index(np.dtype(dtype).name)
        options.set_filter(filters.DENSE, h5z.FLAG_OPTIONAL, (kind, len(chunks), *chunks))
    options.set_filter(
        filters.FLETCHER32, h5z.FLAG_OPTIONAL if pipeline == filters.RAW else h5z.FLAG_MANDATORY
    )
    return options


def _lean_group(calls: PublicCalls, options: Any, most_links: int) -> Any:
    """Keeps short lists of attributes and links in the header; their indexed form costs 2 kB."""
    options.set_obj_track_times(False)
    options.set_attr_phase_change(32, 0)
    calls.set_unwrapped(options, "H5Pset_link_phase_change", ctypes.c_uint(most_links), ctypes.c_uint(0))
    return options


def _dataset_options(calls: PublicCalls) -> Any:
    options = h5p.create(h5p.DATASET_CREATE)
    options.set_obj_track_times(False)
    calls.set_unwrapped(options, "H5Pset_dset_no_attrs_hint", ctypes.c_bool(True))  # no spare room
    return options
