"""A grid in the layout of VASP's CHGCAR, without augmentation occupancies."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from qcvault._base.errors import QcvaultError, UsageError
from qcvault._base.messages import log
from qcvault._export.formats.text import SLAB_BYTES, check_digits, columns, digits_needed, write_numbers
from qcvault._specs.elements import ANGSTROM_PER_BOHR
from qcvault.store.views.array import Array
from qcvault.store.views.atoms import Atoms, angstrom_per, atoms_of, frame_count
from qcvault.store.views.entry import Entry
from qcvault.store.views.grid_frame import GridFrame

_STANDARD_DIGITS = 11


def write_chgcar(
    entry: Entry,
    file: BinaryIO,
    frame: int | None = None,
    field: int | None = None,
    orbital: int | None = None,
    digits: int | None = None,
) -> None:
    """A VASP grid keeps its values. A cube's are taken for a density, and multiplied by the volume."""
    check_digits(digits)
    name = entry.attrs.get("source")
    if frame is None and frame_count(entry) > 1:
        raise UsageError(
            f"{name} has {frame_count(entry)} frames, and a CHGCAR has one. Pick it with --frame."
        )
    grid = GridFrame(entry, 1 if frame is None else frame)
    chosen = grid.choose_field(field, orbital)
    fields = grid.fields if chosen is None else grid.fields[chosen : chosen + 1]
    if len(fields) > 1 and not grid.quantity:
        raise UsageError(
            f"{name} has {len(fields)} fields, which in a CHGCAR would mean a density and its magnetisation. "
            "Pick one with --field or --orbital."
        )
    is_one_plane = min(grid.counts) < 2 and not grid.quantity  # VASP's grids fill their cell even then
    if is_one_plane or np.linalg.matrix_rank(grid.axes) < 3:
        raise QcvaultError(
            f"{name} cannot be exported as chgcar, because its grid is flat and spans no cell."
        )
    if grid.quantity in ("potential", "elf"):
        log.warning(f"{name} is not a density, so its values are written as they are, without the volume.")

    cell = grid.cell * angstrom_per(grid.length_units)
    factor = 1.0 if grid.quantity else abs(float(np.linalg.det(cell / ANGSTROM_PER_BOHR)))
    lines = [" ".join((grid.title or str(name)).split()), "1.0", *map(_row, cell)]
    lines += [*_atom_lines(atoms_of(entry, grid.number), grid), ""]
    file.write("".join(f"{line}\n" for line in lines).encode("ascii", "backslashreplace"))
    for index in fields:
        file.write("".join(f" {points:4d}" for points in grid.counts).encode() + b"\n")
        needed = digits or digits_needed(_planes(grid.values, index), _STANDARD_DIGITS)
        write_numbers(file, (part * factor for part in _planes(grid.values, index)), columns(needed, 5))


def _atom_lines(atoms: Atoms, grid: GridFrame) -> list[str]:
    """The atoms keep their order, so an element is listed again for each run of it."""
    # The format has no origin, so the atoms move with the grid.
    fractional = ((atoms.positions - grid.origin) @ np.linalg.inv(grid.cell))[~atoms.is_ghost]
    symbols = list(itertools.compress(atoms.symbols(), ~atoms.is_ghost))
    if atoms.is_ghost.any():
        log.warning("The ghost atoms are left out, since VASP has none.")
    if not symbols:
        log.warning("The source has no atoms and the format needs one, so an atom X is put at the origin.")
        symbols, fractional = ["X"], np.zeros((1, 3))
    elif "X" in symbols:
        log.warning("The source does not name the element of every atom, so X stands for the unknown ones.")
    kinds = symbols if atoms.types is None else atoms.types.tolist()
    runs = [
        (symbol, len(list(run))) for (symbol, _), run in itertools.groupby(zip(symbols, kinds, strict=True))
    ]
    names, counts = ("".join(f" {cell:>5}" for cell in row) for row in zip(*runs, strict=True))
    return [names, counts, "Direct", *map(_row, fractional)]


def _row(values: Iterable[float]) -> str:
    return "".join(f" {value:21.16f}" for value in values)


def _planes(values: Array, field: int) -> Iterator[NDArray[Any]]:
    """Runs of z planes in the file's order, where x is fastest."""
    step = max(1, SLAB_BYTES // (8 * values.shape[1] * values.shape[2]))
    for z in range(0, values.shape[3], step):
        yield values[field, :, :, z : z + step].T
