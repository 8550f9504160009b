"""A cube's header: two comments, the grid and the atoms."""

import itertools
import math
from array import array
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qcvault.ingest import limits
from qcvault.ingest.formats.frames import Frame
from qcvault.ingest.options import ReadOptions
from qcvault.ingest.pipeline.plan import Confidence, Plan
from qcvault.ingest.scanning.text import TextCursor
from qcvault.ingest.scanning.words import is_integer, is_text, numbers_in, quoted
from qcvault.ingest.sources.source import Source, decode_text

_SUFFIXES = (".cube", ".cub")
_GRID_LINES = 4  # the origin and the three axes
_MOST_ELEMENTS = 20  # no real system has more elements than this, each once and in ascending order


class Header(NamedTuple):
    frame: Frame
    start: int  # the offset of the line with the atom count
    signed_counts: list[int]
    per_voxel: int
    promises_ids: bool


def recognise(name: str, head: bytes) -> Confidence:
    lines = head.splitlines()
    filled = list(itertools.islice(filter(bytes.strip, lines[2:]), 7))
    if name.lower().endswith(_SUFFIXES):
        is_cut_short = len(lines) <= 3 and b"\0" not in head
        return Confidence.SURE if any(map(_columns, filled)) or is_cut_short else Confidence.NAME_ONLY
    if not (_describe_a_grid(filled) and is_text(head)):
        return Confidence.NO
    # Any table of four columns looks like this so far; a fifth column on the first atom's line does not.
    has_charge = len(filled) > _GRID_LINES and _columns(filled[_GRID_LINES]) == 5
    return Confidence.SURE if has_charge else Confidence.MAYBE


def header_follows(cursor: TextCursor) -> bool:
    """Whether another cube begins after the value that was passed last. The cursor stays where it is."""
    return _find_appended_header(cursor) is not None


def read_header(cursor: TextCursor, options: ReadOptions, is_appended: bool) -> Header:
    if is_appended:
        _move_to_appended_header(cursor)
    comments = _read_comments(cursor)
    first = cursor.row("the atom count and the origin", 4, 5)
    start = cursor.line_start
    stated_per_voxel = first[4] if len(first) == 5 else 1.0
    atom_count, per_voxel = cursor.whole([first[0], stated_per_voxel], "the counts of atoms and values")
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
    atoms = _read_atoms(cursor, abs(atom_count))
    frame = Frame(
        comments,
        [abs(count) for count in counts],
        length_units(counts, options),
        first[1:4],
        np.array(axes),
        atoms[:, 2:].copy(),
        atom_columns(atoms),
    )
    return Header(frame, start, counts, max(1, per_voxel), promises_ids=atom_count < 0)


def length_units(signed_counts: Sequence[float], options: ReadOptions) -> str:
    if options.length_unit == "all-angstrom":
        return "angstrom"
    return "bohr" if min(signed_counts) > 0 else options.length_unit or "unspecified"


def atom_columns(atoms: NDArray[np.float64]) -> dict[str, NDArray[Any]]:
    """The first two columns of the atom lines, by their names in geometry/."""
    numbers, charges = atoms[:, 0].astype(np.int64), atoms[:, 1].copy()
    name = "serial_numbers" if _are_serial_numbers(numbers, charges) else "atomic_numbers"
    return {name: numbers} if np.isnan(charges).all() else {name: numbers, "nuclear_charges": charges}


def warn_about_header(frame: Frame, signed_counts: list[int], source: Source, plan: Plan) -> None:
    if frame.units == "unspecified":
        plan.warn(
            source.label,
            "a negative voxel count means angstrom to some programs and nothing to others, so the lengths "
            "are kept as written. State their unit with `pack --length-unit`, or with length_unit under "
            "[cube] in the config file",
        )
    elif min(signed_counts) > 0 and plan.options.length_unit in ("bohr", "angstrom"):
        plan.warn(
            source.label,
            f"the length unit {plan.options.length_unit} had no effect, because positive voxel counts mean "
            "bohr. If the lengths are in angstrom all the same, state the unit as all-angstrom",
        )
    if "serial_numbers" in frame.atom_columns:
        plan.warn(
            source.label,
            "the atom lines have serial numbers in place of atomic numbers, so no elements are named",
        )


def _columns(line: bytes) -> int:
    """4 or 5 if the line is an integer and then three or four numbers, as those of a header are; else 0."""
    count = len(numbers_in(line) or ())
    return count if count in (4, 5) and is_integer(line.split()[0]) else 0


def _describe_a_grid(lines: list[bytes]) -> bool:
    if len(lines) < _GRID_LINES or not _columns(lines[0]):
        return False
    return all(_columns(line) == 4 for line in lines[1:_GRID_LINES])


def _read_comments(cursor: TextCursor) -> tuple[str, str]:
    lines = [cursor.line() or b"", cursor.line() or b""]
    # Where blank lines were added, the comments are further down.
    while not all(line.strip() for line in lines):
        start, line = cursor.position, cursor.filled_line()
        if line is None or is_integer(line.split()[0]):
            cursor.position = start
            break
        lines = [max(lines, key=bytes.strip), line] if any(map(bytes.strip, lines)) else [line, b""]
    return decode_text(lines[0]).strip(), decode_text(lines[1]).strip()


def _find_appended_header(cursor: TextCursor) -> int | None:
    """The offset of the comments of the next cube. They are free text, so the lines after them tell."""
    start = cursor.position
    if cursor.only_space_remains() or cursor.next_line_is_endless():
        return None
    try:
        rest_of_line = cursor.line() or b""
        if numbers_in(rest_of_line):
            return None
        next_line = start if rest_of_line.strip() else cursor.position
        cursor.position = next_line
        cursor.at_end()
        for candidate in (next_line, cursor.position):  # blank lines are comments, or stand between cubes
            cursor.position = candidate
            _read_comments(cursor)
            if _describe_a_grid(list(itertools.islice(cursor.filled_lines(), _GRID_LINES))):
                return candidate
        return None
    finally:
        cursor.position = start


def _move_to_appended_header(cursor: TextCursor) -> None:
    found = _find_appended_header(cursor)
    if found is None:
        cursor.at_end()
        raise cursor.damaged(
            f"{quoted(cursor.next_word())} follows the grid's last value, but it does not begin a whole "
            "header. The file is truncated, or it has other text at its end"
        )
    cursor.position = found


def _read_atoms(cursor: TextCursor, count: int) -> NDArray[np.float64]:
    """A row for each atom: its number, its charge or NaN, and x, y, z."""
    table = array("d")
    for atom in range(count):
        row = cursor.row(f"atom {atom + 1} of {count}", 4, 5)
        if len(row) < 5 and cursor.line_was_cut():
            raise cursor.bad_line(f"the file is truncated inside the line of atom {atom + 1}")
        cursor.whole(row[:1], "an atomic number")
        table.extend([row[0], row[1] if len(row) == 5 else math.nan, *row[-3:]])
    return np.reshape(table, (count, 5))


def _are_serial_numbers(numbers: NDArray[np.int64], charges: NDArray[np.float64]) -> bool:
    """dx2cube writes 1, 2, 3 and so on, with gaps where its input has them. 1 and 2 alone are HeH."""
    if len(numbers) < 3 or np.array_equal(numbers, charges):
        return False
    steps = np.diff(numbers)
    counts_from_one = numbers[0] == 1 and (steps == 1).all()
    return bool(counts_from_one or (len(numbers) > _MOST_ELEMENTS and (steps > 0).all()))
