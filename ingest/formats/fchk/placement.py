"""Where each record of a checkpoint goes: to its place in the hierarchy, or flat under records/."""

import math
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from qcvault.ingest.formats.fchk.records import LITERAL_BYTES, Record
from qcvault.ingest.formats.fchk.state import COORDINATES, State
from qcvault.ingest.pipeline.plan import Plan, PlannedArray, Spelling, Target
from qcvault.ingest.scanning.text import TextCursor
from qcvault.store import schema
from qcvault.store.profile import Shape

_FLAT = {
    "Atomic numbers": "geometry/atomic_numbers",
    "Nuclear charges": "geometry/nuclear_charges",
    "Shell types": "basis/shell_types",
    "Number of primitives per shell": "basis/shell_primitives",
    "Shell to atom map": "basis/shell_atoms",
    "Primitive exponents": "basis/exponents",
    "Contraction coefficients": "basis/coefficients",
    "P(S=P) Contraction coefficients": "basis/sp_coefficients",
}
_VECTORS = {COORDINATES: "geometry/positions", "Translation vectors": "geometry/lattice"}
# Counts that become attributes: the group, the attribute, and the label.
_COUNTS = (
    ("geometry", "charge", "Charge"),
    ("geometry", "multiplicity", "Multiplicity"),
    ("orbitals", "alpha_electrons", "Number of alpha electrons"),
    ("orbitals", "beta_electrons", "Number of beta electrons"),
)

_Places = dict[str, tuple[list[Record], Shape]]  # by path: the records that fill it, and its shape


def place_records(cursor: TextCursor, plan: Plan, records: list[Record], state: State) -> None:
    """`records` are all those of the file, and `state` has those that may go into the hierarchy."""
    orbitals = _orbitals(state)
    places = _geometry_and_basis(state) | orbitals
    placed = {
        record: f"{path}:{spin}" if path in orbitals else path
        for path, (members, _) in places.items()
        for spin, record in enumerate(members)
    }
    for path, (members, shape) in places.items():
        _add_numbers(cursor, plan, path, members, shape, schema.FIELDS[path].dtype or "float64")
    _add_records(cursor, plan, records, placed)
    if "geometry/positions" in places:
        _add_steps(cursor, plan, state.steps, places["geometry/positions"][1])
    _compare_atom_counts(cursor, plan, state)
    _add_attributes(plan, state, places)


def _add_attributes(plan: Plan, state: State, places: _Places) -> None:
    groups = {path.partition("/")[0] for path in places}
    for group, name, label in _COUNTS:
        value = _scalar(state, label)
        if value is not None and abs(value) < 2**31 and group in (*groups, "geometry"):
            plan.describe(group, **{name: int(value) if value.is_integer() else value})
    energy = _scalar(state, "Total Energy")
    if energy is None:
        energy = _scalar(state, "SCF Energy")
    if energy is not None and math.isfinite(energy) and "geometry" in groups:
        plan.describe("geometry", energy=energy)
    if "basis/shell_types" in places:
        plan.describe("basis", convention="gaussian")


def _scalar(state: State, label: str) -> float | None:
    record = state.get(label)
    return record.scalar if record else None


def _add_steps(cursor: TextCursor, plan: Plan, steps: list[Record], shape: Shape) -> None:
    """The records stay under records/ as well, since the file is made from those."""
    whole = [step for step in steps if step.length == math.prod(shape)]
    if len(whole) > 1:
        positions = np.empty((len(whole), *shape))
        for frame, step in zip(positions, whole, strict=True):
            frame.flat = _values(cursor, step)
        plan.add_table("frames/positions", positions)


def _compare_atom_counts(cursor: TextCursor, plan: Plan, state: State) -> None:
    per_atom = {"Atomic numbers": 1, "Nuclear charges": 1, COORDINATES: 3}
    counts = {label: record.length / size for label, size in per_atom.items() if (record := state.get(label))}
    if stated := state.get("Number of atoms"):
        counts["Number of atoms"] = stated.scalar or 0
    if len(set(counts.values())) > 1:
        found = ", ".join(f"{count:g} in '{label}'" for label, count in counts.items())
        plan.warn(cursor.source.label, f"its records disagree on the number of atoms: {found}")


def _geometry_and_basis(state: State) -> _Places:
    places: _Places = {}
    lengths: dict[str, int] = {}  # arrays that share an axis must agree on it
    for label, path in (_FLAT | _VECTORS).items():
        record, field = state.get(label), schema.FIELDS[path]
        if record is None or record.length < 1 or (field.dtype == "int64" and _dtype(record) != "int64"):
            continue
        shape = (record.length // 3, 3) if label in _VECTORS else (record.length,)
        if (
            math.prod(shape) == record.length
            and lengths.setdefault(field.dimensions[0], shape[0]) == shape[0]
        ):
            places[path] = [record], shape
    return places


def _orbitals(state: State) -> _Places:
    spins = ("Alpha", "Beta") if state.get("Beta MO coefficients") else ("Alpha",)

    def per_spin(name: str) -> list[Record]:
        found = [record for spin in spins if (record := state.get(f"{spin} {name}"))]
        is_whole = len(found) == len(spins) and found[0].length == found[-1].length > 0
        return found if is_whole else []

    energies, coefficients = per_spin("Orbital Energies"), per_spin("MO coefficients")
    places: _Places = {}
    if coefficients:
        size, counted = coefficients[0].length, state.get("Number of basis functions")
        if counted and counted.scalar and 0 < counted.scalar < 2**31:
            functions = int(counted.scalar)
        elif energies:
            functions = size // energies[0].length
        else:
            return {}
        states = size // max(1, functions)
        if states * functions != size or states > functions:
            return {}
        places["orbitals/coefficients"] = coefficients, (1, len(spins), states, functions)
        energies = energies if energies and energies[0].length == states else []
    if energies:
        places["orbitals/energies"] = energies, (1, len(spins), energies[0].length)
    return places


def _add_records(cursor: TextCursor, plan: Plan, records: list[Record], placed: dict[Record, str]) -> None:
    """Stores all that has no place of its own, and an index of every record in file order."""
    index, scalars = [], []
    for record, name in zip(records, _names(records), strict=True):
        if record.scalar is not None:
            scalars.append(record.scalar)
        place = "" if record.scalar is not None or not record.type else placed.get(record, ".")
        index.append(f"{record.type or '-'}\t{name}\t{place}\n")
        if record.text is not None:
            plan.add_table(f"records/{name}", np.frombuffer(record.text, np.uint8))
        elif place == ".":
            _add_numbers(cursor, plan, f"records/{name}", [record], (record.length,), _dtype(record))
    plan.describe("records", units="a.u.")
    plan.add_table(schema.RECORD_INDEX, np.frombuffer("".join(index).encode(), np.uint8))
    plan.add_table(schema.RECORD_SCALARS, scalars)


def _names(records: list[Record]) -> list[str]:
    names = [schema.record_name(record.label) for record in records]
    if len(set(names)) < len(names):
        total, seen = Counter(record.label for record in records if record.type), Counter[str]()
        for i, record in enumerate(records):
            if record.type:
                seen[record.label] += 1
                if seen[record.label] < total[record.label]:
                    names[i] = schema.record_name(record.label, seen[record.label])
    return names


def _dtype(record: Record) -> str:
    return "int64" if record.type == "I" and not (record.stretch and record.stretch.overflows) else "float64"


def _values(cursor: TextCursor, record: Record) -> NDArray[np.float64]:
    assert record.stretch
    return np.frombuffer(record.doubles) if record.doubles else cursor.parse(record.stretch)


def _add_numbers(
    cursor: TextCursor, plan: Plan, path: str, records: list[Record], shape: Shape, dtype: str
) -> None:
    if len(records) == 1 and records[0].doubles:
        plan.add_table(path, np.ndarray(shape, np.float64, records[0].doubles).astype(dtype, copy=False))
        return
    stretches = [record.stretch for record in records if record.stretch]
    pieces = [piece for stretch in stretches for piece in stretch.pieces]
    if sum([piece.end - piece.start for piece in pieces]) > LITERAL_BYTES and path != schema.ATOMIC_NUMBERS:
        plan.arrays[path] = PlannedArray(shape, dtype)
        spelling = Spelling.INTEGERS if records[0].type == "I" else Spelling.REALS
        for i, stretch in enumerate(stretches):
            plan.add_text(cursor.source, stretch, Target(path, i * stretch.numbers), spelling)
        return
    values = np.concatenate([cursor.parse(stretch) for stretch in stretches])
    if dtype == "int64" and pieces:
        cursor.check_integers(values, pieces[0].start)
    plan.add_table(path, values.astype(dtype, copy=False).reshape(shape))
