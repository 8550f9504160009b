"""A checkpoint as a mean-field object of PySCF."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qcvault._base.extras import require
from qcvault._base.messages import log
from qcvault._specs.elements import symbol
from qcvault._specs.orbitals import Shell, alphabetical_places, pure_orders
from qcvault.store.views.group import Group
from qcvault.store.views.wavefunction import Wavefunction, wavefunction_of

_ORTHONORMAL = 1e-4  # coefficients are printed with nine digits, and can be large


def entry_to_pyscf(entry: Group) -> Any:
    scf = require("pyscf.scf", "pyscf")
    wavefunction = wavefunction_of(entry).unmixed()
    molecule = _molecule(wavefunction)
    overlap = molecule.intor("int1e_ovlp")
    parts = [part[:, :, _places(shell)] for shell, part in wavefunction.by_shell()]
    # PySCF's Cartesian functions do not have the norm 1.
    coefficients = (np.concatenate(parts, axis=2) / np.sqrt(overlap.diagonal())).transpose(0, 2, 1).copy()
    _warn_unless_orthonormal(entry, coefficients, overlap)

    occupations, energies = wavefunction.occupations, wavefunction.energies
    if len(coefficients) == 2:
        field = scf.uhf.UHF(molecule)
        field.mo_coeff, field.mo_occ, field.mo_energy = coefficients, occupations, energies
        return field
    is_open_shell = molecule.spin and np.isin(occupations, (0, 1, 2)).all()  # ROHF takes no other occupations
    field = scf.rohf.ROHF(molecule) if is_open_shell else scf.hf.RHF(molecule)
    field.mo_coeff, field.mo_occ = coefficients[0], occupations[0]
    field.mo_energy = None if energies is None else energies[0]
    return field


def _molecule(wavefunction: Wavefunction) -> Any:
    atoms, (alpha, beta) = wavefunction.atoms, wavefunction.electrons
    # Each atom has a label of its own, since two atoms of one element may differ in their basis.
    labels = [
        f"GHOST-{symbol(number)}{serial}" if is_ghost else f"{symbol(number)}{serial}"
        for serial, (number, is_ghost) in enumerate(zip(atoms.numbers, atoms.is_ghost, strict=True), 1)
    ]
    basis: dict[str, list[Any]] = {}
    for shell in wavefunction.shells:
        primitives = np.column_stack([shell.exponents, shell.coefficients]).tolist()
        basis.setdefault(labels[shell.atom], []).append([shell.momentum, *primitives])
    cores = zip(labels, wavefunction.core_electrons.tolist(), strict=True)
    return require("pyscf.gto", "pyscf").M(
        atom=list(zip(labels, atoms.positions.tolist(), strict=True)),
        unit="Bohr",
        basis=basis,
        ecp={label: [core, []] for label, core in cores if core},  # this only lowers the nuclear charge
        cart=wavefunction.is_cartesian,
        charge=int(atoms.charges.sum()) - alpha - beta,
        spin=alpha - beta,
        parse_arg=False,
    )


def _places(shell: Shell) -> list[int]:
    """Where each function of PySCF's order stands in Gaussian's. PySCF's pure ones run from -l to l."""
    if shell.is_pure:
        return [pure_orders(shell.momentum).index(m) for m in range(-shell.momentum, shell.momentum + 1)]
    return alphabetical_places(shell.momentum)


def _warn_unless_orthonormal(entry: Group, coefficients: NDArray[Any], overlap: NDArray[Any]) -> None:
    error = 0.0
    for orbitals in coefficients:
        orbitals = orbitals[:, orbitals.any(axis=0)]  # some programs pad with empty orbitals
        error = max(error, np.abs(orbitals.T @ overlap @ orbitals - np.eye(orbitals.shape[1])).max(initial=0))
    if not error < _ORTHONORMAL:
        log.warning(
            f"{entry.attrs.get('source')}: The orbitals are not orthonormal in PySCF's overlap; they are off "
            f"by up to {error:.2g}. Do not rely on densities or energies made from them."
        )
