"""What follows a cube's header: the list of ids, and the values in one of three orders."""

import math
import re
from typing import Literal, NamedTuple

import numpy as np

from qcvault.ingest import limits
from qcvault.ingest.formats.cube.header import Header, header_follows
from qcvault.ingest.formats.frames import Frame, FramePart
from qcvault.ingest.scanning.text import Stretch, TextCursor
from qcvault.ingest.scanning.words import is_integer, numbers_in, quoted
from qcvault.store.chunks.slices import C_ORDER, Pattern

_MOLPRO_PER_LINE = 6


class Arrangement(NamedTuple):
    """The order of a frame's values.

    The standard interleaves the fields. Old Open Babel writes them one after another. Molpro writes, for each
    x and y, a record of densities, one of gradients and perhaps one of Laplacians.
    """

    order: Literal["interleaved", "sequence", "molpro"]
    warning: str = ""
    molpro_fields: int = 0

    def add_undeclared_fields(self, frame: Frame) -> None:
        if self.order == "molpro":
            frame.fields *= self.molpro_fields
            frame.ids *= self.molpro_fields


def read_ids(cursor: TextCursor, header: Header) -> tuple[list[int], int]:
    """The id of each field, if there is a list, and the number of fields that the header declares."""
    voxels, per_voxel, start = math.prod(header.frame.counts), header.per_voxel, cursor.position
    ids = _read_id_list(cursor)
    if not ids:
        return [], per_voxel
    # A writer that prints 1.0 as 1 can start with what looks like a list; then only the count tells.
    may_be_values = any(map(is_integer, cursor.peek().split()[:64])) or (
        not header.promises_ids and cursor.at_end()
    )
    if may_be_values and _ends_after(cursor, start, voxels * per_voxel):
        cursor.position = start
        return [], per_voxel
    if per_voxel > 1 and (per_voxel != len(ids) or _goes_beyond(cursor, voxels * len(ids))):
        ids = np.repeat(ids, per_voxel).tolist()
    return ids, len(ids)


def find_arrangement(cursor: TextCursor, frame: Frame) -> Arrangement:
    """Looks ahead from the first value. The cursor stays where it is."""
    voxels, nz = math.prod(frame.counts), frame.counts[2]
    cursor.check_room(voxels * frame.fields, "the grid")
    if frame.fields > 1 and _first_field_stands_alone(cursor, voxels, nz * frame.fields):
        return Arrangement(
            "sequence", f"its {frame.fields} fields follow one another, whereas the standard interleaves them"
        )
    if frame.fields == 1 and _starts_like_molpro(cursor, nz) and _goes_beyond(cursor, voxels, row=nz):
        for fields, content in (
            (4, "a value and its gradient"),
            (5, "a value, its gradient and its Laplacian"),
        ):
            if _ends_after(cursor, cursor.position, fields * voxels):
                warning = (
                    f"the header declares one field, but there are {fields} numbers for each point. "
                    f"They are read in Molpro's order, as {content}"
                )
                return Arrangement("molpro", warning, fields)
    return Arrangement("interleaved")


def read_values(cursor: TextCursor, frame: Frame, arrangement: Arrangement) -> list[FramePart]:
    """Passes all values of the frame, and makes sure that no more follow."""
    total = frame.fields * math.prod(frame.counts)
    if arrangement.order == "molpro":
        parts = _read_molpro_records(cursor, frame)
    else:
        cursor.check_room(total, "the grid")
        stretch = _take(cursor, total, 0, total, row=frame.counts[2] * frame.fields)
        pattern = C_ORDER
        if frame.fields > 1 and arrangement.order == "interleaved":
            nx, ny, nz = frame.counts
            pattern = Pattern(((1, nx, 1), (2, ny, 1), (3, nz, 1), (0, frame.fields, 1)))
        parts = [FramePart(stretch, 0, pattern)]
    if _value_follows(cursor):
        cursor.at_end()
        raise cursor.damaged(
            f"too many values: {quoted(cursor.next_word())} follows the grid's {total} values"
        )
    return parts


def _take(cursor: TextCursor, count: int, done: int, total: int, row: int = 0) -> Stretch:
    stretch = cursor.skip(count, row=row)
    if stretch.numbers < count:
        raise cursor.unexpected(f"value {done + stretch.numbers + 1} of the grid's {total}")
    return stretch


def _read_molpro_records(cursor: TextCursor, frame: Frame) -> list[FramePart]:
    voxels, nz = math.prod(frame.counts), frame.counts[2]
    # For each record: its first field, its length and its order.
    records = [(0, nz, C_ORDER), (1, 3 * nz, Pattern(((3, nz, 1), (0, 3, 1))))]
    if frame.fields == 5:
        records.append((4, nz, C_ORDER))
    parts, done = [], 0
    for column in range(0, voxels, nz):
        for first_field, count, pattern in records:
            stretch = _take(cursor, count, done, frame.fields * voxels)
            parts.append(FramePart(stretch, first_field * voxels + column, pattern))
            done += count
    return parts


def _read_id_list(cursor: TextCursor) -> list[int]:
    """A negative atom count should announce the list, but some writers give either one without the other."""
    start, words = cursor.position, []
    while is_integer(cursor.next_word()) and not cursor.next_line_is_endless():
        line = (cursor.filled_line() or b"").rstrip()
        is_touching = len(line) % 5 == 0 and max(map(len, line.split())) > 5  # ids that fill Fortran's I5
        fields = [line[i : i + 5].strip() for i in range(0, len(line), 5)] if is_touching else []
        fields = fields if fields and all(map(is_integer, fields)) else line.split()
        words += fields
        if not all(map(is_integer, fields)) or not 0 < int(words[0]) <= limits.FIELDS:
            break
        if len(words) > int(words[0]):
            if len(words) == int(words[0]) + 1:
                return list(map(int, words[1:]))
            break
    cursor.position = start
    return []


def _value_follows(cursor: TextCursor) -> bool:
    """Whether the next word is a number, other than one in the title of another cube."""
    start = cursor.position
    is_number = not cursor.at_end() and bool(numbers_in(cursor.next_word()))
    cursor.position = start
    return is_number and not header_follows(cursor)


def _ends_after(cursor: TextCursor, start: int, count: int) -> bool:
    """Whether exactly `count` values follow the offset `start`."""
    scout = cursor.scout(start)
    return scout.skip(count).numbers == count and not _value_follows(scout)


def _goes_beyond(cursor: TextCursor, count: int, row: int = 0) -> bool:
    """Whether more than `count` values follow. Given the length of a `row`, regular lines are jumped over."""
    scout = cursor.scout(cursor.position, may_jump=row > 0)
    return scout.skip(count, row=row).numbers == count and _value_follows(scout)


def _starts_like_molpro(cursor: TextCursor, nz: int) -> bool:
    """Whether the first lines are those of a record of nz values and of one that is three times as long."""
    scout = cursor.scout(cursor.position)
    expected = [
        min(_MOLPRO_PER_LINE, count - done)
        for count in (nz, 3 * nz)
        for done in range(0, count, _MOLPRO_PER_LINE)
    ]
    return not scout.next_line_is_endless() and all(
        len(numbers_in(scout.filled_line() or b"") or ()) == length for length in expected
    )


def _first_field_stands_alone(cursor: TextCursor, voxels: int, z_run: int) -> bool:
    """Whether one field's worth of values fills whole lines and then ends in the first short one."""
    scout = cursor.scout(cursor.position)
    if voxels == z_run or scout.next_line_is_endless():
        return False
    lengths = (len(numbers_in(line) or ()) for line in scout.filled_lines())
    seen = per_line = next(lengths, 0)
    if not per_line or voxels % per_line == 0:
        return False
    for length in lengths:
        seen += length
        if length != per_line:
            return seen == voxels and length < per_line
        # Counting each line is slow, so after the first z run, see whether a line ends there at all.
        if seen - length <= z_run < seen and not _line_ends_after(cursor, voxels):
            return False
    return False


def _line_ends_after(cursor: TextCursor, count: int) -> bool:
    scout = cursor.scout(cursor.position)
    return scout.skip(count).numbers == count and re.match(rb"[ \t]*[\r\n]", scout.peek()) is not None
