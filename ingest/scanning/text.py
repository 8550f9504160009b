"""A cursor that also reads, counts and passes over numbers."""

import copy
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qcvault import _native
from qcvault._base.errors import DamagedSourceError
from qcvault.ingest.scanning.lines import LOOK_AHEAD, WINDOW_BYTES, LineCursor
from qcvault.ingest.scanning.words import (
    are_integers,
    is_cut_short,
    is_integer,
    numbers_in,
    quoted,
    usual_field_width,
)
from qcvault.ingest.sources.source import Source
from qcvault.store.layouts import Layout, Notation

EVERYTHING = 1 << 62
JUMP_NUMBERS = 4096  # fewer are counted rather than jumped over

_TAIL_BYTES = 600
_ANY_LAYOUT = Layout(Notation.INTEGER)
_UNSEEN = -1  # as a field width: no overflow was planned for, so one is an error
_TWO_LINES = re.compile(rb"\s*+([^\n]*\d)[ \r]*\n([^\n]*\d)[ \r]*\n")
_EXPONENT_BYTES = len("E+00")
_CLOSING_BLANKS = re.compile(rb"[\d.]{4} {4}")
_LINE_END = re.compile(rb"\d[ \r]*\n")


class Piece(NamedTuple):
    """Whole numbers, from the end of the one before or from the start of the very first."""

    start: int
    end: int
    numbers: int
    field_width: int


class Stretch(NamedTuple):
    pieces: list[Piece]
    numbers: int
    overflows: int


class TextCursor(LineCursor):
    def __init__(self, source: Source, strict: bool = False, may_jump: bool = False) -> None:
        super().__init__(source)
        self._strict, self._may_jump = strict, may_jump
        self.overflows, self.first_overflow = 0, 0

    def scout(self, position: int, may_jump: bool = False) -> "TextCursor":
        """Another cursor, for looking ahead. No parsing proves its jumps, so they are only hints."""
        other = copy.copy(self)
        other.position, other._may_jump = position, may_jump and self._may_jump
        return other

    def row(self, what: str, *lengths: int) -> list[float]:
        """The next line that is not blank, which must hold one of `lengths` numbers."""
        line = self.filled_line()
        if line is None:
            raise self.unexpected(what)
        values = numbers_in(line)
        if values is None or len(values) not in lengths:
            cut = "the file is truncated: " if self.line_was_cut() else ""
            raise self.bad_line(f"{cut}expected {what}, found {quoted(line)}")
        if b"*" in line:
            self._note_overflows(sum(np.isnan(values)), self.line_start)
        self._check_last_number(0, is_table=True)
        return values

    def integers(self, count: int, what: str) -> list[int]:
        """The next words, wherever the lines break."""
        self.at_end()
        self.line_start = self.position
        start = self._load(LOOK_AHEAD)
        if count <= 16 and (found := _integers_pattern(count).match(self._window, start)):
            self.position += found.end() - start
            return list(map(int, found.groups()))
        values = []
        for _ in range(count):
            if self.at_end() or not is_integer(word := self.next_word()):
                raise self.unexpected(f"an integer of {what}")
            values.append(int(word))
            self.position += len(word)
        return values

    def skip(self, count: int, unit: int = 1, row: int = 0, has_even_lines: bool = False) -> Stretch:
        """Passes up to `count` numbers, until a word or the end. Pieces hold multiples of `unit`.

        The first piece starts at the first number, not at the cursor.
        A `row` is how many numbers may come between short lines. With `has_even_lines`, the lines are
        likely to have the same length even if no padding shows it.
        """
        start = self.position
        self.at_end()
        pieces: list[Piece] = []
        if count >= JUMP_NUMBERS and self._may_jump:
            pieces = self._jump(count, unit, row, has_even_lines)
        total, overflows = sum(piece.numbers for piece in pieces), 0
        while total < count and self.position < self.size:
            piece, found, blocked = self._scan(count - total, unit)
            if piece.numbers:
                pieces.append(piece)
                total, overflows, self.position = total + piece.numbers, overflows + found, piece.end
            elif not blocked and self.size - self.position > WINDOW_BYTES:
                end = self.position
                if not self.at_end():
                    raise self.damaged(
                        f"more than {WINDOW_BYTES} bytes of white space among the numbers", end
                    )
                self.position = end
            if blocked or not piece.numbers:
                break
        if not pieces:
            self.position = start
        else:
            self._check_last_number(pieces[0].start)
        return Stretch(pieces, total, overflows)

    def take(self, count: int, what: str, unit: int = 1, has_even_lines: bool = False) -> Stretch:
        """Passes exactly `count` numbers."""
        self.check_room(count, what)
        stretch = self.skip(count, unit, has_even_lines=has_even_lines)
        if stretch.numbers < count:
            raise self.unexpected(f"value {stretch.numbers + 1} of the {count} of {what}")
        return stretch

    def with_closing_blanks(self, stretch: Stretch) -> Stretch:
        """Fortran's G prints blanks in place of an exponent. This keeps them in the piece of their number."""
        pieces: list[Piece] = []
        for piece in stretch.pieces:
            start = pieces[-1].end if pieces else piece.start
            around = self.source.read(piece.end - _EXPONENT_BYTES, 2 * _EXPONENT_BYTES)
            end = piece.end + _EXPONENT_BYTES if _CLOSING_BLANKS.fullmatch(around) else piece.end
            pieces.append(piece._replace(start=start, end=end))
        return stretch._replace(pieces=pieces)

    def check_room(self, count: int, what: str) -> None:
        """Refuses an absurd count at once. A file that is merely short is followed to the place."""
        left = self.size - self.position
        if count > max(left, WINDOW_BYTES):
            raise self.damaged(
                f"{what} should have {count} values, but the file is truncated: {left} bytes remain"
            )

    def values(self, count: int, what: str) -> NDArray[np.float64]:
        """Reads a table into memory."""
        stretch = self.take(count, what)
        if count > 1:
            self._check_last_number(stretch.pieces[0].start, is_table=True)
        return self.parse(stretch)

    def whole(self, values: Sequence[float], what: str) -> list[int]:
        """Numbers of the line that was read last, which must be integers."""
        if not all(abs(value) < 2.0**53 and value.is_integer() for value in values):
            raise self.bad_line(f"expected integers for {what}")
        return list(map(int, values))

    def parse(self, stretch: Stretch) -> NDArray[np.float64]:
        values, done = np.empty(stretch.numbers), 0
        for start, end, numbers, field_width in stretch.pieces:
            self.position = start
            span = 0, end - start, 0, numbers, 0, field_width
            try:
                _native.parse(self.peek(end - start), [span], [_ANY_LAYOUT], values[done:])
            except _native.BadNumber as error:
                self.position = start + error.args[0]
                raise self.unexpected("a number") from None
            self.position, done = end, done + numbers
        return values

    def check_integers(self, values: NDArray[np.float64], start: int) -> None:
        """`values` are the numbers from offset `start`."""
        if not (exact := are_integers(values)).all():
            index = int(exact.argmin())
            raise self.damaged_value(start, index, f"expected an integer, found {values[index]}")

    def damaged_value(self, start: int, index: int, cause: str) -> DamagedSourceError:
        """An error at number `index` of those from offset `start`."""
        self.position = start
        self.skip(index + 1)
        return self.damaged(cause, self.position - 1)

    def _jump(self, count: int, unit: int, row: int, has_even_lines: bool) -> list[Piece]:
        """Passes padded lines of equal length by arithmetic, looking only at where each piece ends.

        It is a guess. Parsing proves or refutes it, and a refuted plan is made again, strictly.
        """
        start = self._load(LOOK_AHEAD + min(32 * row, WINDOW_BYTES))
        lines = _TWO_LINES.match(self._window, start)
        lead, period = (len(numbers_in(line) or ()) for line in lines.groups()) if lines else (0, 0)
        if not (lines and lead and period) or lead % unit or period % unit:
            return []
        if not (
            b"  " in lines[2] or (has_even_lines and _are_even(self._window[start : start + LOOK_AHEAD]))
        ):
            return []
        length = lines.end(2) - lines.end(1)
        if row % period:
            end, found, _, _ = _native.scan(
                self._window, lines.end(1), len(self._window), row, 0, False, False
            )
            if found == row and _LINE_END.match(self._window, end - 1):
                period, length = row, end - lines.end(1)
        pieces, end, left = [], self._base + lines.end(1), (count - lead) // period
        while periods := min(left, WINDOW_BYTES // length):
            before, end = self.position, end + periods * length
            self.position = end - 1
            probe = self._load(256, 3 * LOOK_AHEAD) if end < self.size else len(self._window)
            if not _LINE_END.match(self._window, probe):
                self.position, self._may_jump = before, False
                break
            pieces.append(Piece(before, end, lead + periods * period, _UNSEEN))
            self.position, lead, left = end, 0, left - periods
        return pieces

    def _scan(self, most: int, unit: int, wanted: int = LOOK_AHEAD) -> tuple[Piece, int, bool]:
        start = self._load(wanted)
        size = len(self._window)
        is_last = self._base + size == self.size

        def scan(limit: int, width: int) -> tuple[int, int, int, bool]:
            return _native.scan(self._window, start, size, limit, width, is_last, self._strict)

        width = 0
        end, count, overflows, blocked = scan(most, width)
        if overflows or (blocked and self._window[end : end + 100].lstrip().startswith(b"*")):
            width = usual_field_width(self._window, self._window.index(b"*", start))
            end, count, overflows, blocked = scan(most, width)
        if count % unit and not (blocked or is_last):
            end, count, overflows, blocked = scan(count - count % unit, width)
        if not (count or blocked or is_last) and wanted < WINDOW_BYTES:
            return self._scan(most, unit, WINDOW_BYTES)
        if overflows:
            self._note_overflows(overflows, self._base + self._window.index(b"*", start))
        return Piece(self.position, self._base + end, count, width), overflows, blocked

    def _note_overflows(self, count: int, offset: int) -> None:
        self.first_overflow = self.first_overflow or offset
        self.overflows += count

    def _check_last_number(self, start: int, is_table: bool = False) -> None:
        """A file that was cut inside its last number has the right count, and a wrong value."""
        if self.position < self.size or self.source.read(self.size - 1, 1).isspace():
            return
        start = max(start, self.size - _TAIL_BYTES)
        tail = self.source.read(start, self.size - start)
        if is_table:  # its columns differ, so compare with the numbers above
            words = [line.split()[-1] for line in tail.splitlines() if line.strip()][-4:]
        else:
            words = re.split(rb"\s+|(?<=\d)(?=-\d*\.)", tail.strip())
            if len(tail) == _TAIL_BYTES:  # the first word may be only the end of one
                del words[0]
        if is_cut_short(words):
            raise self.damaged(
                f"the file is truncated inside its last number, {quoted(words[-1])}", self.size
            )


def _are_even(text: bytes) -> bool:
    """Whether all whole lines after the first have the same length."""
    return len({len(line) for line in text.splitlines()[1:-1]}) == 1


@lru_cache(maxsize=16)
def _integers_pattern(count: int) -> re.Pattern[bytes]:
    return re.compile(rb"\s+".join([rb"([-+]?\d{1,18})"] * count) + rb"(?=\s)")
