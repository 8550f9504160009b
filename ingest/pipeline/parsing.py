"""Turns a batch of runs into values, with the layouts and patches that give its bytes back."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qcvault import _native
from qcvault.ingest.pipeline.inference import infer_layout
from qcvault.ingest.pipeline.plan import Run, Spelling
from qcvault.ingest.scanning.text import TextCursor
from qcvault.ingest.sources.source import Source
from qcvault.store.layouts import FLOAT64, INT32, Layout, LeadingZero, Notation
from qcvault.store.recipe import Numbering

_FEW_PATCHES = 4
_PATCH_SHARE = 0.002
_RECALLED = 4
_RECALL_BYTES = 1 << 14  # beyond this, inference costs less than a few wrong guesses
_SAMPLE_NUMBERS = 2048
_FORTRAN = Layout(Notation.FORTRAN, drops_letter=True, leading_zero=LeadingZero.POSITIVE_ONLY, gap="")
_FIRST_GUESSES = {
    Spelling.FLOAT64: FLOAT64,
    Spelling.INT32: INT32,
    Spelling.REALS: Layout(Notation.SCIENTIFIC, 8, width=16, per_line=5, gap=""),
    Spelling.INTEGERS: Layout(Notation.INTEGER, width=12, per_line=6, gap=""),
    Spelling.FORTRAN_E: _FORTRAN._replace(decimals=11, width=18, per_line=5),
    Spelling.FORTRAN_G: _FORTRAN._replace(
        notation=Notation.FORTRAN_GENERAL, decimals=5, width=12, per_line=10
    ),
}
_SAMPLED = (Spelling.REALS, Spelling.FORTRAN_E, Spelling.FORTRAN_G)


class Parsed(NamedTuple):
    values: NDArray[np.float64]
    layouts: list[Layout]
    patches: list[bytes]


@dataclass(frozen=True)
class _Memory:
    layout: Layout
    source: Source | None = None
    patch_share: float = 0.0  # the best that inference reached in that source
    earlier: tuple[Layout, ...] = ()  # the latest first


class Parser:
    """Tries the layouts that fitted lately, and infers a new one when none does. Threads share it."""

    def __init__(self) -> None:
        self._memory = {int(spelling): _Memory(layout) for spelling, layout in _FIRST_GUESSES.items()}
        self._sampled: Source | None = None

    def parse(self, source: Source, text: bytes, base: int, runs: list[Run]) -> Parsed:
        """`text` is the source from offset `base`."""
        try:
            if source is not self._sampled:
                self._try_sample(source, text, base, max(runs, key=lambda run: run.numbers))
            return self._parse_runs(source, text, base, runs)
        except _native.BadNumber as error:
            cursor = TextCursor(source)
            cursor.position = base + error.args[0]
            raise cursor.unexpected("a number") from None

    def _try_sample(self, source: Source, text: bytes, base: int, run: Run) -> None:
        """A wrong layout makes parsing ten times as slow, so it is better found out on a few numbers."""
        if run.numbers >= 4 * _SAMPLE_NUMBERS and run.spelling in _SAMPLED:
            end, found, _, _ = _native.scan(
                text, run.start - base, run.end - base, _SAMPLE_NUMBERS, 0, False, True
            )
            if found == _SAMPLE_NUMBERS:
                self._parse_runs(source, text, base, [run._replace(end=base + end, numbers=found)])
            self._sampled = source

    def _parse_runs(self, source: Source, text: bytes, base: int, runs: list[Run]) -> Parsed:
        values = np.empty(sum(run.numbers for run in runs))
        layouts = [self._memory[run.spelling].layout for run in runs]
        patches, counts = _parse(text, base, runs, layouts, values)
        for i, run in enumerate(runs):
            if counts[i] > _FEW_PATCHES + _PATCH_SHARE * run.numbers:
                layouts[i], patches[i] = self._improve(source, text, base, run, layouts[i], patches[i])
        return Parsed(values, layouts, patches)

    def _improve(
        self, source: Source, text: bytes, base: int, run: Run, layout: Layout, patches: bytes
    ) -> tuple[Layout, bytes]:
        scrap = np.empty(run.numbers)

        def attempt(candidate: Layout) -> tuple[Layout, bytes]:
            return candidate, _parse(text, base, [run], [candidate], scrap)[0][0]

        memory = self._memory[run.spelling]
        best = (layout, patches) if memory.layout == layout else attempt(memory.layout)
        usual_share = memory.patch_share if memory.source is source else 0.0
        size = run.end - run.start
        if len(best[1]) <= (1.1 * usual_share + _PATCH_SHARE) * size:
            return best
        recalled = map(attempt, memory.earlier if size <= _RECALL_BYTES else ())
        if exact := next((result for result in recalled if not result[1]), None):
            best = exact
        else:
            inferred = infer_layout(text[run.start - base : run.end - base], run.first, run.field_width)
            best = min(best, attempt(inferred), key=lambda result: len(result[1]))
        earlier = tuple(known for known in (memory.layout, *memory.earlier) if known != best[0])
        self._memory[run.spelling] = _Memory(best[0], source, len(best[1]) / size, earlier[:_RECALLED])
        return best


def _parse(
    text: bytes, base: int, runs: list[Run], layouts: list[Layout], values: NDArray[np.float64]
) -> tuple[list[bytes], list[int]]:
    distinct: Numbering[Layout] = Numbering()
    spans = [
        (run.start - base, run.end - base, run.first, run.numbers, distinct.number(layout), run.field_width)
        for run, layout in zip(runs, layouts, strict=True)
    ]
    return _native.parse(text, spans, distinct.items, values)
