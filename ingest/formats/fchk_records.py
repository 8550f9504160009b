"""Splits a formatted checkpoint file into its labelled records."""

import re
from dataclasses import dataclass

import numpy as np

from qcvault.ingest import limits
from qcvault.ingest.pipeline.plan import Plan
from qcvault.ingest.scanning.text import Piece, Stretch, TextCursor
from qcvault.ingest.scanning.words import numbers_in, quoted
from qcvault.ingest.sources.source import decode_text

LITERAL_BYTES = 400  # a shorter body costs less as text than as a segment of a recipe

_TYPE_COLUMN = 43
_ARRAY = re.compile(rb"(?<=\s)([IRCHL])\s+N=\s*(\S*)\s*$")
_TEXT_SCALAR = re.compile(rb"(.{40}) {2,3}([CH])(?: {1,5}(.*))?$")
_ENDS_IN_TYPE = re.compile(rb"\s\s[IRL](\s+N)?\s*$")
_TYPED = re.compile(rb".{40}  +[A-Z] +\S")
_REAL = re.compile(rb"\d\.\d+[DEde][-+]\d")
_WHOLE_REAL = re.compile(rb"[DEde][-+]\d\d")
_WORD_BYTES = {"C": 12, "H": 8, "L": 1}
_WORDS_PER_LINE = {"C": 5, "H": 9, "L": 72}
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


def parse_header(line: bytes) -> tuple[bytes, str, bool, bytes] | None:
    """The label, the type, whether it is an array, and the count or the value."""
    if len(line) > _LONGEST_HEADER:
        return None
    if b"N=" in line and (found := _ARRAY.search(line)):
        return line[: found.start()], found[1].decode(), True, found[2]
    if line[42:44].strip() in (b"C", b"H") and (found := _TEXT_SCALAR.match(line)):
        return found[1], found[2].decode(), False, found[3] or b""
    words = line.rsplit(None, 2)
    if len(words) == 3 and words[1] in (b"I", b"R", b"L", b"C", b"H"):
        is_value = words[2] in (b"T", b"F") if words[1] == b"L" else numbers_in(words[2])
        if is_value or line[_TYPE_COLUMN - 2 : _TYPE_COLUMN + 1].strip() == words[1] or b"\t" in line:
            return words[0], words[1].decode(), False, words[2]
    return None


def read_records(cursor: TextCursor, plan: Plan) -> list[Record]:
    records: list[Record] = []
    scalar_widths, text_room = {"I": 61, "R": 71}, limits.TEXT_RECORD_BYTES
    while len(records) <= limits.RECORDS:
        for label, kind, scalar, start, end, count, doubles in cursor.plain_records(LITERAL_BYTES):
            if count:
                stretch = Stretch([Piece(start, end, count, 0)], count, 0)
                records.append(Record(label, kind, None, count, stretch, doubles))
            else:
                records.append(Record(label, kind, scalar))
                scalar_widths[kind] = end - start
        if len(records) > limits.RECORDS:
            break
        line = cursor.filled_line()
        if line is None:
            return records
        records.append(_read_record(cursor, plan, line, scalar_widths, text_room))
        text_room -= len(records[-1].text or b"")
    raise cursor.damaged(f"more than {limits.RECORDS} records")


def _read_record(
    cursor: TextCursor, plan: Plan, line: bytes, scalar_widths: dict[str, int], text_room: int
) -> Record:
    """`scalar_widths` has, by type, the length of the latest scalar's line; a cut line is shorter."""
    header = parse_header(line)
    if header is None:
        _check_bare_label(cursor, line)
        return Record(decode_text(line.strip()), "")
    name, kind, is_array, value = header
    record = Record(decode_text(name.strip()), kind)
    if not is_array:
        if kind in "IR" and line[_TYPE_COLUMN : _TYPE_COLUMN + 1] == kind.encode():
            if len(line) < scalar_widths[kind] and cursor.line_was_cut() and not _WHOLE_REAL.search(value):
                raise cursor.bad_line(f"the file is truncated inside the value of '{record.label}'")
            scalar_widths[kind] = len(line.rstrip())
        _read_scalar(cursor, plan, record, value)
    elif not value.isdigit() or len(value) > 18:
        cause = "the file is truncated" if cursor.line_was_cut() else f"found {quoted(value)}"
        raise cursor.bad_line(f"expected the count of '{record.label}': {cause}")
    elif kind in "IR":
        _read_numbers(cursor, plan, record, int(value))
    elif int(value) * _WORD_BYTES[kind] > text_room:
        raise cursor.bad_line(f"text records of more than {limits.TEXT_RECORD_BYTES} bytes")
    else:
        _read_text(cursor, plan, record, int(value))
    return record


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
        record.text = value.ljust(_WORD_BYTES[record.type])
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
    elif _records_follow(
        cursor, after_bare_labels=not stretch.numbers
    ):  # else a label may be a spoilt number
        return _warn_short(cursor, plan, record, header, stretch.numbers, count)
    cursor.position = end
    raise cursor.unexpected(f"value {stretch.numbers + 1} of the {count} of {what}")


def _ends_inside_a_field(cursor: TextCursor, kind: str) -> bool:
    """Whether the last line has the standard columns, but its last number stops short of one."""
    width, start = 12 if kind == "I" else 16, max(0, cursor.size - 200)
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
    header, size = cursor.line_start, count * _WORD_BYTES[record.type]
    width = _WORDS_PER_LINE[record.type] * _WORD_BYTES[record.type]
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
            _warn_short(cursor, plan, record, header, done // _WORD_BYTES[record.type], count)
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
        header[2] or line[_TYPE_COLUMN - 3 : _TYPE_COLUMN + 1].strip() == header[1].encode()
    )


def _warn_short(cursor: TextCursor, plan: Plan, record: Record, header: int, found: int, count: int) -> None:
    place = cursor.source.line_at(header)
    plan.warn(
        cursor.source.label, f"{place}: '{record.label}' has {found} of its {count} values; they are kept"
    )
