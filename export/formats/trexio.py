"""A checkpoint's molecule, basis and orbitals as a TREXIO file, written by the trexio library."""

from pathlib import Path
from typing import Any

import numpy as np

from qcvault import __version__
from qcvault._base.errors import QcvaultError
from qcvault._base.extras import require
from qcvault._specs.elements import symbol
from qcvault._specs.orbitals import alphabetical_places, alphabetical_powers, relative_norm
from qcvault.store.views.entry import Entry
from qcvault.store.views.wavefunction import Wavefunction, wavefunction_of

_SPHERICAL_P = [2, 0, 1]  # TREXIO orders even p functions by m, which is z, x, y


def write_trexio(entry: Entry, path: Path) -> None:
    trexio = require("trexio", "trexio")
    wavefunction = wavefunction_of(entry).unmixed()
    fields = {"metadata_code_num": 1, "metadata_code": [f"qcvault {__version__}"], "pbc_periodic": 0}
    fields |= _molecule(wavefunction) | _basis(wavefunction) | _orbitals(wavefunction)
    try:
        with trexio.File(str(path), "w", trexio.TREXIO_HDF5) as file:
            for name, value in fields.items():  # in this order, since a count must precede its arrays
                getattr(trexio, f"write_{name}")(file, value)
    except trexio.Error as error:
        raise QcvaultError(f"{entry.attrs.get('source')} cannot be exported as trexio: {error}") from None


def _molecule(wavefunction: Wavefunction) -> dict[str, Any]:
    atoms = wavefunction.atoms
    fields = {
        "nucleus_num": len(atoms.numbers),
        "nucleus_label": [symbol(number) for number in atoms.numbers],
        "nucleus_charge": atoms.charges,
        "nucleus_coord": atoms.positions,
        "electron_up_num": wavefunction.electrons[0],
        "electron_dn_num": wavefunction.electrons[1],
    }
    if wavefunction.core_electrons.any():
        fields["ecp_z_core"] = wavefunction.core_electrons.tolist()
    return fields


def _basis(wavefunction: Wavefunction) -> dict[str, Any]:
    """The radial part of a shell gives z^l the norm 1, and with it every real solid harmonic."""
    shells, numbers = wavefunction.shells, np.arange(len(wavefunction.shells))
    function_shells = np.repeat(numbers, [shell.size for shell in shells])
    if wavefunction.is_cartesian:
        factors = [1 / relative_norm(xyz) for shell in shells for xyz in alphabetical_powers(shell.momentum)]
    else:
        factors = [1.0] * len(function_shells)
    return {
        "basis_type": "Gaussian",
        "basis_shell_num": len(shells),
        "basis_prim_num": sum(len(shell.exponents) for shell in shells),
        "basis_nucleus_index": [shell.atom for shell in shells],
        "basis_shell_ang_mom": [shell.momentum for shell in shells],
        "basis_shell_factor": np.ones(len(shells)),
        "basis_r_power": [0] * len(shells),
        "basis_shell_index": np.repeat(numbers, [len(shell.exponents) for shell in shells]).tolist(),
        "basis_exponent": np.concatenate([shell.exponents for shell in shells]),
        "basis_coefficient": np.concatenate([shell.coefficients for shell in shells]),
        "basis_prim_factor": np.concatenate([shell.primitive_factors() for shell in shells]),
        "ao_cartesian": int(wavefunction.is_cartesian),
        "ao_num": len(function_shells),
        "ao_shell": function_shells.tolist(),
        "ao_normalization": factors,
    }


def _orbitals(wavefunction: Wavefunction) -> dict[str, Any]:
    parts, is_cartesian = [], wavefunction.is_cartesian
    for shell, part in wavefunction.by_shell():
        if is_cartesian:
            part = part[:, :, alphabetical_places(shell.momentum)]
        elif shell.momentum == 1:
            part = part[:, :, _SPHERICAL_P]
        parts.append(part)
    spins, count = wavefunction.occupations.shape
    fields = {
        "mo_type": "Unrestricted" if spins == 2 else "Restricted",
        "mo_num": spins * count,
        "mo_coefficient": np.concatenate(parts, axis=2).reshape(spins * count, -1).copy(),
        "mo_occupation": wavefunction.occupations.ravel(),
        "mo_spin": np.repeat(range(spins), count).tolist(),
    }
    if wavefunction.energies is not None:
        fields["mo_energy"] = wavefunction.energies.ravel()
    return fields
