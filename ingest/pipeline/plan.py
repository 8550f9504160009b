"""What a reader produces: the arrays of one calculation, and where in its files their numbers lie.

Readers only find things. The workers then parse, check and store them, and whatever no run
covers is kept as literal bytes, so a reader cannot lose a byte.
"""

import math
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qcvault._base.errors import DamagedSourceError
from qcvault.ingest import limits
from qcvault.ingest.options import ReadOptions
from qcvault.ingest.scanning.lines import WINDOW_BYTES
from qcvault.ingest.scanning.text import Stretch, TextCursor
from qcvault.ingest.sources.source import Source, Transcoded, transcode, wide_encoding
from qcvault.store.chunks.slices import C_ORDER, Pattern, Region
from qcvault.store.profile import Shape
from qcvault.store.recipe import Numbering
from qcvault.store.schema import Attributes


class Confidence(IntEnum):
    """How sure a reader is, from a file's name and first bytes, that the file is its kind."""

    NO = 0
    NAME_ONLY = 1  # the content is something else
    MAYBE = 2  # worth a try, but a failure is no damage
    SURE = 3


class UnreadableVariant(Exception):
    """A reader raises it for a sound file that it cannot read. Any message becomes a warning."""


class Spelling(IntEnum):
    """Text runs with the same spelling probably share a layout."""

    FLOAT64 = 0
    INT32 = 1
    REALS = 2
    INTEGERS = 3
    FORTRAN_E = 4
    FORTRAN_G = 5


class Run(NamedTuple):
    """Bytes `start` to `end` of a file, which hold only numbers, all of one slice of an array."""

    start: int
    end: int
    first: int  # how many numbers of the slice come before it
    numbers: int
    array: int  # the number of its path in Plan.paths
    offset: int  # the flat index of the slice's first element
    pattern: int  # its number in Plan.patterns
    spelling: int
    field_width: int  # tells how many numbers a row of asterisks stands for


class Target(NamedTuple):
    """A slice of a planned array: the flat index of its first element, and the order of the rest."""

    path: str
    offset: int = 0
    pattern: Pattern = C_ORDER


@dataclass
class PlannedArray:
    shape: Shape
    dtype: str
    attributes: Attributes = field(default_factory=dict)
    given: int | None = None  # how many elements the files give, if not all
    most_chunk_bytes: int = 0
    computed: Callable[[], Iterator[Region]] | None = None  # the values, if no runs hold them


def check_sparseness(path: str, shape: Shape, given: int, source: Source) -> None:
    """A wrong size in a header must not turn a small file into terabytes of NaN."""
    if math.prod(shape) > max(limits.FREE_SPARSE_ELEMENTS, limits.SPARSENESS * given):
        cause = f"it implies {math.prod(shape)} elements for /{path}, but the files hold only {given}"
        raise DamagedSourceError(source.label, "header", cause)


class Plan:
    """Paths are relative to the calculation's entry."""

    def __init__(self, kind: str, options: ReadOptions, scratch: Path) -> None:
        self.options = options
        self.groups: dict[str, Attributes] = {"": {"kind": kind}}
        self.tables: dict[str, tuple[ArrayLike, Attributes]] = {}
        self.arrays: dict[str, PlannedArray] = {}
        self.paths: Numbering[str] = Numbering()
        self.patterns = Numbering([C_ORDER])
        self.roles: dict[str, str] = {}
        self.problems: dict[str, str] = {}  # by path: why only a part of the file was parsed
        self.warnings: list[str] = []
        self.transcoded: dict[str, Transcoded] = {}
        self._runs: dict[str, array[int]] = {}
        self._scratch = scratch
        self._cursor: TextCursor | None = None

    def text(self, source: Source) -> TextCursor:
        self.end_text()
        strict = self.options.strict
        self._cursor = TextCursor(source, strict, may_jump=not strict)
        if encoding := wide_encoding(self._cursor.head):
            stand_in = self.transcoded[source.path] = transcode(source, encoding, self._scratch)
            self._cursor = TextCursor(stand_in.source, strict, may_jump=not strict)
        return self._cursor

    def end_text(self) -> None:
        """Warns of what the last cursor met on its way."""
        cursor, self._cursor = self._cursor, None
        if cursor and cursor.overflows:
            self.warn(
                cursor.source.label,
                f"{cursor.source.line_at(cursor.first_overflow)}: a field overflowed to asterisks "
                f"and is read as NaN ({cursor.overflows} in all)",
            )
        if cursor and cursor.trailing_nuls:
            self.warn(
                cursor.source.label,
                f"the text is followed by NUL bytes ({cursor.trailing_nuls} in all), which are kept. Some "
                "programs pad their files so, but a crash can leave the same, so check that it is whole",
            )

    def keep_rest_unparsed(self, source: Source, error: DamagedSourceError, frames: int) -> None:
        """Accepts a file that is damaged after some whole frames under `keep_going`, or else raises."""
        kept = "its first frame" if frames == 1 else f"its first {frames} frames"
        # Only a strict reading may call a file damaged.
        if not (self.options.keep_going and self.options.strict):
            cause = f"{error.cause}. With --keep-going, the arrays hold {kept}"
            raise DamagedSourceError(error.file, error.place, cause)
        self.problems[source.path] = f"{error.place}: {error.cause}. The arrays hold {kept}"
        self.warn(source.label, f"{self.problems[source.path]}, and the rest is kept unparsed")

    def readable(self, source: Source) -> Source:
        """The source that the offsets of runs refer to."""
        return self.transcoded[source.path].source if source.path in self.transcoded else source

    def damaged(self, source: Source, offset: int, cause: str, is_text: bool) -> DamagedSourceError:
        if not is_text:
            return source.damaged(offset, cause)
        return DamagedSourceError(source.label, self.readable(source).line_at(offset), cause)

    def warn(self, label: str, message: str) -> None:
        self.warnings.append(f"{label}: {message}")

    def describe(self, group: str, **attributes: Any) -> None:
        self.groups.setdefault(group, {}).update(attributes)

    def add_table(self, path: str, values: ArrayLike, **attributes: Any) -> None:
        """A small array, whose text stays literal."""
        self.tables[path] = values, attributes

    def add_text(
        self, source: Source, stretch: Stretch, target: Target, spelling: int = Spelling.REALS
    ) -> None:
        runs, place, first = self._runs.setdefault(source.path, array("q")), self._place(target), 0
        for start, end, numbers, field_width in stretch.pieces:
            runs.extend((start, end, first, numbers, *place, spelling, field_width))
            first += numbers

    def add_binary(
        self, source: Source, start: int, numbers: int, target: Target, spelling: int = Spelling.FLOAT64
    ) -> int:
        """Returns the offset after the numbers."""
        runs, place = self._runs.setdefault(source.path, array("q")), self._place(target)
        size = 4 if spelling == Spelling.INT32 else 8
        for first in range(0, numbers, WINDOW_BYTES // 8):
            count = min(numbers - first, WINDOW_BYTES // 8)
            runs.extend(
                (start + size * first, start + size * (first + count), first, count, *place, spelling, 0)
            )
        return start + size * numbers

    def planned(self, number: int) -> PlannedArray:
        """The array that runs refer to by this number."""
        return self.arrays[self.paths.items[number]]

    def runs(self, source: Source) -> NDArray[np.int64]:
        """Rows of Run, in file order."""
        runs = np.frombuffer(self._runs.get(source.path, b""), np.int64).reshape(-1, len(Run._fields))
        if (runs[1:, 0] < runs[:-1, 1]).any():
            runs[:] = runs[np.argsort(runs[:, 0], kind="stable")]
        return runs

    def check_binary(self, source: Source, header_end: int) -> None:
        """Blocks must keep clear of the header and of each other. Bytes after them are kept."""
        runs = self.runs(source)
        ends = np.concatenate([[header_end], runs[:, 1]])
        overlapping = runs[:, 0][runs[:, 0] < ends[:-1]]
        if len(overlapping):
            raise source.damaged(int(overlapping[0]), "this block overlaps another one or the file's header")
        if extra := source.size - int(ends[-1]):
            self.warn(
                source.label, f"byte {ends[-1]}: {extra} bytes follow the last block; they are kept unparsed"
            )

    def _place(self, target: Target) -> tuple[int, int, int]:
        return self.paths.number(target.path), target.offset, self.patterns.number(target.pattern)
