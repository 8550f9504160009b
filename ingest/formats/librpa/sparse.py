"""ELSI's compressed-column matrices, which become three flat records."""

from qcvault.ingest.pipeline.plan import Plan, PlannedArray, Spelling, Target
from qcvault.ingest.scanning.binary import BinaryCursor
from qcvault.ingest.sources.source import Source
from qcvault.store import schema


def read_sparse(source: Source, plan: Plan) -> None:
    cursor = BinaryCursor(source)
    _, _, is_complex, size, _, stored, *_ = cursor.read("16q", "the header")
    starts = [start for (start,) in cursor.table(size, "q", "the column starts")]
    numbers = stored * (2 if is_complex else 1)
    cursor.check_room(cursor.position, 4 * stored + 8 * numbers, "the matrix")
    name = "records/" + schema.record_name(source.name.encode(errors="replace").decode())
    if stored:
        plan.add_table(f"{name} column starts", starts)
        plan.arrays[f"{name} rows"] = PlannedArray((stored,), "int64")
        plan.arrays[f"{name} values"] = PlannedArray((stored,), "complex128" if is_complex else "float64")
        end = plan.add_binary(source, cursor.position, stored, Target(f"{name} rows"), Spelling.INT32)
        plan.add_binary(source, end, numbers, Target(f"{name} values"))
    plan.check_binary(source, cursor.position)
