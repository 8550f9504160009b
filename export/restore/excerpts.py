"""Regenerates a byte range of a file, from only the segments and numbers that the range covers."""

import bisect
from typing import NamedTuple

import numpy as np

from qcvault._export.restore.replay import Passage, Recipes, column
from qcvault.store import schema
from qcvault.store.layouts import Layout, Notation
from qcvault.store.recipe import FileRecord, Segment

_BINARY_BYTES: dict[int, int] = {Notation.FLOAT64: 8, Notation.INT32: 4}


class Excerpt(NamedTuple):
    start: int
    text: memoryview

    @property
    def stop(self) -> int:
        return self.start + len(self.text)


class Excerpts:
    """Positions count the bytes that the recipe gives, which are UTF-8 for a UTF-16 file."""

    def __init__(self, recipes: Recipes, record: FileRecord) -> None:
        self._recipes, self._record = recipes, record
        self._table = recipes.table(record, 0, record.segment_count)
        literal = column(self._table, "literal")
        self._starts = np.cumsum(np.append(0, literal + column(self._table, "size")))
        self._literal_starts = np.cumsum(np.append(0, literal + column(self._table, "patches")))
        self.size = int(self._starts[-1])

    def segment_end(self, position: int) -> int:
        """The first boundary between segments that is not before `position`."""
        return int(self._starts[np.searchsorted(self._starts, min(position, self.size))])

    def render(self, start: int, stop: int) -> Excerpt:
        """Bytes `start` to `stop`, and more where a segment cannot be cut. Threads may call it at once."""
        first = int(np.searchsorted(self._starts, start, "right")) - 1
        last = int(np.searchsorted(self._starts, stop)) - 1
        segments = list(map(Segment._make, self._table[first : last + 1].tolist()))
        with self._recipes.reader.reading(f"{self._record.segments_path} or {schema.MANIFEST}"):
            segments[-1] = self._head(segments[-1], stop - int(self._starts[last]))
            whole, segments[0] = segments[0], self._tail(segments[0], start - int(self._starts[first]))
        literals_dropped = whole.literal - segments[0].literal
        passage = Passage(
            segments,
            self._record.first_literal + int(self._literal_starts[first]) + literals_dropped,
            sum(segment.literal + segment.patches for segment in segments),
            sum(segment.literal + segment.size for segment in segments),
        )
        position = int(self._starts[first]) + literals_dropped + whole.size - segments[0].size
        return Excerpt(position, self._recipes.render(self._record, passage))

    def _head(self, segment: Segment, wanted: int) -> Segment:
        """The segment without what it does not need for its first `wanted` bytes."""
        if wanted <= segment.literal:
            return Segment(wanted)
        if not self._is_regular(segment):
            return segment
        cuts = _cuts(segment)
        found = bisect.bisect_left(cuts, wanted - segment.literal, key=lambda n: self._bytes_of(segment, n))
        if found == len(cuts):
            return segment
        return segment._replace(numbers=cuts[found], size=self._bytes_of(segment, cuts[found]))

    def _tail(self, segment: Segment, unwanted: int) -> Segment:
        """The segment without its first `unwanted` bytes, or without as many of them as can be dropped."""
        if unwanted <= segment.literal:
            return segment._replace(literal=segment.literal - unwanted)
        if not self._is_regular(segment):
            return segment._replace(literal=0)
        cuts = _cuts(segment)
        found = bisect.bisect_right(
            cuts, unwanted - segment.literal, key=lambda n: self._bytes_of(segment, n)
        )
        dropped = cuts[found - 1]
        return segment._replace(
            literal=0,
            first=segment.first + dropped,
            numbers=segment.numbers - dropped,
            size=segment.size - self._bytes_of(segment, dropped),
        )

    def _is_regular(self, segment: Segment) -> bool:
        """Whether every cell has just the layout's width, so that the place of each number can be computed.

        Only a patch and the first number of a walk can be narrower, so otherwise the total size tells.
        """
        is_binary = self._layout(segment).notation in _BINARY_BYTES
        can_be_narrower = segment.patches or (segment.first == 0 and not is_binary)
        return not can_be_narrower and self._bytes_of(segment, segment.numbers) == segment.size

    def _bytes_of(self, segment: Segment, numbers: int) -> int:
        """What the first `numbers` cells of a regular segment fill."""
        layout = self._layout(segment)
        if layout.notation in _BINARY_BYTES:
            return numbers * _BINARY_BYTES[layout.notation]
        first = segment.first + layout.shift
        return numbers * layout.width + _gap_bytes(layout, first + numbers) - _gap_bytes(layout, first)

    def _layout(self, segment: Segment) -> Layout:
        return self._recipes.manifest.layouts.items[segment.layout]


def _cuts(segment: Segment) -> range:
    """After how many numbers it may be cut: never between the two parts of a complex element."""
    return range(0, segment.numbers, 2)


def _gap_bytes(layout: Layout, cells: int) -> int:
    """The gaps before the first `cells` cells, counted from the start of a row."""
    if layout.row:
        whole_rows, rest = divmod(cells, layout.row)
        rows = _parts(cells, layout.row)
        lines = whole_rows * _parts(layout.row, layout.per_line) + _parts(rest, layout.per_line)
    else:
        rows, lines = 0, _parts(cells, layout.per_line)
    return (
        rows * len(layout.row_gap) + (lines - rows) * len(layout.line_gap) + (cells - lines) * len(layout.gap)
    )


def _parts(count: int, per_part: int) -> int:
    return -(-count // per_part)
