"""Which orbitals are occupied, and the energies of the highest occupied and the lowest empty one."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qcvault.store.views.group import Group
from qcvault.store.views.state import electron_counts

_Reals = NDArray[np.float64]
_NOISE = 0.02  # by this much, natural occupations of a relaxed density can lie outside 0 to 2
_PARTLY = 0.1  # a band that is this far from both empty and full counts as both


class UnknownFilling(Exception):
    """The message says why, as a clause that can follow "because"."""


class Frontier(NamedTuple):
    """In hartree. There is no LUMO, and so no gap, if every orbital is occupied."""

    homo: float | None
    lumo: float | None
    gap: float | None


def frontier(entry: Group) -> Frontier:
    if "orbitals/energies" not in entry:
        raise UnknownFilling("the source has no orbital energies")
    energies, filled = entry["orbitals/energies"][...], occupations(entry)
    if "orbitals/occupations" in entry:
        return _band_edges(energies, filled)
    # Some programs pad the list with zeros for orbitals that they have dropped.
    occupied, empty = energies[filled > 0], energies[(filled == 0) & (energies != 0)]
    homo = float(occupied.max()) if occupied.size else None
    lumo = float(empty.min()) if empty.size else None
    if homo is None or lumo is None:
        return Frontier(homo, lumo, None)
    if lumo < homo:
        raise UnknownFilling("an empty orbital lies below an occupied one, so this is not a ground state")
    return Frontier(homo, lumo, lumo - homo)


def occupations(entry: Group) -> _Reals:
    """[k, spin, state]: the stored ones, or for a checkpoint those of its determinant."""
    if "orbitals/occupations" in entry:
        stored: _Reals = entry["orbitals/occupations"][...]
        return stored
    if reason := why_not_one_determinant(entry):
        raise UnknownFilling(reason)
    if "geometry/lattice" in entry:
        raise UnknownFilling("the calculation is periodic, and the source holds only one k-point")
    return determinant_occupations(entry)


def determinant_occupations(entry: Group) -> _Reals:
    """A checkpoint lists its occupied orbitals first."""
    counts = electron_counts(entry)
    if counts is None:
        raise UnknownFilling("the source does not give the numbers of alpha and beta electrons")
    has_coefficients = "orbitals/coefficients" in entry
    spins, states = entry["orbitals/coefficients" if has_coefficients else "orbitals/energies"].shape[1:3]
    if not has_coefficients and counts[0] != counts[1]:
        raise UnknownFilling("without coefficients, the source does not show how the spins share orbitals")
    if not 0 <= min(counts) <= max(counts) <= states:
        raise UnknownFilling(f"{counts[0]} alpha and {counts[1]} beta electrons do not fit {states} orbitals")
    per_spin = np.array([np.arange(states) < count for count in counts], np.float64)
    return per_spin[None] if spins == 2 else per_spin.sum(axis=0)[None, None]


def why_not_one_determinant(entry: Group) -> str:
    """Empty, unless the first orbitals of a checkpoint need not be full and the others empty."""
    method = str(entry.attrs.get("method", ""))
    if re.search("CAS|RAS|MCSCF|GVB", method, re.IGNORECASE):
        return why_not_energies(entry) or f"the method {method} has partly filled orbitals"
    return why_not_energies(entry)


def why_not_energies(entry: Group) -> str:
    """Empty, unless a checkpoint has something else in the place of its orbital energies."""
    if entry.attrs.get("kind") != "fchk" or "orbitals/energies" not in entry:
        return ""
    values, known_counts = entry["orbitals/energies"][0], electron_counts(entry)
    counts = known_counts or (0, 0)
    if not np.isfinite(values).all():
        return "some of the checkpoint's orbital energies are not numbers"
    # Energies rise, and with more than two electrons the lowest of them is well below zero.
    falls = values[0, 0] > max(0, values[0, -1])
    is_unbound = sum(counts) > 2 and values.any() and values.min() > -_NOISE
    if falls or is_unbound or _are_occupations(values, known_counts):
        return "the checkpoint holds occupation numbers in place of orbital energies"
    has_zeros = any((levels[:count] == 0).any() for levels, count in zip(values, counts, strict=False))
    if has_zeros or not values.any():
        return "the checkpoint holds zeros in place of orbital energies"
    return ""


def natural_occupations(entry: Group) -> _Reals | None:
    """The "orbital energies" of a checkpoint, if they add up to its electrons, as those of MOKIT do."""
    if "orbitals/energies" not in entry:
        return None
    values: _Reals = entry["orbitals/energies"][...]
    return values if _are_occupations(values, electron_counts(entry)) else None


def _are_occupations(values: _Reals, counts: tuple[int, int] | None) -> bool:
    is_in_range = values.min() > -_NOISE and values.max() < 2 + _NOISE
    return bool(counts and is_in_range and abs(values.sum() - sum(counts)) < _NOISE)


def _band_edges(energies: _Reals, filled: _Reals) -> Frontier:
    # Some codes multiply the occupations by the k-point's weight, so each k-point has its own "full".
    full = filled.max(axis=(1, 2), keepdims=True)
    is_occupied, is_empty = filled > _PARTLY * full, filled <= (1 - _PARTLY) * full
    if not np.isfinite(energies).all() or not is_occupied.any():
        raise UnknownFilling("the source's energies or occupations are incomplete")
    homo = float(energies[is_occupied].max())
    if not is_empty.any():
        return Frontier(homo, None, None)
    lumo, bands = float(energies[is_empty].min()), is_occupied.sum(axis=2)
    is_metal = lumo < homo or (bands != bands[0]).any()
    return Frontier(homo, lumo, 0.0 if is_metal else lumo - homo)
