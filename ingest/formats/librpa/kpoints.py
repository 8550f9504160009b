"""Which k-points of an array the files give."""

import math

from qcvault._base.messages import listing
from qcvault.ingest.formats.librpa.facts import Complaint
from qcvault.ingest.pipeline.plan import Plan, PlannedArray, check_sparseness
from qcvault.ingest.sources.source import Source
from qcvault.store.profile import Shape


class KCoverage:
    def __init__(self, count: int, noun: str = "k-point") -> None:
        """A count of 0 means that no file states it."""
        self._count, self._noun = count, noun
        self._sources: dict[int, Source] = {}

    @property
    def count(self) -> int:
        return self._count or max(self._sources, default=0)

    def __bool__(self) -> bool:
        return bool(self._sources)

    def add(self, k: int, source: Source, complain: Complaint) -> None:
        if k < 1 or k > (self._count or k):
            raise complain(f"{self._noun} {k} is outside 1 to {self._count}")
        if k in self._sources:
            raise complain(f"{self._noun} {k} is repeated; it is also in {self._sources[k].name}")
        self._sources[k] = source

    def planned(self, path: str, shape: Shape, dtype: str, plan: Plan) -> PlannedArray:
        """What is missing becomes NaN, with a warning."""
        if len(self._sources) == shape[0]:
            return PlannedArray(shape, dtype)
        source, given = self._sources[max(self._sources)], len(self._sources) * math.prod(shape[1:])
        check_sparseness(path, shape, given, source)
        missing = [k for k in range(1, shape[0] + 1) if k not in self._sources]
        plan.warn(
            source.label,
            f"the files of this family are missing {self._noun} {listing(missing)}, so /{path} is NaN there",
        )
        return PlannedArray(shape, dtype, {"coverage": "partial", "missing": missing}, given)
