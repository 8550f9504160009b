"""What the packer notes of each calculation: a summary for the manifest, and an outline for `bulk`."""

from typing import TYPE_CHECKING, Any

import numpy as np

from qcvault._base.paths import parents
from qcvault.ingest.pipeline.plan import Plan
from qcvault.ingest.sources.source import Source
from qcvault.store import schema
from qcvault.store.writer import storable

if TYPE_CHECKING:
    from qcvault.store.views.outline import Outline

_MOST_OUTLINED_BYTES = 4096  # of one table, since the outlines stay in memory until the store is complete


def summarise(path: str, name: str, plan: Plan, sources: list[Source]) -> dict[str, Any]:
    """What follows from the arrays, such as the formula and the gap, is left to store/views/facts.py."""
    summary = {"path": path, "entry": name, "source_bytes": sum(source.size for source in sources)}
    summary |= {key: plan.groups[""][key] for key in ("kind", "method", "basis") if key in plan.groups[""]}
    if per_frame := plan.tables.get("frames/origin") or plan.tables.get("frames/positions"):
        summary["frames"] = len(np.asarray(per_frame[0]))
    return summary


def outline_of(plan: Plan) -> "Outline":
    from qcvault.store.views.outline import Outline  # `pack` starts sooner without the views

    shapes, values = {path: array.shape for path, array in plan.arrays.items()}, {}
    for path, (content, _) in plan.tables.items():
        table = np.ascontiguousarray(content, schema.field_of(path).dtype or None)
        shapes[path] = table.shape
        if table.nbytes <= _MOST_OUTLINED_BYTES:
            values[path] = table
    groups = {*plan.groups, *(parent for path in (*plan.groups, *shapes) for parent in parents(path))}
    return Outline({path: storable(plan.groups.get(path, {})) for path in groups}, shapes, values)
