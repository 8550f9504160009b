"""Single numbers that describe the state of a checkpoint whose atoms and orbitals the entry holds."""

import math

from qcvault.store.views.group import Group, node_of
from qcvault.store.views.records import IndexedRecord, read_index


def total_energy(entry: Group) -> float | None:
    """The total energy in hartree, or else the SCF energy."""
    energy = _number(entry, "geometry", "energy", "Total Energy")
    return _number(entry, "geometry", "energy", "SCF Energy") if energy is None else energy


def electron_counts(entry: Group) -> tuple[int, int] | None:
    """The numbers of alpha and of beta electrons."""
    alpha = _number(entry, "orbitals", "alpha_electrons", "Number of alpha electrons")
    beta = _number(entry, "orbitals", "beta_electrons", "Number of beta electrons")
    return None if alpha is None or beta is None else (int(alpha), int(beta))


def charge_and_multiplicity(entry: Group) -> dict[str, int | float]:
    """The charge and the multiplicity by name, as far as the source gives them."""
    attributes = entry["geometry"].attrs if "geometry" in entry else {}
    return {name: attributes[name] for name in ("charge", "multiplicity") if name in attributes}


def may_mix_states(entry: Group) -> bool:
    """Format 1 took the last record of each label, whichever step or job it belonged to."""
    return _is_format_1(entry) and len(_records(entry, "Current cartesian coordinates")) > 1


def _number(entry: Group, group: str, attribute: str, label: str) -> float | None:
    if group in entry and entry[group].keys() and not _is_format_1(entry):
        value = entry[group].attrs.get(attribute)
    else:  # there is no such attribute, and a record serves only if all steps and jobs agree on it
        values = {record.scalar for record in _records(entry, label)}
        value = values.pop() if len(values) == 1 else None
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else None


def _records(entry: Group, label: str) -> list[IndexedRecord]:
    records = read_index(node_of(entry).child("records")) if "records" in entry else []
    return [record for record in records if record.label == label]


def _is_format_1(entry: Group) -> bool:
    return node_of(entry).reader.format_version == 1
