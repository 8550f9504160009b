"""Gaussian formatted checkpoint files: where each record goes."""

import math
from collections import Counter

import numpy as np

from qcvault.ingest.formats.fchk_records import LITERAL_BYTES, Record, parse_header, read_records
from qcvault.ingest.pipeline.plan import Confidence, Plan, PlannedArray, Spelling, Target
from qcvault.ingest.scanning.text import TextCursor
from qcvault.ingest.sources.source import Source, decode_text
from qcvault.store import schema
from qcvault.store.profile import Shape

SUFFIXES = (".fchk", ".fch", ".fck")

_HEADING_BYTES = 400  # mostly holds the first record too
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
_VECTORS = {"Current cartesian coordinates": "geometry/positions", "Translation vectors": "geometry/lattice"}

_Places = dict[str, tuple[list[Record], Shape]]  # by path: the records that fill it, and its shape


def recognise(name: str, head: bytes) -> Confidence:
    if name.lower().endswith(SUFFIXES) and any(map(parse_header, head[:_HEADING_BYTES].splitlines()[2:-1])):
        return Confidence.SURE
    lines = list(filter(bytes.strip, head.splitlines()))
    if name.lower().endswith(SUFFIXES):
        is_cut_short = len(lines) <= 3 and b"\0" not in head
        return Confidence.SURE if is_cut_short or any(map(parse_header, lines)) else Confidence.NAME_ONLY
    if b"\0" in head or not any(map(_is_typed, lines[:3])):
        return Confidence.NO
    return Confidence.SURE if sum(map(_is_typed, lines[:30])) > 1 else Confidence.MAYBE


def read(source: Source, plan: Plan) -> None:
    cursor = plan.text(source)
    _read_heading(cursor, plan)
    records = read_records(cursor, plan)
    last = {record.label: record for record in records if record.type}
    if not last:
        raise cursor.unexpected("the first record")
    places = _geometry_and_basis(last) | _orbitals(last)
    placed = {
        record: f"{path}:{spin}" if path.startswith("orbitals") else path
        for path, (members, _) in places.items()
        for spin, record in enumerate(members)
    }
    for path, (members, shape) in places.items():
        dtype = schema.FIELDS[path].dtype or "float64"
        _add_numbers(cursor, plan, path, members, shape, dtype)
    _add_records(cursor, plan, records, placed)
    _compare_atom_counts(source, plan, last)
    for label in ("Charge", "Multiplicity"):
        if label in last and (value := last[label].scalar) is not None and abs(value) < 2**31:
            plan.describe("geometry", **{label.lower(): int(value) if value.is_integer() else value})
    if "basis/shell_types" in places:
        plan.describe("basis", convention="gaussian")


def _is_typed(line: bytes) -> bool:
    """Stricter than parse_header, so that a title is not taken for a record."""
    header = parse_header(line)
    if header is None or not (header[2] or header[1] in "IR"):
        return False
    return b"\t" in line or (len(line) > 50 and line[len(header[0].rstrip()) :].startswith(b"  "))


def _read_heading(cursor: TextCursor, plan: Plan) -> None:
    lines: list[bytes] = []
    while len(lines) < 2 or sum(bool(line.strip()) for line in lines) < 2:
        line = cursor.line()
        if line is None or _is_typed(line) or (len(lines) >= 2 and parse_header(line)):
            cursor.position = cursor.line_start if line else cursor.position
            break
        if line.strip() or len(lines) < 2:
            lines.append(line)
    if len(lines) > 2:
        lines = [line for line in lines if line.strip()]
    title, job = (*map(decode_text, lines), "", "")[:2]
    words = job.split()
    if len(job) > 40 and len(words) != 3 and job[9] == " ":  # a field is empty, or holds blanks
        basis_column = 70 if job[40:70].isspace() or job[39] != " " else 40
        words = [job[:10].strip(), job[10:basis_column].strip(), job[basis_column:].strip()]
    found = dict(zip(("job_type", "method", "basis"), (*words[:2], " ".join(words[2:])), strict=False))
    plan.describe("", **{name: text for name, text in {"title": title.strip(), **found}.items() if text})


def _compare_atom_counts(source: Source, plan: Plan, last: dict[str, Record]) -> None:
    per_atom = {"Atomic numbers": 1, "Nuclear charges": 1, "Current cartesian coordinates": 3}
    counts = {label: last[label].length / size for label, size in per_atom.items() if label in last}
    if "Number of atoms" in last:
        counts["Number of atoms"] = last["Number of atoms"].scalar or 0
    if len(set(counts.values())) > 1:
        found = ", ".join(f"{count:g} in '{label}'" for label, count in counts.items())
        plan.warn(source.label, f"its records disagree on the number of atoms: {found}")


def _geometry_and_basis(last: dict[str, Record]) -> _Places:
    places: _Places = {}
    lengths: dict[str, int] = {}  # arrays that share an axis must agree on it
    for label, path in (_FLAT | _VECTORS).items():
        record, field = last.get(label), schema.FIELDS[path]
        if record is None or record.length < 1 or (field.dtype == "int64" and _dtype(record) != "int64"):
            continue
        shape = (record.length // 3, 3) if label in _VECTORS else (record.length,)
        if (
            math.prod(shape) == record.length
            and lengths.setdefault(field.dimensions[0], shape[0]) == shape[0]
        ):
            places[path] = [record], shape
    return places


def _orbitals(last: dict[str, Record]) -> _Places:
    spins = ("Alpha", "Beta") if "Beta MO coefficients" in last else ("Alpha",)

    def per_spin(name: str) -> list[Record]:
        found = [last[label] for spin in spins if (label := f"{spin} {name}") in last]
        is_whole = len(found) == len(spins) and found[0].length == found[-1].length > 0
        return found if is_whole else []

    energies, coefficients = per_spin("Orbital Energies"), per_spin("MO coefficients")
    places: _Places = {}
    if coefficients:
        size, counted = coefficients[0].length, last.get("Number of basis functions")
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
            seen[record.label] += bool(record.type)
            if record.type and seen[record.label] < total[record.label]:
                names[i] = schema.record_name(record.label, seen[record.label])
    return names


def _dtype(record: Record) -> str:
    return "int64" if record.type == "I" and not (record.stretch and record.stretch.overflows) else "float64"


def _add_numbers(
    cursor: TextCursor, plan: Plan, path: str, records: list[Record], shape: Shape, dtype: str
) -> None:
    if len(records) == 1 and records[0].doubles:
        return plan.add_table(
            path, np.ndarray(shape, np.float64, records[0].doubles).astype(dtype, copy=False)
        )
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
