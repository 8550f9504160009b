"""A calculation as IOData's object."""

from typing import Any

import numpy as np

from qcvault._base.extras import require
from qcvault._base.messages import log
from qcvault._specs.elements import EV_PER_HARTREE
from qcvault._specs.orbitals import cartesian_powers, pure_orders
from qcvault.store.views.atoms import bohr_per, require_atoms
from qcvault.store.views.grid_frame import GridFrame
from qcvault.store.views.group import Group
from qcvault.store.views.state import charge_and_multiplicity, total_energy
from qcvault.store.views.wavefunction import Wavefunction, wavefunction_of, why_no_wavefunction


def entry_to_iodata(entry: Group) -> Any:
    reason = why_no_wavefunction(entry)
    if not reason:
        return wavefunction_to_iodata(entry, wavefunction_of(entry))
    data, state = _molecule(entry), charge_and_multiplicity(entry)
    if "records" in entry or "orbitals" in entry:
        log.warning(f"{entry.attrs.get('source')}: IOData gets no basis and no orbitals, because {reason}.")
    if "charge" in state:
        data.charge = state["charge"]
    if "multiplicity" in state:
        data.spinpol = state["multiplicity"] - 1
    if "grid/values" in entry:
        data.cube = _cube(GridFrame(entry))
    return data


def wavefunction_to_iodata(entry: Group, wavefunction: Wavefunction) -> Any:
    data = _molecule(entry)
    data.obasis, data.mo = _basis(wavefunction), _orbitals(wavefunction)
    return data


def _molecule(entry: Group) -> Any:
    atoms, attributes = require_atoms(entry), entry.attrs
    scale = bohr_per(atoms.units)
    return require("iodata", "iodata").IOData(
        title=" ".join(str(attributes.get("title", "")).split()) or None,
        atnums=atoms.numbers,
        atcorenums=atoms.charges,
        atcoords=atoms.positions * scale,
        cellvecs=atoms.lattice * scale if len(atoms.lattice) else None,
        energy=total_energy(entry),
        lot=str(attributes.get("method", "")).lower() or None,
        obasis_name=str(attributes.get("basis", "")).lower() or None,
    )


def _cube(grid: GridFrame) -> Any:
    """IOData keeps everything in atomic units."""
    grid.warn_if_quantity_unknown()
    if len(grid.values) > 1:
        log.warning(f"{grid.entry.attrs.get('source')}: IOData holds one field, so it gets only the first.")
    factor = 1 / EV_PER_HARTREE if grid.quantity == "potential" else grid.factor * grid.to_cube_units
    scale = bohr_per(grid.length_units)
    return require("iodata.utils", "iodata").Cube(
        grid.origin * scale, grid.axes * scale, grid.values[0] * factor
    )


def _basis(wavefunction: Wavefunction) -> Any:
    basis = require("iodata.basis", "iodata")
    shells, conventions = [], {}
    for shell in wavefunction.shells:
        momentum, kind = shell.momentum, "p" if shell.is_pure else "c"
        shells.append(
            basis.Shell(shell.atom, [momentum], [kind], shell.exponents, shell.coefficients[:, None])
        )
        if shell.is_pure:
            names = [f"c{m}" if m >= 0 else f"s{-m}" for m in pure_orders(momentum)]
        else:
            names = ["x" * x + "y" * y + "z" * z or "1" for x, y, z in cartesian_powers(momentum)]
        conventions[momentum, kind] = names
    return basis.MolecularBasis(shells, conventions, "L2")


def _orbitals(wavefunction: Wavefunction) -> Any:
    spins, count, _ = wavefunction.coefficients.shape
    return require("iodata.orbitals", "iodata").MolecularOrbitals(
        "unrestricted" if spins == 2 else "restricted",
        count,
        count,
        occs=wavefunction.occupations.ravel(),
        coeffs=np.concatenate(wavefunction.coefficients).T,
        energies=None if wavefunction.energies is None else wavefunction.energies.ravel(),
    )
