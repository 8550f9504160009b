"""What the exports and bridges need to know of the atoms in a geometry group."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qcvault._base.errors import UsageError
from qcvault._base.messages import log
from qcvault._specs.elements import ANGSTROM_PER_BOHR, symbol
from qcvault.store.views.array import Array
from qcvault.store.views.group import Group, node_of


def angstrom_per_unit(lengths: Array) -> float:
    if lengths.units == "unspecified":
        log.warning(
            "The source does not say its length unit, so bohr is assumed. "
            "To state the unit, pack the source with --length-unit."
        )
    return 1.0 if lengths.units == "angstrom" else ANGSTROM_PER_BOHR


def bohr_per_unit(lengths: Array) -> float:
    return angstrom_per_unit(lengths) / ANGSTROM_PER_BOHR


def ghost_atoms(geometry: Group) -> NDArray[np.bool_]:
    """Which atoms are only a place for basis functions, with no nucleus."""
    if "nuclear_charges" not in geometry or "atomic_numbers" not in geometry:
        return np.zeros(len(geometry["positions"]), bool)
    charges, numbers = geometry["nuclear_charges"][...], geometry["atomic_numbers"][...]
    if "grid" in Group(node_of(geometry).parent):
        # Many cube writers put zeros or partial charges in this column.
        are_nuclear = np.all((charges == np.rint(charges)) & (charges >= 0)) and np.any(charges == numbers)
    else:
        are_nuclear = charges.any()
    is_ghost: NDArray[np.bool_] = (charges == 0) & (numbers > 0) & are_nuclear
    return is_ghost


def atom_symbols(geometry: Group, symbols: Sequence[str] | None = None) -> list[str]:
    """X stands for a ghost atom, and for one whose element is unknown."""
    if "atomic_numbers" in geometry:
        numbers = np.where(ghost_atoms(geometry), 0, geometry["atomic_numbers"][...])
        return [symbol(number) for number in numbers.tolist()]
    if symbols is None or "types" not in geometry:
        return ["X"] * len(geometry["positions"])
    types = geometry["types"][...].tolist()
    if not 1 <= min(types) <= max(types) <= len(symbols):
        raise UsageError(
            f"The atoms have the types {min(types)} to {max(types)}, but {len(symbols)} symbols were given."
        )
    return [symbols[kind - 1] for kind in types]


def periodic_cell(geometry: Group) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Three vectors, zero along the directions that do not repeat, and which ones do."""
    vectors = geometry["lattice"][...] if "lattice" in geometry else np.empty((0, 3))
    return np.concatenate([vectors, np.zeros((3, 3))])[:3], np.arange(3) < len(vectors)
