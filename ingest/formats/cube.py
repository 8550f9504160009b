"""Gaussian CUBE files."""

import itertools
import math
import re
from array import array

import numpy as np

from qcvault.ingest import limits
from qcvault.ingest.pipeline.plan import Confidence, Plan, PlannedArray, Target
from qcvault.ingest.scanning.text import EVERYTHING, Stretch, TextCursor
from qcvault.ingest.scanning.words import is_integer, numbers_in
from qcvault.ingest.sources.source import Source, decode_text
from qcvault.store.chunks.slices import C_ORDER, Pattern

KIND = "cube"
SUFFIXES = (".cube", ".cub")


def recognise(name: str, head: bytes) -> Confidence:
    lines = head.splitlines()
    filled = list(itertools.islice(filter(bytes.strip, lines[2:]), 7))
    is_named = name.lower().endswith(SUFFIXES)
    if not (is_named or (filled and numbers_in(filled[0]))):
        return Confidence.NO
    rows = [numbers_in(line) or [] for line in filled]
    fits = [
        len(row) in (4, 5) and is_integer(line.split()[0]) for line, row in zip(filled, rows, strict=False)
    ]
    if is_named:
        is_cut_short = len(lines) <= 3 and b"\0" not in head
        return Confidence.SURE if any(fits) or is_cut_short else Confidence.NAME_ONLY
    if b"\0" in head or len(rows) < 4 or not all(fits[:4]) or [len(row) for row in rows[1:4]] != [4, 4, 4]:
        return Confidence.NO
    # Any table of four columns looks like this so far; a fifth column on the first atom's line does not.
    return Confidence.SURE if len(rows) > 4 and fits[4] and len(rows[4]) == 5 else Confidence.MAYBE


def read(source: Source, plan: Plan) -> None:
    cursor = plan.text(source)
    title, comment = _comments(cursor)
    plan.describe("", title=title, comment=comment)

    first = cursor.row("the atom count and the origin", 4, 5)
    atom_count, per_voxel = cursor.whole([first[0], *first[4:], 1.0][:2], "the counts of atoms and values")
    if abs(atom_count) > limits.ATOMS or not 0 <= per_voxel <= limits.FIELDS:
        raise cursor.bad_line(
            f"{abs(atom_count)} atoms and {per_voxel} values per voxel are beyond the limits"
        )
    counts, axes = [], []
    for _ in range(3):
        row = cursor.row("a voxel count and a step vector", 4)
        counts += cursor.whole(row[:1], "a voxel count")
        axes.append(row[1:])
        if not counts[-1]:
            raise cursor.bad_line("a voxel count is 0")
    units = "bohr" if min(counts) > 0 else plan.options.length_unit or "unspecified"
    if units == "unspecified":
        plan.warn(
            source.label,
            "a negative voxel count means angstrom to some writers and nothing to others; "
            "lengths are kept as written, and --length-unit states their unit",
        )
    plan.add_table("grid/origin", first[1:4], units=units)
    plan.add_table("grid/axes", axes, units=units)
    plan.describe("grid", counts=[abs(count) for count in counts])
    _read_atoms(cursor, plan, abs(atom_count), units)
    _read_values(cursor, plan, [abs(count) for count in counts], max(1, per_voxel), atom_count < 0)


def _comments(cursor: TextCursor) -> tuple[str, str]:
    lines = [cursor.line() or b"", cursor.line() or b""]
    # Where blank lines were added, the comments are further down.
    while not all(line.strip() for line in lines):
        start, line = cursor.position, cursor.filled_line()
        if line is None or is_integer(line.split()[0]):
            cursor.position = start
            break
        lines = [max(lines, key=bytes.strip), line] if any(map(bytes.strip, lines)) else [line, b""]
    return decode_text(lines[0]).strip(), decode_text(lines[1]).strip()


def _read_atoms(cursor: TextCursor, plan: Plan, count: int, units: str) -> None:
    table = array("d")
    for atom in range(count):
        row = cursor.row(f"atom {atom + 1} of {count}", 4, 5)
        if len(row) < 5 and cursor.line_was_cut():
            raise cursor.bad_line(f"the file is truncated inside the line of atom {atom + 1}")
        cursor.whole(row[:1], "an atomic number")
        table.extend([row[0], row[1] if len(row) == 5 else math.nan, *row[-3:]])
    if count:
        atoms = np.reshape(table, (count, 5))
        plan.add_table("geometry/atomic_numbers", atoms[:, 0])
        plan.add_table("geometry/positions", atoms[:, 2:], units=units)
        if not np.isnan(atoms[:, 1]).all():
            plan.add_table("geometry/nuclear_charges", atoms[:, 1])


def _read_values(
    cursor: TextCursor, plan: Plan, counts: list[int], per_voxel: int, promises_ids: bool
) -> None:
    source, voxels, start = cursor.source, math.prod(counts), cursor.position
    ids = _read_ids(cursor)
    # A writer that prints 1.0 as 1 can start with what looks like a list; then only the count tells.
    may_be_values = any(map(is_integer, cursor.peek().split()[:64])) or (not promises_ids and cursor.at_end())
    if ids and may_be_values and _count_from(cursor, start) == voxels * per_voxel:
        ids, cursor.position = [], start
    fields = len(ids) or per_voxel
    if (
        ids
        and per_voxel > 1
        and (per_voxel != fields or _count_from(cursor, cursor.position) > voxels * fields)
    ):
        ids, fields = np.repeat(ids, per_voxel).tolist(), fields * per_voxel
    if ids:
        plan.add_table("grid/ids", ids)
    if cursor.at_end():
        plan.warn(source.label, "has a header but no values; it is stored as the description of a grid")
        return

    total, z_run = voxels * fields, counts[2] * fields
    cursor.check_room(total, "the grid")
    start, first = cursor.position, cursor.skip(voxels, row=z_run)
    in_sequence = fields > 1 and _ends_in_only_short_line(cursor, voxels, start, z_run)
    rest = cursor.skip(total - voxels if first.numbers == voxels else 0, resume=True, row=z_run)
    if (found := first.numbers + rest.numbers) < total:
        raise cursor.unexpected(f"value {found + 1} of the grid's {total}")
    cursor.expect_end(f"the grid's {total} values")

    pattern = C_ORDER
    if in_sequence:
        plan.warn(
            source.label, f"its {fields} fields follow one another, where the standard interleaves them"
        )
    elif fields > 1:
        pattern = Pattern(tuple((axis, length, 1) for axis, length in (*enumerate(counts, 1), (0, fields))))
    plan.arrays["grid/values"] = PlannedArray((fields, *counts), "float64")
    plan.add_text(source, Stretch(first.pieces + rest.pieces, total, 0), Target("grid/values", 0, pattern))


def _read_ids(cursor: TextCursor) -> list[int]:
    """The sign of the atom count is no guide: writers give a list without it, and it without a list."""
    start, words = cursor.position, []
    while is_integer(cursor.next_word()) and not cursor.next_line_is_endless():
        line = (cursor.filled_line() or b"").rstrip()
        is_touching = len(line) % 5 == 0 and max(map(len, line.split())) > 5  # ids of five digits, in I5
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


def _count_from(cursor: TextCursor, start: int) -> int:
    counter = TextCursor(cursor.source)
    counter.position = start
    return counter.skip(EVERYTHING).numbers


def _ends_in_only_short_line(cursor: TextCursor, voxels: int, start: int, z_run: int) -> bool:
    """Whether the values up to the cursor, one field's worth, fill whole lines and then end a short one."""
    if voxels == z_run or not re.match(rb"[ \t]*[\r\n]", cursor.peek()):
        return False
    probe = TextCursor(cursor.source)
    probe.position = start
    lengths = (len(numbers_in(line) or ()) for line in probe.filled_lines())
    seen = per_line = next(lengths)
    if voxels % max(1, per_line) == 0:
        return False
    for length in lengths:
        seen += length
        if length != per_line:
            return seen == voxels and length < per_line
    return False
