"""The few numbers by which calculations are listed, filtered and sorted."""

import contextlib

from qcvault._specs.elements import EV_PER_HARTREE
from qcvault.store.views.atoms import frame_count
from qcvault.store.views.filling import UnknownFilling, frontier
from qcvault.store.views.group import Group
from qcvault.store.views.state import charge_and_multiplicity, total_energy


def facts_of(entry: Group) -> dict[str, int | float]:
    """Those that are known. It reads small tables only, and warns of nothing.

    `energy` is the total energy in hartree, `charge` is in elementary charges, and `gap` is in eV.
    `multiplicity`, `atoms` and `frames` are counts; `atoms` includes ghost atoms.
    """
    facts = charge_and_multiplicity(entry)
    if (energy := total_energy(entry)) is not None:
        facts["energy"] = energy
    for path in ("geometry/positions", "geometry/atomic_numbers"):
        if path in entry:
            facts["atoms"] = len(entry[path])
    with contextlib.suppress(UnknownFilling):
        if (gap := frontier(entry).gap) is not None:
            facts["gap"] = gap * EV_PER_HARTREE
    if "frames" in entry:
        facts["frames"] = frame_count(entry)
    return facts
