"""What a catalogue shows of a calculation."""

from typing import Any

import numpy as np

from qcvault._specs.elements import formula
from qcvault.ingest.pipeline.plan import Plan
from qcvault.ingest.sources.source import Source
from qcvault.store import schema


def summarise(path: str, name: str, plan: Plan, sources: list[Source]) -> dict[str, Any]:
    summary = {"path": path, "entry": name, "source_bytes": sum(source.size for source in sources)}
    summary |= {key: plan.groups[""][key] for key in ("kind", "method", "basis") if key in plan.groups[""]}
    if atoms := plan.tables.get(schema.ATOMIC_NUMBERS):
        summary["formula"] = formula(np.asarray(atoms[0], np.int64).tolist())
    if per_frame := plan.tables.get("frames/origin") or plan.tables.get("frames/positions"):
        summary["frames"] = len(np.asarray(per_frame[0]))
    return summary
