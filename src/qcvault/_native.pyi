from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

_Buffer = bytes | bytearray | memoryview | NDArray[Any]
_Copy = tuple[NDArray[Any], NDArray[Any]]  # target, source
_Layout = tuple[int, int, str, int, bool, int, bool, int, int, int, int, str, str, str]

class BadNumber(ValueError):
    """The one argument is the offset of text that is no number."""

def scan(
    text: _Buffer, start: int, end: int, limit: int, field_width: int, is_last: bool, strict: bool, /
) -> tuple[int, int, int, bool]:
    """Count numbers: the end of the last, their count, how many overflowed, whether a word stopped it."""

def split(text: _Buffer, limit: int, field_width: int, /) -> bytes:
    """Start and end of each leading number, as int64 pairs."""

def numbers(text: _Buffer, field_width: int, /) -> tuple[list[float], int]:
    """The leading numbers, and the offset of the word or the end that follows them."""

def plain_records(
    text: _Buffer, start: int, base: int, most_numbers: int, most_parsed: int, strict: bool, /
) -> tuple[list[tuple[str, str, float | None, int, int, int, bytes]], int]:
    """The checkpoint records from `start` that are in the standard form, and the offset after them.

    Each is label, type, scalar, start, end, count and doubles, as in native/text/checkpoint.hpp. Offsets
    count from `base`.
    """

def plain_blocks(
    text: _Buffer, start: int, base: int, most_numbers: int, strict: bool, /
) -> list[tuple[list[int], int, int, int]]:
    """The sound RI blocks from `start`: each one's header, its offset, and the start and end of the numbers.

    Offsets count from `base`.
    """

def spell(value: float, layout: _Layout, /) -> bytes: ...
def format(values: _Buffer, first: int, layout: _Layout, /) -> bytes:
    """The cells of doubles that are number `first` onwards of their slice, each with its gap."""

def parse(
    text: _Buffer,
    spans: Sequence[tuple[int, int, int, int, int, int]],
    layouts: Sequence[_Layout],
    values: _Buffer,
    /,
) -> tuple[list[bytes], list[int]]:
    """Fill `values` from spans (start, end, first, count, layout, field width); patches and their counts."""

def render(
    segments: Sequence[Sequence[int]],
    layouts: Sequence[_Layout],
    literals: _Buffer,
    values: _Buffer,
    text: _Buffer,
    /,
) -> None:
    """Fill `text` from segments (literal, patches, first, count, layout, size)."""

def copy_rows(pairs: list[_Copy], /) -> list[_Copy]:
    """Carry out the copies between like arrays whose last axis is contiguous, and return the others."""

def shuffle(items: _Buffer, planes: _Buffer, item_size: int, /) -> None: ...
def unshuffle(planes: _Buffer, items: _Buffer, item_size: int, /) -> None: ...
def fletcher32(data: _Buffer, /) -> int: ...
def join_with_fletcher32(parts: list[_Buffer], /) -> bytes:
    """The parts, then their checksum."""

def probe(items: _Buffer, item_size: int, /) -> tuple[float, int]:
    """The share of repeated values, and a bit mask of the byte planes that look random."""

def dense_encode(array: NDArray[Any], /) -> bytes: ...
def dense_decode(stream: _Buffer, out: _Buffer, /) -> None: ...
def keep_freed_memory() -> None:
    """Make glibc reuse large freed buffers, for the whole process: fresh pages cost a fault each."""

_Shape = tuple[int, ...]
_Attributes = Sequence[tuple[str, int, _Shape, bytes]]  # name, type, shape, values
_Form = tuple[int, _Shape, _Shape, int, _Attributes]  # type, shape, chunks, options, attributes

class Hdf5:
    """Calls to the HDF5 library that a module of h5py links to, by HDF5's ids. Hold h5py's lock."""

    def __init__(self, h5py_module: str, /) -> None: ...
    def add_attributes(self, node: int, attributes: _Attributes, /) -> None: ...
    def create_group(self, parent: int, name: str, options: int, links: int, name_bytes: int, /) -> int:
        """Room for `links` names of `name_bytes` is set in `options`."""

    def open_group(self, file: int, path: str, /) -> int: ...
    def create_dataset(self, group: int, name: str, form: _Form, growing: bool, /) -> int:
        """The chunks, if any, are set in the options."""

    def add_dataset(self, group: int, name: str, form: _Form, stored: _Buffer, mask: int, /) -> None:
        """Creates, fills and closes it. `stored` is its only chunk or, with no chunks, its values."""

    def write_chunk(self, dataset: int, origin: _Shape, stored: _Buffer, mask: int, /) -> None:
        """Axes that `origin` lacks count as 0."""

    def resize(self, dataset: int, shape: _Shape, /) -> None: ...
    def close(self, node: int, /) -> None: ...
