"""Index arithmetic: from a stretch of a source's numbers to regions of an array, and on to its chunks."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from numpy.typing import NDArray

from qcvault import _native
from qcvault.store.profile import Shape

Slices = tuple[slice, ...]


class Pattern(NamedTuple):
    """The order in which a source walks an array."""

    axes: tuple[tuple[int, int, int], ...] = ()  # (axis, length, step), slowest first; none means C order
    real: bool = False  # the source gives only the real parts of a complex array


C_ORDER = Pattern()


class Walk(NamedTuple):
    """Numbers `first` to `first + numbers` along a pattern. Arrays and patterns go by their number."""

    array: int
    offset: int
    pattern: int
    first: int
    numbers: int


def join_walks(walks: Iterable[Walk], is_flat: Callable[[Walk], bool]) -> Iterator[Walk]:
    """Walks that continue each other, as one, so that many small blocks cost one copy.

    A flat walk goes through a real array in C order, where offset and `first` count alike.
    """
    joined = None
    for walk in walks:
        if (
            joined
            and (joined.array, joined.pattern) == (walk.array, walk.pattern)
            and joined.offset + joined.first + joined.numbers == walk.offset + walk.first
            and (joined.offset == walk.offset or is_flat(walk))
        ):
            joined = Walk(*joined[:4], joined.numbers + walk.numbers)
            continue
        if joined:
            yield joined
        joined = walk
    if joined:
        yield joined


class Region(NamedTuple):
    """`values` belongs at array[origin[0]::steps[0], origin[1]::steps[1], ...]."""

    origin: Shape
    steps: Shape
    values: NDArray[Any]


def regions(
    shape: Shape, offset: int, pattern: Pattern, first: int, values: NDArray[Any]
) -> Iterator[Region]:
    """Views of the flat `values`, which are elements `first` onwards of a walk from flat index `offset`."""
    rank = len(shape)
    if not pattern.axes:
        for start, extent, part in _boxes(shape, offset + first, values):
            yield Region(start, (1,) * rank, part.reshape(extent))
        return
    base = _unravel(offset, shape)
    walked = {axis for axis, _, _ in pattern.axes}
    order, lengths, steps = zip(
        *((axis, 1, 1) for axis in range(rank) if axis not in walked), *pattern.axes, strict=True
    )
    back = [order.index(axis) for axis in range(rank)]
    for start, extent, part in _boxes(lengths, first, values):
        origin = tuple(base[axis] + start[i] * steps[i] for axis, i in enumerate(back))
        region = Region(origin, tuple(steps[i] for i in back), part.reshape(extent).transpose(back))
        for at, step, count, length in zip(origin, region.steps, region.values.shape, shape, strict=True):
            if step < 1 or at + (count - 1) * step >= length:
                raise ValueError("a slice lies outside its array")
        yield region


def overlaps(region: Region, chunks: Shape) -> Iterator[tuple[Shape, Slices, Slices]]:
    """Per chunk touched: its index, the slices of it, and the matching slices of the region's values."""
    per_axis = map(_axis_overlaps, region.origin, region.steps, region.values.shape, chunks)
    for parts in itertools.product(*per_axis):
        index, in_chunk, in_values = zip(*parts, strict=True)
        yield index, in_chunk, in_values


def copy_all(copies: list[tuple[NDArray[Any], NDArray[Any]]]) -> None:
    """Fills the first of each pair from the second."""
    for target, values in _native.copy_rows(copies):
        target[...] = values


def chunk_grid(shape: Shape, chunks: Shape) -> Shape:
    return tuple(-(-length // edge) for length, edge in zip(shape, chunks, strict=True))


def chunk_indices(shape: Shape, chunks: Shape) -> Iterator[Shape]:
    return itertools.product(*map(range, chunk_grid(shape, chunks)))


def chunk_extent(shape: Shape, chunks: Shape, index: Shape) -> Shape:
    """The part of a chunk that lies inside the array."""
    return tuple(min(edge, length - i * edge) for length, edge, i in zip(shape, chunks, index, strict=True))


def _axis_overlaps(origin: int, step: int, count: int, edge: int) -> list[tuple[int, slice, slice]]:
    parts = []
    done = 0
    while done < count:
        index, start = divmod(origin + done * step, edge)
        taken = min(count - done, -(-(edge - start) // step))
        parts.append((index, slice(start, start + (taken - 1) * step + 1, step), slice(done, done + taken)))
        done += taken
    return parts


def _unravel(flat: int, shape: Shape) -> Shape:
    if not 0 <= flat < math.prod(shape):
        raise ValueError("a slice lies outside its array")
    index = []
    for length in reversed(shape):
        flat, position = divmod(flat, length)
        index.append(position)
    return tuple(reversed(index))


def _boxes(shape: Shape, first: int, values: NDArray[Any]) -> Iterator[tuple[Shape, Shape, NDArray[Any]]]:
    """Cut a range of C-order positions into the fewest boxes: start, extent and the values of each."""
    done = 0
    while done < len(values):
        start = _unravel(first + done, shape)
        left = len(values) - done
        axis, stride = len(shape) - 1, 1
        while axis > 0 and start[axis] == 0 and stride * shape[axis] <= left:
            stride *= shape[axis]
            axis -= 1
        count = min(shape[axis] - start[axis], left // stride)
        yield start, (1,) * axis + (count, *shape[axis + 1 :]), values[done : done + count * stride]
        done += count * stride
