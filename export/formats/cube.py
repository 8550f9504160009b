"""A grid as a standard cube file."""

from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from qcvault._base.errors import UsageError
from qcvault._export.formats.text import EXACT_DIGITS, SLAB_BYTES, columns, digits_needed, write_numbers
from qcvault._specs.elements import ANGSTROM_PER_BOHR
from qcvault.store.views.atoms import angstrom_per_unit
from qcvault.store.views.entry import Entry
from qcvault.store.views.grid import field_index

_STANDARD_DIGITS = 6


def write_cube(
    entry: Entry, file: BinaryIO, field: int | None = None, stride: int = 1, digits: int | None = None
) -> None:
    if stride < 1 or not 2 <= (EXACT_DIGITS if digits is None else digits) <= EXACT_DIGITS:
        raise UsageError(f"the stride must be at least 1, and the digits 2 to {EXACT_DIGITS}")
    grid, values = entry.grid, entry.grid.values
    fields = range(len(values)) if field is None else [field_index(grid, field)]
    counts = [len(range(0, count, stride)) for count in values.shape[1:]]

    def planes() -> Iterator[NDArray[Any]]:
        step = stride * max(1, SLAB_BYTES // (8 * len(fields) * counts[1] * counts[2]))
        for x in range(0, values.shape[1], step):
            yield np.moveaxis(
                values[fields[0] : fields[-1] + 1, x : x + step : stride, ::stride, ::stride], 0, 3
            )

    scale = angstrom_per_unit(grid["axes"]) / ANGSTROM_PER_BOHR
    atoms = list(_atom_lines(entry, scale))
    ids = grid.ids.tolist() if "ids" in grid and field is None and atoms else []
    per_voxel = f"{len(fields):5d}" if len(fields) > 1 else ""  # ASE needs it even beside ids
    # Some readers take the loop order from the second line, so the source's own cannot stay.
    lines = [
        " ".join(str(entry.attrs.get("title", "")).split()),
        "OUTER LOOP: X, MIDDLE LOOP: Y, INNER LOOP: Z",
    ]
    lines.append(_line(-len(atoms) if ids else len(atoms), grid.origin * scale) + per_voxel)
    lines += map(_line, counts, grid.axes * stride * scale)
    listed = [len(ids), *ids] if ids else []
    lines += [*atoms, *("".join(f" {n:4d}" for n in listed[i : i + 10]) for i in range(0, len(listed), 10))]
    file.write("".join(f"{line}\n" for line in lines).encode("ascii", "backslashreplace"))
    digits = digits or digits_needed(planes(), _STANDARD_DIGITS)
    write_numbers(file, planes(), columns(digits, 6, counts[2] * len(fields)))


def _atom_lines(entry: Entry, scale: float) -> Iterator[str]:
    if "geometry/positions" in entry:
        numbers = entry.geometry.atomic_numbers
        charges = entry.geometry.nuclear_charges if "geometry/nuclear_charges" in entry else numbers
        charges = np.where(np.isnan(charges), numbers, charges)
        yield from map(_line, numbers, np.column_stack([charges, entry.geometry.positions * scale]))


def _line(count: int, values: Iterable[float]) -> str:
    """Six decimals, and more where a value has them."""
    return f"{count:5d}" + "".join(
        f" {value:11.6f}" if float(f"{value:.6f}") == value else f" {float(value)!r}" for value in values
    )
