"""A checkpoint's molecule, basis and orbitals, checked and put in one plain form for other programs.

The conventions are Gaussian's: every basis function has the norm 1, and the functions of a shell are in
the order of `cartesian_powers` or `pure_orders`.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qcvault._base.errors import QcvaultError
from qcvault._base.messages import listing, log
from qcvault._specs.elements import symbol
from qcvault._specs.orbitals import Shell, normalised, pure_in_cartesian
from qcvault.store.views import filling
from qcvault.store.views.atoms import Atoms, atoms_of
from qcvault.store.views.group import Group
from qcvault.store.views.state import electron_counts, may_mix_states

_Reals = NDArray[np.float64]
_SP = -1  # the shell type of an s and a p shell that share their exponents
_NEEDED = {
    "geometry/positions": "positions of the atoms",
    "geometry/atomic_numbers": "atomic numbers",
    "basis/shell_types": "Gaussian basis set",
    "basis/shell_primitives": "complete basis set",
    "basis/shell_atoms": "complete basis set",
    "basis/exponents": "complete basis set",
    "basis/coefficients": "complete basis set",
    "orbitals/coefficients": "real restricted or unrestricted orbitals",
}


@dataclass(frozen=True)
class Wavefunction:
    atoms: Atoms  # in bohr
    shells: list[Shell]  # sorted by atom, and then by angular momentum
    coefficients: _Reals  # [spin, orbital, basis function]; one spin if restricted
    occupations: _Reals  # [spin, orbital]
    energies: _Reals | None  # [spin, orbital]
    electrons: tuple[int, int]  # alpha and beta

    @property
    def is_cartesian(self) -> bool:
        return any(shell.momentum > 1 and not shell.is_pure for shell in self.shells)

    @property
    def core_electrons(self) -> NDArray[np.int64]:
        """For each atom, those that an effective core potential replaces."""
        atoms = self.atoms
        return np.where(atoms.is_ghost, 0, atoms.numbers - atoms.charges).astype(np.int64)

    def by_shell(self) -> list[tuple[Shell, _Reals]]:
        """Each shell, with its part of the coefficients."""
        ends = np.cumsum([shell.size for shell in self.shells])
        return list(zip(self.shells, np.split(self.coefficients, ends[:-1], axis=2), strict=True))

    def unmixed(self) -> "Wavefunction":
        """The same orbitals for programs that cannot mix pure and Cartesian shells: all become Cartesian."""
        if not self.is_cartesian:
            return self
        parts = [
            part @ pure_in_cartesian(shell.momentum) if shell.is_pure else part
            for shell, part in self.by_shell()
        ]
        shells = [shell._replace(is_pure=False) for shell in self.shells]
        return replace(self, shells=shells, coefficients=np.concatenate(parts, axis=2))


def why_no_wavefunction(entry: Group) -> str:
    """The reason, as a clause that can follow "because". It is empty if the entry has a wavefunction."""
    for path, what in _NEEDED.items():
        if path not in entry:
            return f"it has no {what}"
    if "geometry/lattice" in entry:
        return "it is periodic, and only the orbitals of molecules can be handed on"
    if electron_counts(entry) is None:
        return "it does not give the numbers of alpha and beta electrons"
    return ""


def wavefunction_of(entry: Group) -> Wavefunction:
    """Warns of whatever cannot be carried over."""
    name = entry.attrs.get("source", "the calculation")
    try:
        if reason := why_no_wavefunction(entry):
            raise ValueError(reason)
        wavefunction = _assemble(entry)
    except (ValueError, filling.UnknownFilling) as error:
        raise QcvaultError(f"{name} does not give a wavefunction, because {error}.") from None
    for caveat in _caveats(entry, wavefunction):
        log.warning(f"{name}: {caveat}")
    return wavefunction


def _assemble(entry: Group) -> Wavefunction:
    atoms, shells, coefficients = (
        atoms_of(entry),
        _read_shells(entry["basis"]),
        entry["orbitals/coefficients"][0],
    )
    sizes = [shell.size for shell in shells]
    if sum(sizes) != coefficients.shape[2]:
        raise ValueError(
            f"its basis has {sum(sizes)} functions, but its orbitals have {coefficients.shape[2]}"
        )
    if not all(0 <= shell.atom < len(atoms.positions) for shell in shells):
        raise ValueError("its basis has shells on atoms that it does not list")
    if np.any(
        (atoms.charges != np.rint(atoms.charges)) | (atoms.charges < 0) | (atoms.charges > atoms.numbers)
    ):
        raise ValueError("its nuclear charges do not fit its elements")
    parts = np.split(coefficients, np.cumsum(sizes)[:-1], axis=2)
    order = sorted(range(len(shells)), key=lambda i: (shells[i].atom, shells[i].momentum))

    natural = filling.natural_occupations(entry)
    occupations = filling.determinant_occupations(entry) if natural is None else natural
    has_energies = "orbitals/energies" in entry and not filling.why_not_energies(entry)
    electrons = electron_counts(entry)
    assert electrons
    return Wavefunction(
        atoms,
        [shells[i] for i in order],
        np.concatenate([parts[i] for i in order], axis=2),
        occupations[0],
        entry["orbitals/energies"][0] if has_energies else None,
        electrons,
    )


def _read_shells(basis: Group) -> list[Shell]:
    """In the order of the file. An sp shell becomes two."""
    types, counts, atoms, exponents, coefficients = (
        basis[name][...]
        for name in ("shell_types", "shell_primitives", "shell_atoms", "exponents", "coefficients")
    )
    if counts.sum() != len(exponents) or counts.min() < 1 or exponents.min() <= 0:
        raise ValueError("the shells of its basis do not fit its exponents")
    if _SP in types and "sp_coefficients" not in basis:
        raise ValueError("its sp shells lack the coefficients of their p functions")
    for_p: Any = basis["sp_coefficients"][...] if _SP in types else None
    shells = []
    for kind, count, end, atom in zip(types.tolist(), counts, counts.cumsum(), atoms.tolist(), strict=True):
        own = slice(end - count, end)
        if kind == _SP:
            shells.append(Shell(atom - 1, 0, False, exponents[own], coefficients[own]))
            shells.append(Shell(atom - 1, 1, False, exponents[own], for_p[own]))
        else:
            shells.append(Shell(atom - 1, abs(kind), kind < 0, exponents[own], coefficients[own]))
    return normalised(shells)


def _caveats(entry: Group, wavefunction: Wavefunction) -> list[str]:
    caveats = []
    if may_mix_states(entry):
        caveats.append(
            "The checkpoint has several steps or jobs, and this store of format 1 may pair the orbitals of "
            "one with the atoms of another. Unpack the file and pack it again."
        )
    with_core = wavefunction.atoms.numbers[wavefunction.core_electrons > 0]
    if str(entry.attrs.get("basis", "")).upper() == "ZDO":
        caveats.append(
            "The method is semi-empirical and neglects overlap. Its orbitals are not orthonormal in the "
            "real basis functions, so densities and energies made from them are only approximate or wrong."
        )
    elif len(with_core):
        caveats.append(
            f"The effective core potential (ECP) of {listing(map(symbol, sorted(set(with_core))))} cannot be "
            "carried over, only the reduced nuclear charge. The orbitals and the valence density are right, "
            "but an energy computed from them is wrong."
        )
    if filling.natural_occupations(entry) is not None:
        caveats.append("Its orbital energies are occupation numbers, and are handed on as the occupations.")
    elif reason := filling.why_not_one_determinant(entry):
        caveats.append(
            f"The true occupations are unknown, because {reason}. The first orbitals are filled as in one "
            "determinant, so the density is not that of the calculation."
        )
    return caveats
