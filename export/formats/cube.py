"""A grid as a standard cube file."""

from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from qcvault._base.errors import UsageError
from qcvault._base.messages import log
from qcvault._export.formats.text import SLAB_BYTES, check_digits, columns, digits_needed, write_numbers
from qcvault.store.views.array import Array
from qcvault.store.views.atoms import atoms_of, bohr_per
from qcvault.store.views.entry import Entry
from qcvault.store.views.grid_frame import GridFrame, all_frames

STANDARD_DIGITS = 6

# Some readers take the loop order from the second line, so the source's own cannot stay.
_LOOP_ORDER = "OUTER LOOP: X, MIDDLE LOOP: Y, INNER LOOP: Z"
_VASP_TITLES = {"density": "density in e/bohr^3", "potential": "potential in eV"}


def write_cube(
    entry: Entry,
    file: BinaryIO,
    frame: int | None = None,
    field: int | None = None,
    orbital: int | None = None,
    stride: int = 1,
    digits: int | None = None,
) -> None:
    """Without `frame`, the frames of a trajectory are appended to one another."""
    check_digits(digits)
    if stride < 1:
        raise UsageError(f"The stride must be at least 1, not {stride}.")
    frames = all_frames(entry) if frame is None else [GridFrame(entry, frame)]
    frames[0].warn_if_quantity_unknown()
    if len(frames) > 1:
        log.warning(
            f"All {len(frames)} frames are written one after another, and many programs read only the "
            "first. --frame picks one."
        )
    for grid in frames:
        chosen = grid.choose_field(field, orbital)
        fields, ids = (grid.fields, grid.ids) if chosen is None else (grid.fields[chosen : chosen + 1], [])
        title = (
            f"{grid.title} ({_VASP_TITLES[grid.quantity]})" if grid.quantity in _VASP_TITLES else grid.title
        )
        write_header(file, grid, title, len(fields), ids, stride)
        needed = digits or digits_needed(_planes(grid.values, fields, stride), STANDARD_DIGITS)
        write_values(file, grid.values, fields, grid.factor * grid.to_cube_units, needed, stride)


def write_header(
    file: BinaryIO, grid: GridFrame, title: str, fields: int, ids: list[int], stride: int = 1
) -> None:
    atoms, scale = atoms_of(grid.entry, grid.number), bohr_per(grid.length_units)
    atom_count = len(atoms.positions)
    if atom_count and not atoms.numbers.any():
        log.warning("The source names no elements, so each atom gets the atomic number 0.")
    ids = ids if atom_count else []  # only the sign of the atom count announces them
    per_voxel = f" {fields:4d}" if fields > 1 else ""  # ASE needs it even beside ids
    lines = [" ".join(title.split()), _LOOP_ORDER]
    lines.append(_line(-atom_count if ids else atom_count, grid.origin * scale) + per_voxel)
    lines += map(_line, (len(range(0, points, stride)) for points in grid.counts), grid.axes * stride * scale)
    lines += map(_line, atoms.numbers, np.column_stack([atoms.charges, atoms.positions * scale]))
    listed = [len(ids), *ids] if ids else []
    lines += ("".join(f" {n:4d}" for n in listed[i : i + 10]) for i in range(0, len(listed), 10))
    file.write("".join(f"{line}\n" for line in lines).encode("ascii", "backslashreplace"))


def write_values(
    file: BinaryIO, values: Array | NDArray[Any], fields: range, factor: float, digits: int, stride: int = 1
) -> None:
    row = len(range(0, values.shape[3], stride)) * len(fields)
    write_numbers(file, (part * factor for part in _planes(values, fields, stride)), columns(digits, 6, row))


def _planes(values: Array | NDArray[Any], fields: range, stride: int) -> Iterator[NDArray[Any]]:
    """Runs of x planes in the file's order, where the fields of a point stand together."""
    plane_bytes = 8 * len(fields) * values.shape[2] * values.shape[3] // stride**2
    step = stride * max(1, SLAB_BYTES // max(1, plane_bytes))
    for x in range(0, values.shape[1], step):
        yield np.moveaxis(values[fields.start : fields.stop, x : x + step : stride, ::stride, ::stride], 0, 3)


def _line(number: int, values: Iterable[float]) -> str:
    """Six decimals, and more where a value has them."""
    return f"{number:5d}" + "".join(
        f" {value:11.6f}" if float(f"{value:.6f}") == value else f" {float(value)!r}" for value in values
    )
