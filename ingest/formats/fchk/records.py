"""Splits a formatted checkpoint file into its labelled records."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qcvault import _native
from qcvault._specs.fchk import TEXT_TYPES, TYPE_COLUMN, WORD_FORMATS
from qcvault.ingest import limits
from qcvault.ingest.pipeline.plan import Plan
from qcvault.ingest.scanning.text import JUMP_NUMBERS, Piece, Stretch, TextCursor
from qcvault.ingest.scanning.words import numbers_in, quoted
from qcvault.ingest.sources.source import decode_text

LITERAL_BYTES = 400  # a shorter body also stays as text, which is much quicker to give back

_ARRAY = re.compile(rb"(?<=\s)([IRCHL])\s+N=\s*(\S*)\s*$")
_TEXT_SCALAR = re.compile(rb"(.{40}) {2,3}([CH])(?: {1,5}(.*))?$")
_ENDS_IN_TYPE = re.compile(rb"\s\s[IRL](\s+N)?\s*$")
_TYPED = re.compile(rb".{40}  +[A-Z] +\S")
_REAL = re.compile(rb"\d\.\d+[DEde][-+]\d")
_WHOLE_REAL = re.compile(rb"[DEde][-+]\d\d")
_ARRAY_HEADER_BYTES = (62, 63)  # with LF or CRLF
_LONGEST_HEADER = 1000


@dataclass(slots=True, eq=False)
class Record:
    label: str
    type: str  # I, R, C, H or L; empty for a label that stands alone
    scalar: float | None = None
    length: int = -1  # of a numeric array
    stretch: Stretch | None = None  # its body
    doubles: bytes = b""  # its values, if they are known already
    text: bytes | None = None  # of a text or logical record


class RecordHeader(NamedTuple):
    label: bytes
    type: str
    is_array: bool
    value: bytes  # or an array's count


def parse_header(line: bytes) -> RecordHeader | None:
    if len(line) > _LONGEST_HEADER:
        return None
    if b"N=" in line and (found := _ARRAY.search(line)):
        return RecordHeader(line[: found.start()], found[1].decode(), True, found[2])
    if line[42:44].strip() in (b"C", b"H") and (found := _TEXT_SCALAR.match(line)):
        return RecordHeader(found[1], found[2].decode(), False, found[3] or b"")
    words = line.rsplit(None, 2)
    if len(words) == 3 and words[1] in (b"I", b"R", b"L", b"C", b"H"):
        is_value = words[2] in (b"T", b"F") if words[1] == b"L" else numbers_in(words[2])
        if is_value or line[TYPE_COLUMN - 2 : TYPE_COLUMN + 1].strip() == words[1] or b"\t" in line:
            return RecordHeader(words[0], words[1].decode(), False, words[2])
    return None


def is_plainly_a_header(line: bytes) -> bool:
    """Stricter than parse_header, so that a title is not taken for a record."""
    header = parse_header(line)
    if header is None or not (header.is_array or header.type in "IR"):
        return False
    return b"\t" in line or (len(line) > 50 and line[len(header.label.rstrip()) :].startswith(b"  "))


class RecordReader:
    """Reads the records at a cursor, one by one or as many plain ones as follow each other."""

    def __init__(self, cursor: TextCursor, plan: Plan) -> None:
        self.count = 0
        self._cursor, self._plan = cursor, plan
        self._scalar_widths = {"I": 61, "R": 71}  # of the latest scalar's line; a cut line is shorter
        self._text_room = limits.TEXT_RECORD_BYTES

    def plain_records(self) -> list[Record]:
        """A kernel passes the records that need no judgement. It leaves long ones, to be jumped over."""
        cursor, records = self._cursor, []
        window, base = cursor.window()
        found, cursor.position = _native.plain_records(
            window, cursor.position - base, base, JUMP_NUMBERS - 1, LITERAL_BYTES, self._plan.options.strict
        )
        for label, kind, scalar, start, end, count, doubles in found:
            if count:
                stretch = Stretch([Piece(start, end, count, 0)], count, 0)
                records.append(Record(label, kind, None, count, stretch, doubles))
            else:
                records.append(Record(label, kind, scalar))
                self._scalar_widths[kind] = end - start
        self.count += len(records)
        return records

    def record(self, line: bytes) -> Record:
        """The record whose first line has just been read."""
        cursor, plan, header = self._cursor, self._plan, parse_header(line)
        self.count += 1
        if header is None:
            _check_bare_label(cursor, line)
            return Record(decode_text(line.strip()), "")
        record, value = Record(decode_text(header.label.strip()), header.type), header.value
        if not header.is_array:
            self._check_scalar_is_whole(line, record, value)
            _read_scalar(cursor, plan, record, value)
        elif not value.isdigit() or len(value) > 18:
            cause = "the file is truncated" if cursor.line_was_cut() else f"found {quoted(value)}"
            raise cursor.bad_line(f"expected the count of '{record.label}': {cause}")
        elif record.type not in TEXT_TYPES:
            _read_numbers(cursor, plan, record, int(value))
        elif int(value) * WORD_FORMATS[record.type].width > self._text_room:
            raise cursor.bad_line(f"the file has text records of more than {limits.TEXT_RECORD_BYTES} bytes")
        else:
            _read_text(cursor, plan, record, int(value))
        self._text_room -= len(record.text or b"")
        return record

    def _check_scalar_is_whole(self, line: bytes, record: Record, value: bytes) -> None:
        if record.type in TEXT_TYPES or line[TYPE_COLUMN : TYPE_COLUMN + 1] != record.type.encode():
            return
        is_short = len(line) < self._scalar_widths[record.type] and not _WHOLE_REAL.search(value)
        if is_short and self._cursor.line_was_cut():
            raise self._cursor.bad_line(f"the file is truncated inside the value of '{record.label}'")
        self._scalar_widths[record.type] = len(line.rstrip())


def _check_bare_label(cursor: TextCursor, line: bytes) -> None:
    if numbers_in(line):
        raise cursor.bad_line(f"too many values: {quoted(line)} belongs to no record")
    if cursor.line_was_cut():
        raise cursor.bad_line(f"the file is truncated inside the header {quoted(line)}")
    if not _may_be_label(line):
        raise cursor.bad_line(f"expected a record's header, found {quoted(line)}")


def _may_be_label(line: bytes) -> bool:
    is_tidy = len(line) <= _LONGEST_HEADER and b"\0" not in line and not line[:2].isspace()
    return is_tidy and not (
        _REAL.search(line) or _ENDS_IN_TYPE.search(line) or _TYPED.match(line) or b"N=" in line
    )


def _read_scalar(cursor: TextCursor, plan: Plan, record: Record, value: bytes) -> None:
    if record.type in "CH":
        record.text = value.ljust(WORD_FORMATS[record.type].width)
        return
    values = {b"T": [1.0], b"F": [0.0]}.get(value) if record.type == "L" else numbers_in(value)
    if not values or len(values) > 1:
        raise cursor.bad_line(f"expected the value of '{record.label}', found {quoted(value)}")
    if b"*" in value:
        plan.warn(cursor.source.label, f"'{record.label}' overflowed to asterisks and is read as NaN")
    record.scalar = values[0]


def _read_numbers(cursor: TextCursor, plan: Plan, record: Record, count: int) -> None:
    what, header = f"'{record.label}'", cursor.line_start
    is_standard = cursor.position - header in _ARRAY_HEADER_BYTES
    cursor.check_room(count, what)
    stretch = record.stretch = cursor.skip(count)
    record.length, end = stretch.numbers, cursor.position
    if (
        is_standard
        and stretch.numbers
        and cursor.line_was_cut()
        and _ends_inside_a_field(cursor, record.type)
    ):
        raise cursor.damaged(f"the file is truncated inside the last number of {what}")
    if stretch.numbers and (rest := cursor.line()) and rest.strip():
        cursor.position = end
        if stretch.numbers == count:
            cursor.expect_end(f"the {count} values of {what}")
    elif stretch.numbers == count:
        return
    # After some values, what looks like a bare label may be a spoilt number.
    elif _records_follow(cursor, after_bare_labels=not stretch.numbers):
        _warn_short(cursor, plan, record, header, stretch.numbers, count)
        return
    cursor.position = end
    raise cursor.unexpected(f"value {stretch.numbers + 1} of the {count} of {what}")


def _ends_inside_a_field(cursor: TextCursor, kind: str) -> bool:
    """Whether the last line has the standard columns, but its last number stops short of one."""
    width, start = WORD_FORMATS[kind].width, max(0, cursor.size - 200)
    line = cursor.source.read(start, cursor.size - start).splitlines()[-1]
    *ends, last = (word.end() for word in re.finditer(rb"\S+", line))
    is_padded = line.startswith(b"   " if kind == "I" else b" ")
    is_whole = last % width == 0 or _WHOLE_REAL.search(line[-5:]) or (last % 12 == 0 and b"." not in line)
    return is_padded and not is_whole and all(end % width == 0 for end in ends)


def _records_follow(cursor: TextCursor, after_bare_labels: bool) -> bool:
    start = cursor.position
    lines = (
        line
        for line in cursor.filled_lines()
        if parse_header(line) or not (after_bare_labels and _may_be_label(line))
    )
    header = next(lines, b"")
    cursor.position = start
    return parse_header(header) is not None


def _read_text(cursor: TextCursor, plan: Plan, record: Record, count: int) -> None:
    word = WORD_FORMATS[record.type]
    header, size, width = cursor.line_start, count * word.width, word.per_line * word.width
    body = bytearray()
    for done in range(0, size, width):
        if cursor.is_double_spaced:
            cursor.line()
        line = cursor.filled_line() if record.type == "L" else cursor.line()
        if line is None:
            raise cursor.unexpected(f"the rest of '{record.label}'")
        # A body can look like anything, but not like a header that is wider than its lines.
        if (record.type == "L" or len(line.rstrip()) > min(width, 60)) and _is_standard_header(line):
            cursor.position = cursor.line_start
            _warn_short(cursor, plan, record, header, done // word.width, count)
            break
        if record.type != "L" and len(line) < min(width, size - done) and cursor.line_was_cut():
            plan.warn(cursor.source.label, f"ends inside '{record.label}', so it may be truncated")
        body += line.rstrip().ljust(min(width, size - done))
        if record.type == "L" and (body[done:].strip(b"TF") or len(body) > min(size, done + width)):
            raise cursor.bad_line(f"expected {min(width, size - done)} of T and F, found {quoted(line)}")
    record.text = (np.frombuffer(body, np.uint8) == ord("T")).tobytes() if record.type == "L" else bytes(body)


def _is_standard_header(line: bytes) -> bool:
    header = parse_header(line)
    return header is not None and (
        header.is_array or line[TYPE_COLUMN - 3 : TYPE_COLUMN + 1].strip() == header.type.encode()
    )


def _warn_short(cursor: TextCursor, plan: Plan, record: Record, header: int, found: int, count: int) -> None:
    place = cursor.source.line_at(header)
    plan.warn(
        cursor.source.label, f"{place}: '{record.label}' has {found} of its {count} values; they are kept"
    )
