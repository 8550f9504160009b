"""Atoms as ASE's."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from qcvault._base.extras import require
from qcvault._specs.elements import EV_PER_HARTREE
from qcvault.store.views.atoms import angstrom_per, require_atoms
from qcvault.store.views.group import Group
from qcvault.store.views.state import charge_and_multiplicity, total_energy

if TYPE_CHECKING:
    import ase


def atoms_to_ase(entry: Group, frame: int | None, symbols: Sequence[str] | None) -> "ase.Atoms":
    stored = require_atoms(entry, frame)
    scale, (cell, is_periodic) = angstrom_per(stored.units), stored.cell()
    atoms: ase.Atoms = require("ase", "ase").Atoms(
        stored.symbols(symbols),
        stored.positions * scale,
        tags=stored.types,
        cell=cell * scale,
        pbc=is_periodic,
        info=charge_and_multiplicity(entry),
    )
    if frame is None and (energy := total_energy(entry)) is not None:
        results = require("ase.calculators.singlepoint", "ase")
        atoms.calc = results.SinglePointCalculator(atoms, energy=energy * EV_PER_HARTREE)
    return atoms
