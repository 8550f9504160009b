"""VASP's volumetric files: CHGCAR, CHG, AECCAR0 to AECCAR2, PARCHG, LOCPOT and ELFCAR.

They share one layout: a structure as in a POSCAR, and then for each field the grid's size and its values,
x fastest. So the content tells the format, and only the name tells the quantity.
"""

import math
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qcvault._base.errors import DamagedSourceError
from qcvault._specs.elements import SYMBOLS
from qcvault.ingest import limits
from qcvault.ingest.formats.frames import Frame, FramePart, Trajectory
from qcvault.ingest.pipeline.plan import Confidence, Plan, Spelling, UnreadableVariant
from qcvault.ingest.scanning.text import TextCursor
from qcvault.ingest.scanning.words import is_integer, leading_numbers, numbers_in, quoted
from qcvault.ingest.sources.source import Source, decode_text
from qcvault.store import schema
from qcvault.store.chunks.slices import Pattern


class _Quantity(NamedTuple):
    name: str
    file_names: str  # a pattern for a part of the name, since users add prefixes and suffixes
    units: str  # of the values as they are printed
    physical_units: str
    field_names: dict[int, str]  # by the number of fields


_SPINS = {2: "spin_up,spin_down"}
_MAGNETISATION = {2: "total,magnetisation", 4: "total,magnetisation_x,magnetisation_y,magnetisation_z"}
_DENSITY = _Quantity(
    "density", r"CHGCAR|AECCAR[0-2]?|PARCHG|(?<![A-Z])CHG(?![A-Z])", "e", "e/angstrom^3", _MAGNETISATION
)
_QUANTITIES = (
    _DENSITY,
    _Quantity("potential", "LOCPOT", "eV", "eV", _SPINS),
    _Quantity("elf", "ELFCAR", "1", "1", _SPINS),
)
_CELL_LINES = 5  # the title, the scale and the lattice vectors
_G_PER_LINE, _G_WIDTH = 10, 12  # in CHG and ELFCAR; the other files have five values a line
_AUGMENTATION = re.compile(rb"\s*augmentation occupancies\D*\d+ +(\d{1,9})\s*")


class _Structure(NamedTuple):
    title: str
    lattice: NDArray[np.float64]
    symbols: list[str]  # of each type; empty in files of VASP 4
    types: NDArray[np.int64]
    positions: NDArray[np.float64]


def recognise(name: str, head: bytes) -> Confidence:
    lines = head.splitlines()
    if _describe_a_cell(lines[:_CELL_LINES]):
        return Confidence.SURE  # or a structure without a grid, which read() finds out
    if not (_has_vasps_own_name(name) and head.strip()):  # a run that wrote nothing leaves its files empty
        return Confidence.NO
    is_cut_short = 1 < len(lines) <= _CELL_LINES and numbers_in(lines[1])
    return Confidence.SURE if is_cut_short else Confidence.NAME_ONLY


def read(source: Source, plan: Plan) -> None:
    cursor = plan.text(source)
    if not (_has_vasps_own_name(source.name) or _has_a_grid(cursor.scout(cursor.position))):
        raise UnreadableVariant  # such as a POSCAR
    reader = _VaspReader(plan)
    reader.trajectory.read_file(cursor, reader.read_frame)
    first = reader.trajectory.frames[0]
    volume = abs(float(np.linalg.det(first.axes))) * math.prod(first.counts)
    attributes = _describe_quantity(source, plan, first.fields, volume)
    reader.trajectory.finish(**attributes, **{schema.SLOWEST_AXIS: "z"})


class _VaspReader:
    """After dynamics, a CHG repeats the structure and the fields for each step that was written."""

    def __init__(self, plan: Plan) -> None:
        self.trajectory = Trajectory(plan)
        self._plan = plan

    def read_frame(self, cursor: TextCursor) -> tuple[Frame, list[FramePart]]:
        structure = _read_structure(cursor)
        counts = _read_counts(cursor)
        start = cursor.line_start
        self.trajectory.check_counts(cursor, counts, start)
        parts = [_read_field(cursor, counts, 0)]
        while _pass_to_next_field(cursor, structure, counts):
            parts.append(_read_field(cursor, counts, len(parts)))
        self.trajectory.check_fields(cursor, len(parts), start)

        columns = {"types": structure.types}
        if structure.symbols:
            number_of_type = np.array([_atomic_number(symbol) for symbol in structure.symbols])
            columns["atomic_numbers"] = number_of_type[structure.types - 1]
        if not self.trajectory.frames:
            self._plan.add_table("geometry/lattice", structure.lattice, units="angstrom")
            self._warn_of_unknown_elements(cursor.source, structure.symbols)
        axes = structure.lattice / np.reshape(counts, (3, 1))
        frame = Frame(
            (structure.title, ""), counts, "angstrom", [0.0] * 3, axes, structure.positions, columns
        )
        frame.fields = len(parts)
        return frame, parts

    def _warn_of_unknown_elements(self, source: Source, symbols: list[str]) -> None:
        if not symbols:
            self._plan.warn(source.label, "the file has no line of element symbols, so no elements are named")
        elif unknown := [symbol for symbol in symbols if not _atomic_number(symbol)]:
            self._plan.warn(
                source.label, f"'{unknown[0]}' is not the symbol of an element, so its atomic number is 0"
            )


def _describe_quantity(source: Source, plan: Plan, fields: int, volume: float) -> dict[str, Any]:
    """The attributes of grid/values."""
    named = [quantity for quantity in _QUANTITIES if re.search(quantity.file_names, source.name.upper())]
    if len(named) != 1:
        plan.warn(
            source.label,
            "the name of this VASP file does not tell which quantity it holds, so its values have no units. "
            "To state the quantity, put CHGCAR, LOCPOT or ELFCAR in the name",
        )
        return {"quantity": "unknown"}
    (quantity,) = named
    attributes = {
        "quantity": quantity.name,
        "units": quantity.units,
        "factor": 1 / volume if quantity is _DENSITY else 1.0,  # VASP multiplies densities by the volume
        "physical_units": quantity.physical_units,
    }
    if fields in quantity.field_names:
        attributes["field_names"] = quantity.field_names[fields]
    return attributes


def _has_vasps_own_name(name: str) -> bool:
    return any(re.fullmatch(quantity.file_names, name) for quantity in _QUANTITIES)


def _describe_a_cell(lines: list[bytes]) -> bool:
    if len(lines) < _CELL_LINES or len(leading_numbers(lines[1])) not in (1, 3):
        return False
    return all(len(leading_numbers(line)) == 3 for line in lines[2:])


def _has_a_grid(cursor: TextCursor) -> bool:
    try:
        _read_structure(cursor)
        _read_counts(cursor)
    except DamagedSourceError:
        return False
    return True


def _read_structure(cursor: TextCursor) -> _Structure:
    title = decode_text(cursor.line() or b"").strip()
    scale = np.array(_numbers(cursor, "the scale", 1, 3))
    vectors = np.array([_numbers(cursor, "a lattice vector", 3) for _ in range(3)])
    with np.errstate(all="ignore"):
        if len(scale) == 1 and scale[0] < 0:  # it is the cell's volume
            scale = np.cbrt(-scale / abs(np.linalg.det(vectors)))
        lattice = vectors * scale
        if not 1e-100 < abs(np.linalg.det(lattice)) < 1e100:
            raise cursor.bad_line("the scale and the lattice vectors do not describe a cell with a volume")
    symbols, counts, mode = _read_species(cursor)
    if mode.startswith(b"S"):  # selective dynamics
        mode = _line(cursor, "Direct or Cartesian").strip().upper()
    atoms = sum(counts)
    coordinates = np.reshape([_numbers(cursor, f"atom {i + 1} of {atoms}", 3) for i in range(atoms)], (-1, 3))
    with np.errstate(all="ignore"):
        positions = coordinates * scale if mode.startswith((b"C", b"K")) else coordinates @ lattice
    return _Structure(title, lattice, symbols, np.repeat(np.arange(len(counts)) + 1, counts), positions)


def _read_species(cursor: TextCursor) -> tuple[list[str], list[int], bytes]:
    """The symbols, the number of atoms of each, and the line after them. Long lists take several lines."""
    symbols: list[str] = []
    counts: list[int] = []
    line = _line(cursor, "the element symbols")
    while line.strip()[:1].isalpha() and len(symbols) <= limits.ATOMS:
        symbols += decode_text(line).split()
        line = _line(cursor, "the number of atoms of each element")
    while all(map(bytes.isdigit, line.split())) and len(counts) <= limits.ATOMS:
        counts += cursor.whole(leading_numbers(line), "the numbers of atoms")
        line = _line(cursor, "Direct or Cartesian")
    if not counts or (symbols and len(symbols) != len(counts)) or not line.strip()[:1].isalpha():
        raise cursor.bad_line(f"expected one count for each element and then Direct, found {quoted(line)}")
    if sum(counts) > limits.ATOMS:
        raise cursor.bad_line(f"{sum(counts)} atoms are beyond the limits")
    return symbols, counts, line.strip().upper()


def _atomic_number(symbol: str) -> int:
    """A symbol may have a tail, as in `Fe_pv`, `Fe/` or `H1.25`. An unknown one gives 0."""
    element = re.split("[^A-Za-z]", symbol)[0].capitalize()
    return SYMBOLS.index(element) if element in SYMBOLS else 0


def _line(cursor: TextCursor, what: str) -> bytes:
    line = cursor.filled_line()
    if line is None or cursor.line_was_cut():
        raise cursor.damaged(f"the file is truncated: it ends where {what} should be")
    return line


def _numbers(cursor: TextCursor, what: str, *lengths: int) -> list[float]:
    """The numbers that begin the next line. Flags or a remark may follow them."""
    line = _line(cursor, what)
    values = leading_numbers(line)
    if len(values) not in lengths:
        raise cursor.bad_line(f"expected {what}, found {quoted(line)}")
    return values


def _read_counts(cursor: TextCursor) -> list[int]:
    line = _line(cursor, "the grid's size")
    counts = _counts_in(line)
    if not counts:
        raise cursor.bad_line(f"expected the grid's size as three positive integers, found {quoted(line)}")
    return counts


def _counts_in(line: bytes) -> list[int]:
    words = line.split()
    is_size = len(words) == 3 and all(is_integer(word) and int(word) > 0 for word in words)
    return list(map(int, words)) if is_size else []


def _read_field(cursor: TextCursor, counts: list[int], field: int) -> FramePart:
    nx, ny, nz = counts
    voxels = nx * ny * nz
    is_general = len(_rest_of_line(cursor)) == _G_PER_LINE
    stretch = cursor.take(voxels, f"field {field + 1}" if field else "the grid", has_even_lines=True)
    if any(_rest_of_line(cursor)):  # zeros may fill the line
        cursor.expect_end(f"the grid's {voxels} values")
    if is_general:
        _check_last_column(cursor)
        stretch = cursor.with_closing_blanks(stretch)
    cursor.line()
    pattern = Pattern(((3, nz, 1), (2, ny, 1), (1, nx, 1)))
    return FramePart(
        stretch, field * voxels, pattern, Spelling.FORTRAN_G if is_general else Spelling.FORTRAN_E
    )


def _check_last_column(cursor: TextCursor) -> None:
    """Numbers in Fortran's G format differ in shape, so only the columns show a cut inside the last one."""
    if cursor.line_was_cut():
        start = max(0, cursor.size - 3 * _G_PER_LINE * _G_WIDTH)
        *before, last = map(len, cursor.source.read(start, cursor.size - start).splitlines())
        if _G_PER_LINE * _G_WIDTH in before and last % _G_WIDTH:
            raise cursor.damaged("the file is truncated inside its last number")


def _rest_of_line(cursor: TextCursor) -> list[float]:
    """The numbers between the cursor and the line's end. The cursor stays where it is."""
    return leading_numbers(re.split(rb"[\r\n]", cursor.peek(), maxsplit=1)[0])


def _pass_to_next_field(cursor: TextCursor, structure: _Structure, counts: list[int]) -> bool:
    """Passes augmentation charges, moments and free text. False at the end of the file or of the step."""
    moments, is_after_text = 0, False
    while not _step_begins(cursor, structure.title) and (line := cursor.line()) is not None:
        if found := _counts_in(line):
            if found != counts:
                raise cursor.bad_line(f"the grid's size {quoted(line)} differs from that of the first field")
            return True
        if block := _AUGMENTATION.fullmatch(line):
            if cursor.skip(int(block[1])).numbers < int(block[1]) and cursor.at_end():
                raise cursor.unexpected("the rest of the augmentation occupancies")
            cursor.line()
        numbers = numbers_in(line)
        is_after_text = is_after_text or numbers is None
        moments += len(numbers or ())
        if not is_after_text and moments > 3 * len(structure.types):
            raise cursor.bad_line(
                f"too many values: {quoted(line)} follows the grid's {math.prod(counts)} values"
            )
    return False


def _step_begins(cursor: TextCursor, title: str) -> bool:
    scout = cursor.scout(cursor.position)
    lines = [scout.line() or b"" for _ in range(_CELL_LINES)]
    return _describe_a_cell(lines) or (title != "" and decode_text(lines[0]).strip() == title)
