"""A geometry as ASE's Atoms."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from qcvault._base.extras import require
from qcvault._specs.elements import EV_PER_HARTREE
from qcvault.store.views.atoms import angstrom_per_unit, atom_symbols, periodic_cell
from qcvault.store.views.group import Group, node_of
from qcvault.store.views.state import charge_and_multiplicity, total_energy

if TYPE_CHECKING:
    import ase


def geometry_to_ase(geometry: Group, symbols: Sequence[str] | None) -> "ase.Atoms":
    entry, positions = Group(node_of(geometry).parent), geometry["positions"]
    scale = angstrom_per_unit(positions)
    cell, is_periodic = periodic_cell(geometry)
    atoms: ase.Atoms = require("ase", "ase").Atoms(
        atom_symbols(geometry, symbols),
        positions[...] * scale,
        tags=geometry["types"][...] if "types" in geometry else None,
        cell=cell * scale,
        pbc=is_periodic,
        info=charge_and_multiplicity(entry),
    )
    if (energy := total_energy(entry)) is not None:
        results = require("ase.calculators.singlepoint", "ase")
        atoms.calc = results.SinglePointCalculator(atoms, energy=energy * EV_PER_HARTREE)
    return atoms
