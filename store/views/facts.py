"""The few facts by which calculations are listed, filtered and sorted."""

import contextlib

from qcvault._specs.elements import EV_PER_HARTREE, formula
from qcvault.store.views.atoms import frame_count, ghosts
from qcvault.store.views.filling import UnknownFilling, frontier
from qcvault.store.views.group import Group
from qcvault.store.views.state import charge_and_multiplicity, total_energy

FACTS_VERSION = 3  # raise it when facts_of changes its answers, so that catalogues ask again


def facts_of(entry: Group) -> dict[str, int | float | str]:
    """The facts that are known of an entry. It reads small tables only, and warns of nothing.

    `energy` is the total energy in hartree, `charge` is in elementary charges, and `gap` is in eV.
    `multiplicity`, `atoms` and `frames` are counts; `atoms` includes ghost atoms, but `formula` does not.
    """
    facts: dict[str, int | float | str] = dict(charge_and_multiplicity(entry))
    if "geometry/atomic_numbers" in entry:
        facts["formula"] = _formula(entry)
    if (energy := total_energy(entry)) is not None:
        facts["energy"] = energy
    for path in ("geometry/atomic_numbers", "geometry/positions"):
        if path in entry:
            facts["atoms"] = len(entry[path])
            break
    with contextlib.suppress(UnknownFilling):
        if (gap := frontier(entry).gap) is not None:
            facts["gap"] = gap * EV_PER_HARTREE
    if "frames" in entry:
        facts["frames"] = frame_count(entry)
    return facts


def _formula(entry: Group) -> str:
    numbers = entry["geometry/atomic_numbers"][...]
    if "geometry/nuclear_charges" in entry:
        charges = entry["geometry/nuclear_charges"][...]
        if len(charges) == len(numbers) and not charges.all():
            numbers = numbers[~ghosts(numbers, charges, is_from_cube="grid" in entry)]
    return formula(numbers.tolist())
