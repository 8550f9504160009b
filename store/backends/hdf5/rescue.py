"""Ways into an HDF5 file that the library refuses to open, or whose upper groups are damaged.

Every header and every chunk has a checksum of its own, so whatever can be reached this way is sound.
"""

import io
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np
from h5py import h5d, h5g, h5o, h5p, h5r, h5s, h5t

from qcvault._base.locations import ByteSource
from qcvault._base.seekable import SeekableBytes

LIBRARY_ERRORS = (OSError, KeyError, RuntimeError, ValueError)  # what h5py makes of damage

_SUPERBLOCK_BYTES = 48  # the root's header follows it
_HEADER_SIGNATURE = b"OHDR\x02"
_FILLER = b"\xa5"  # stands for a lost tail; zeros would pass Fletcher-32
_SCAN_BYTES = 4 << 20


def open_damaged(content: ByteSource) -> tuple[Any, bool]:
    """The open file, and whether its root is the true one and not an empty stand-in."""
    blank_head = _blank_head(content.size)
    for head in (b"", blank_head[:_SUPERBLOCK_BYTES]):
        try:
            file = _open_patched(content, head)
            if "format" in file.attrs:
                return file, True
            file.close()
        except LIBRARY_ERRORS:
            continue
    return _open_patched(content, blank_head), False


def find_groups(file: Any, content: ByteSource) -> Iterator[tuple[Any, Any]]:
    """Each sound group of the file, whether or not a link still leads to it, and a reference to it."""
    for reference in _references(list(_header_addresses(content))):
        try:
            node = h5r.dereference(reference, file.id)
        except LIBRARY_ERRORS:
            continue
        if isinstance(node, h5g.GroupID):
            yield node, reference


def _open_patched(content: ByteSource, head: bytes) -> Any:
    """Opens the content as if it began with `head` and went on for ever."""

    def read(offset: int, size: int) -> bytes:
        present = min(size, content.size - offset)
        data = content.read(offset, present) if present > 0 else b""
        patch = head[offset : offset + size]
        return (patch + data[len(patch) :]).ljust(size, _FILLER)

    return h5py.File(SeekableBytes("damaged store", 2**60, read), "r", rdcc_nbytes=0)


def _blank_head(size: int) -> bytes:
    """The superblock and the root's header of a file that is longer than `size` and holds nothing of note."""
    memory = io.BytesIO()
    with h5py.File(memory, "w", libver=("v110", "v110"), meta_block_size=1, track_times=False) as file:
        options = h5p.create(h5p.DATASET_CREATE)
        options.set_alloc_time(h5d.ALLOC_TIME_EARLY)
        options.set_fill_time(h5d.FILL_TIME_NEVER)  # so it takes addresses, but no memory
        filler = h5d.create(file.id, b"x", h5t.STD_U8LE, h5s.create_simple((size + 4096,)), options)
        root_end = h5o.get_info(filler).addr
    return memory.getvalue()[:root_end]


def _header_addresses(content: ByteSource) -> Iterator[int]:
    for start in range(0, content.size, _SCAN_BYTES):
        block = content.read(start, min(_SCAN_BYTES + len(_HEADER_SIGNATURE) - 1, content.size - start))
        position = -1
        while (position := block.find(_HEADER_SIGNATURE, position + 1)) >= 0:
            yield start + position


def _references(addresses: list[int]) -> list[Any]:
    """A reference to an object is stored as its address, and h5py makes one only by reading it."""
    if not addresses:
        return []
    with h5py.File(io.BytesIO(), "w") as file:
        stored = file.create_dataset("references", (len(addresses),), h5py.ref_dtype)
        stored.id.write(h5s.ALL, h5s.ALL, np.array(addresses, np.uint64), h5t.STD_REF_OBJ)
        return list(stored[...])
