"""A batch: a few megabytes of a file, which a worker reads, hashes and parses into arrays.

It is read once, so the bytes that are hashed are the bytes that were parsed and checked.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qcvault._base.errors import DamagedSourceError
from qcvault._base.workers import OrderedStep
from qcvault.ingest.pipeline.parsing import Parsed, Parser
from qcvault.ingest.pipeline.plan import Plan, Run
from qcvault.ingest.scanning.text import TextCursor
from qcvault.ingest.scanning.words import are_integers
from qcvault.ingest.sources.source import Source
from qcvault.store.backends.interface import ArraySpec
from qcvault.store.chunks.assembly import ArrayAssembler
from qcvault.store.chunks.slices import Walk, join_walks, regions
from qcvault.store.digests import SourceDigest
from qcvault.store.layouts import Layout
from qcvault.store.writer import EncodedTable, StoreWriter

BATCH_BYTES = 3 << 20
_BATCH_RUNS = 4096
_TABLE_NUMBERS = 1 << 15  # an array of up to this size is not worth an assembler


class LateDamage(DamagedSourceError):
    """A number that planning passed over would not parse."""


class Batch(NamedTuple):
    """Bytes start to end of a file: whole runs, and the literal bytes around them."""

    source: Source
    start: int
    end: int
    runs: list[Run]
    assemblers: dict[int, ArrayAssembler]  # of the arrays that get only a part of their numbers from it
    tables: list[tuple[ArraySpec, list[slice]]]  # the other arrays, and which of its numbers they are
    parser: Parser
    digest: SourceDigest
    turn: OrderedStep


class Done(NamedTuple):
    batch: Batch
    tables: list[EncodedTable]
    layouts: list[Layout]
    patch_sizes: list[int]
    literals: bytes  # with the patches in their places


def _each_run(table: NDArray[np.int64]) -> Iterator[Run]:
    for start in range(0, len(table), _BATCH_RUNS):
        yield from map(Run._make, table[start : start + _BATCH_RUNS].tolist())


def cut(size: int, table: NDArray[np.int64]) -> Iterator[tuple[int, int, list[Run]]]:
    """Tiles a file with batches; an empty file gets an empty one. `table` has its runs."""
    runs = _each_run(table)
    start, run = 0, next(runs, None)
    while True:
        end, taken = min(size, start + BATCH_BYTES), list[Run]()
        while run and (run.end <= end or run.start == start) and len(taken) < _BATCH_RUNS:
            taken.append(run)
            end, run = max(end, run.end), next(runs, None)
        end = min(end, run.start) if run else end
        yield start, end, taken
        if end == size:
            return
        start = end


def whole_arrays(plan: Plan, runs: list[Run]) -> dict[int, list[slice]]:
    """The small real arrays that the runs give whole and in order, and where among their numbers."""
    parts: dict[int, list[slice]] = {}
    filled: dict[int, int] = {}
    done = 0
    for run in runs:
        if run.pattern == 0 and run.offset + run.first == filled.get(run.array, 0):
            filled[run.array] = run.offset + run.first + run.numbers
            parts.setdefault(run.array, []).append(slice(done, done + run.numbers))
        done += run.numbers
    return {
        number: parts[number]
        for number, size in filled.items()
        if (planned := plan.planned(number)).dtype != "complex128"
        and size == math.prod(planned.shape) <= _TABLE_NUMBERS
    }


def carry_out(store: StoreWriter, plan: Plan | None, batch: Batch) -> Done:
    """Reads, hashes and parses the batch, and encodes what it completes. Workers call it at once."""
    with batch.turn:
        text = batch.source.read(batch.start, batch.end - batch.start)
        # A batch that is too early for the hash is parsed in the meantime.
        parsed = None if batch.turn.is_due else _parse(plan, batch, text)
        batch.turn.wait()
        batch.digest.update(text)
    values, layouts, patches = parsed or _parse(plan, batch, text)
    if plan and batch.assemblers:
        _fill_arrays(batch, values, plan)
    tables = [
        store.encode_table(spec, np.concatenate([values[part] for part in parts]))
        for spec, parts in batch.tables
    ]
    return Done(batch, tables, layouts, list(map(len, patches)), _literals(batch, text, patches))


def _parse(plan: Plan | None, batch: Batch, text: bytes) -> Parsed:
    if not (plan and batch.runs):
        return Parsed(np.empty(0), [], [])
    try:
        parsed = batch.parser.parse(batch.source, text, batch.start, batch.runs)
        _check_integers(batch, parsed.values, plan)
    except DamagedSourceError as error:
        raise LateDamage(*error.args) from None
    return parsed


def _fill_arrays(batch: Batch, numbers: NDArray[np.float64], plan: Plan) -> None:
    walks, done = (Walk(r.array, r.offset, r.pattern, r.first, r.numbers) for r in batch.runs), 0
    for walk in join_walks(walks, lambda w: w.pattern == 0 and plan.planned(w.array).dtype != "complex128"):
        values, first, done = numbers[done : done + walk.numbers], walk.first, done + walk.numbers
        if assembler := batch.assemblers.get(walk.array):
            pattern = plan.patterns.items[walk.pattern]
            if assembler.spec.dtype.kind == "c" and not pattern.real:
                values, first = values.view(assembler.spec.dtype), first // 2
            assembler.put(regions(assembler.spec.shape, walk.offset, pattern, first, values))


def _literals(batch: Batch, text: bytes, patches: list[bytes]) -> bytes:
    parts, position = list[bytes](), 0
    for run, patch in zip(batch.runs, patches, strict=True):
        parts += text[position : run.start - batch.start], patch
        position = run.end - batch.start
    return b"".join([*parts, text[position:]])


def _check_integers(batch: Batch, values: NDArray[np.float64], plan: Plan) -> None:
    done = 0
    for run in batch.runs:
        if plan.planned(run.array).dtype == "int64":
            numbers = values[done : done + run.numbers]
            if not are_integers(numbers).all():
                TextCursor(batch.source).check_integers(numbers, run.start)
        done += run.numbers
