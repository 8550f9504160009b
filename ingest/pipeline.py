"""Carries out plans: workers hash batches and parse them into the arrays, and this thread writes the recipes.

Each batch is read once, so the bytes that are hashed are the bytes that were parsed and checked.
"""

import hashlib
import math
from array import array
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qcvault.ingest.parsing import Parser
from qcvault.ingest.plan import Plan, Run
from qcvault.ingest.source import Source
from qcvault.ingest.text import TextCursor
from qcvault.ingest.words import are_integers
from qcvault.store import schema
from qcvault.store.assembly import ArrayAssembler
from qcvault.store.errors import DamagedSourceError
from qcvault.store.recipe import FileRecord, Layout, Manifest, Segment
from qcvault.store.slices import Pattern, Walk, join_walks, regions
from qcvault.store.workers import Turn, Workers
from qcvault.store.writer import StoreWriter

BATCH_BYTES = 3 << 20
_BATCH_RUNS = 4096
_SMALL_BYTES = 1 << 18


class LateDamage(DamagedSourceError):
    """A number that planning passed over would not parse."""


class _Batch(NamedTuple):
    """Bytes start to end of a file: whole runs, and the literal bytes around them."""

    source: Source
    start: int
    end: int
    runs: list[Run]
    assemblers: dict[int, ArrayAssembler]  # of the arrays that get only a part of their numbers from it
    tables: dict[int, list[slice]]  # the other arrays, and which of its numbers they are
    digest: "hashlib._Hash"
    turn: Turn


class _Done(NamedTuple):
    batch: _Batch
    values: list[NDArray[np.float64]]  # of each of its tables
    layouts: list[Layout]
    patch_sizes: list[int]
    literals: bytes  # with the patches in their places


class Pipeline:
    def __init__(self, store: StoreWriter, workers: Workers, advance: Callable[[int], object]) -> None:
        self.manifest = Manifest()
        self._store, self._workers, self._advance = store, workers, advance
        self._parser = Parser()
        self._literals = store.add_growing(schema.LITERALS)
        self._segments = store.add_growing(schema.SEGMENTS, (len(Segment._fields),))

    def add_calculation(self, plan: Plan, entry: str, sources: list[Source]) -> None:
        for group, attributes in plan.groups.items():
            self._store.add_group(schema.join(entry, group), attributes)
        for path, (values, attributes) in plan.tables.items():
            self._store.add_table(schema.join(entry, path), values, attributes)
        for path, planned in plan.arrays.items():
            if planned.computed:
                assembler = self._declare(plan, entry, path)
                for region in planned.computed():
                    assembler.put([region])
        self.add_files(sources, plan, entry)

    def add_files(self, sources: list[Source], plan: Plan | None = None, entry: str = "") -> None:
        """Without a plan, files are kept as literals."""
        records = {
            s.path: FileRecord(s.path, s.type, s.mode, s.mtime_ns, s.size, target=s.target) for s in sources
        }
        for path, role in plan.roles.items() if plan else ():
            records[path].role = role
        self.manifest.files += records.values()
        batches = self._batches([source for source in sources if source.type == "file"], plan, entry)
        work = partial(self._work, plan)
        for done in self._workers.map(work, batches, lambda b: b.end - b.start < _SMALL_BYTES, stride=4):
            batch = done.batch
            record = records[batch.source.path]
            if batch.start == 0:
                record.first_segment, record.first_literal = len(self._segments), len(self._literals)
            if plan:
                self._add_tables(done, plan, entry)
            self._write_recipe(done, plan, entry)
            self._store.close_arrays(wait=False)
            self._advance(batch.end - batch.start)
            if batch.end == batch.source.size:
                record.segment_count = len(self._segments) - record.first_segment
                record.sha256 = batch.digest.hexdigest()
                if plan and (stand_in := plan.transcoded.get(record.path)):
                    record.encoding, record.sha256 = stand_in.encoding, stand_in.sha256
                    self._advance(record.size - batch.source.size)

    def finish(self) -> None:
        self._literals.close()
        self._segments.close()
        self._store.add_table(schema.MANIFEST, np.frombuffer(self.manifest.to_json(), np.uint8))

    def _declare(self, plan: Plan, entry: str, path: str) -> ArrayAssembler:
        p = plan.arrays[path]
        return self._store.add_array(
            schema.join(entry, path), p.shape, p.dtype, p.attributes, p.given, p.most_chunk_bytes
        )

    def _batches(self, sources: list[Source], plan: Plan | None, entry: str) -> Iterator[_Batch]:
        """Arrays are created when their first numbers are near, so that few are open at once."""
        assemblers: dict[int, ArrayAssembler] = {}
        for source in map(plan.readable, sources) if plan else sources:
            digest, turn = hashlib.sha256(), None
            for start, end, runs in _cut(source.size, _each_run(plan.runs(source)) if plan else iter(())):
                tables = _whole_arrays(plan, runs) if plan and end - start < _SMALL_BYTES else {}
                turn, needed = Turn(turn), {}
                for number in dict.fromkeys(run.array for run in runs if run.array not in tables):
                    if plan and number not in assemblers:
                        assemblers[number] = self._declare(plan, entry, plan.paths.items[number])
                    needed[number] = assemblers[number]
                yield _Batch(source, start, end, runs, needed, tables, digest, turn)

    def _work(self, plan: Plan | None, batch: _Batch) -> _Done:
        with batch.turn:
            text = batch.source.read(batch.start, batch.end - batch.start)
            batch.turn.wait()
            batch.digest.update(text)
        if not (plan and batch.runs):
            return _Done(batch, [], [], [], text)
        try:
            values, layouts, patches = self._parser.parse(batch.source, text, batch.start, batch.runs)
            _check_integers(batch, values, plan)
        except DamagedSourceError as error:
            raise LateDamage(*error.args) from None
        if batch.assemblers:
            _fill_arrays(batch, values, plan.patterns.items)
        tables = [np.concatenate([values[part] for part in parts]) for parts in batch.tables.values()]
        return _Done(batch, tables, layouts, list(map(len, patches)), _literals(batch, text, patches))

    def _add_tables(self, done: _Done, plan: Plan, entry: str) -> None:
        for number, values in zip(done.batch.tables, done.values, strict=True):
            path = plan.paths.items[number]
            p = plan.arrays[path]
            table = values.reshape(p.shape).astype(p.dtype, copy=False)
            self._store.add_table(schema.join(entry, path), table, p.attributes, p.most_chunk_bytes)

    def _write_recipe(self, done: _Done, plan: Plan | None, entry: str) -> None:
        manifest, batch, rows, position = self.manifest, done.batch, array("q"), done.batch.start
        for run, layout, patch_size in zip(batch.runs, done.layouts, done.patch_sizes, strict=True):
            assert plan
            rows.extend(
                Segment(
                    literal=run.start - position,
                    patches=patch_size,
                    array=manifest.arrays.number(schema.join(entry, plan.paths.items[run.array])),
                    offset=run.offset,
                    pattern=manifest.patterns.number(plan.patterns.items[run.pattern]),
                    first=run.first,
                    numbers=run.numbers,
                    layout=manifest.layouts.number(layout),
                    size=run.end - run.start,
                )
            )
            position = run.end
        if position < batch.end:
            rows.extend(Segment(batch.end - position))
        self._literals.append(done.literals)
        self._segments.append(rows.tobytes())


def _each_run(table: NDArray[np.int64]) -> Iterator[Run]:
    for start in range(0, len(table), _BATCH_RUNS):
        yield from map(Run._make, table[start : start + _BATCH_RUNS].tolist())


def _cut(size: int, runs: Iterator[Run]) -> Iterator[tuple[int, int, list[Run]]]:
    """Tiles a file with batches; an empty file gets an empty one."""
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


def _whole_arrays(plan: Plan, runs: list[Run]) -> dict[int, list[slice]]:
    """The real arrays that the runs give whole and in order. Assembling them would cost more than parsing."""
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
        if (planned := plan.planned(number)).dtype != "complex128" and size == math.prod(planned.shape)
    }


def _fill_arrays(batch: _Batch, numbers: NDArray[np.float64], patterns: list[Pattern]) -> None:
    def is_flat(walk: Walk) -> bool:
        return walk.array in batch.tables or (
            walk.pattern == 0 and batch.assemblers[walk.array].spec.dtype.kind != "c"
        )

    done = 0
    for walk in join_walks(
        (Walk(r.array, r.offset, r.pattern, r.first, r.numbers) for r in batch.runs), is_flat
    ):
        values, first, done = numbers[done : done + walk.numbers], walk.first, done + walk.numbers
        if assembler := batch.assemblers.get(walk.array):
            pattern = patterns[walk.pattern]
            if assembler.spec.dtype.kind == "c" and not pattern.real:
                values, first = values.view(assembler.spec.dtype), first // 2
            assembler.put(regions(assembler.spec.shape, walk.offset, pattern, first, values))


def _literals(batch: _Batch, text: bytes, patches: list[bytes]) -> bytes:
    parts, position = list[bytes](), 0
    for run, patch in zip(batch.runs, patches, strict=True):
        parts += text[position : run.start - batch.start], patch
        position = run.end - batch.start
    return b"".join([*parts, text[position:]])


def _check_integers(batch: _Batch, values: NDArray[np.float64], plan: Plan) -> None:
    done = 0
    for run in batch.runs:
        if plan.planned(run.array).dtype == "int64":
            numbers = values[done : done + run.numbers]
            if not are_integers(numbers).all():
                TextCursor(batch.source).check_integers(numbers, run.start)
        done += run.numbers
