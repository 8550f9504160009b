"""The atoms of an entry or of one of its frames, as the exports, plots and bridges need them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qcvault._base.errors import UsageError
from qcvault._base.messages import log
from qcvault._specs.elements import ANGSTROM_PER_BOHR, symbol
from qcvault.store.views.group import Group, node_of, position

_Reals = NDArray[np.float64]
_Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Atoms:
    """Lengths are in `units`, as stored."""

    positions: _Reals
    lattice: _Reals  # only the vectors along which the system repeats
    units: str
    numbers: _Integers  # 0 where the element is unknown
    charges: _Reals  # of the nuclei; the atomic number where the source gives none
    is_ghost: NDArray[np.bool_]  # only a place for basis functions
    types: _Integers | None

    def symbols(self, by_type: Sequence[str] | None = None) -> list[str]:
        """X stands for a ghost atom, and for one whose element is unknown."""
        if by_type is None or self.types is None or self.numbers.any():
            return [symbol(number) for number in np.where(self.is_ghost, 0, self.numbers).tolist()]
        lowest, highest = self.types.min(), self.types.max()
        if not 1 <= lowest <= highest <= len(by_type):
            raise UsageError(
                f"The atoms have the types {lowest} to {highest}, but {len(by_type)} symbols were given."
            )
        return [by_type[kind - 1] for kind in self.types]

    def cell(self) -> tuple[_Reals, NDArray[np.bool_]]:
        """Three vectors, zero along the directions that do not repeat, and which ones do."""
        return np.concatenate([self.lattice, np.zeros((3, 3))])[:3], np.arange(3) < len(self.lattice)


def atoms_of(entry: Group, frame: int | None = None) -> Atoms:
    """`frame` counts from 1. Without it, these are the atoms of geometry/. There may be none."""
    index = None if frame is None else position(frame, frame_count(entry), "frame")

    def read(name: str, default: Any) -> Any:
        if index is not None and f"frames/{name}" in entry:
            return entry[f"frames/{name}"][index]
        return entry[f"geometry/{name}"][...] if f"geometry/{name}" in entry else default

    positions = read("positions", np.empty((0, 3)))
    numbers = read("atomic_numbers", np.zeros(len(positions), np.int64))[: len(positions)]
    charges = read("nuclear_charges", numbers)[: len(positions)]
    charges = np.where(np.isnan(charges), numbers, charges).astype(np.float64)
    lattice = read("lattice", np.empty((0, 3)))
    if len(lattice) and index and "frames/axes" in entry:
        lattice = entry["frames/axes"][index] * np.reshape(entry["grid"].attrs["counts"], (3, 1))
    paths = ("geometry/positions", "frames/positions")
    units = next((entry[path].units for path in paths if path in entry), "bohr")

    is_present = ~np.isnan(positions).all(axis=1)  # a frame may have fewer atoms than the largest one
    numbers, charges = numbers[is_present], charges[is_present]
    types = read("types", None)
    if types is not None and (len(types) != len(numbers) or "frames/atomic_numbers" in entry):
        types = None  # the frames differ in their atoms, and only the first frame's types are stored
    is_ghost = ghosts(numbers, charges, is_from_cube="grid" in entry)
    return Atoms(positions[is_present], lattice, units, numbers, charges, is_ghost, types)


def require_atoms(entry: Group, frame: int | None = None) -> Atoms:
    """Like atoms_of, but raises NotFoundError if the source has no atoms."""
    if "geometry/positions" not in entry:
        raise node_of(entry).child("geometry/positions").missing()
    return atoms_of(entry, frame)


def frame_count(entry: Group) -> int:
    """1 for a calculation that is not a trajectory."""
    return next((len(entry[path]) for path in ("frames/axes", "frames/positions") if path in entry), 1)


def angstrom_per(units: str) -> float:
    if units == "unspecified":
        log.warning(
            "The source does not say its length unit, so bohr is assumed. To state the unit, pack the "
            "source with --length-unit, or with `length_unit` under [cube] in a config."
        )
    return 1.0 if units == "angstrom" else ANGSTROM_PER_BOHR


def bohr_per(units: str) -> float:
    return angstrom_per(units) / ANGSTROM_PER_BOHR


def ghosts(numbers: _Integers, charges: _Reals, is_from_cube: bool) -> NDArray[np.bool_]:
    """Which atoms are only a place for basis functions. A charge is NaN where the source gives none."""
    charges = np.where(np.isnan(charges), numbers, charges)
    if is_from_cube:  # many writers put zeros or partial charges where the nuclear charges belong
        are_nuclear = np.all((charges == np.rint(charges)) & (charges >= 0)) and np.any(charges == numbers)
    else:
        are_nuclear = charges.any()
    is_ghost: NDArray[np.bool_] = (charges == 0) & (numbers > 0) & are_nuclear
    return is_ghost
