"""Carries out plans: workers hash batches and parse them into the arrays, and this thread writes the recipes.

Each batch is read once, so the bytes that are hashed are the bytes that were parsed and checked.
"""

import hashlib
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
    assemblers: dict[int, ArrayAssembler]
    digest: "hashlib._Hash"
    turn: Turn


class _Done(NamedTuple):
    batch: _Batch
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
        work = partial(self._work, plan.patterns.items if plan else [])
        for done in self._workers.map(work, batches, lambda b: b.end - b.start < _SMALL_BYTES, stride=4):
            batch = done.batch
            record = records[batch.source.path]
            if batch.start == 0:
                record.first_segment, record.first_literal = len(self._segments), len(self._literals)
            self._write_recipe(done, plan)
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
                for run in runs:
                    if plan and run.array not in assemblers:
                        assemblers[run.array] = self._declare(plan, entry, plan.paths.items[run.array])
                turn, needed = Turn(turn), {run.array: assemblers[run.array] for run in runs}
                yield _Batch(source, start, end, runs, needed, digest, turn)

    def _work(self, patterns: list[Pattern], batch: _Batch) -> _Done:
        with batch.turn:
            text = batch.source.read(batch.start, batch.end - batch.start)
            batch.turn.wait()
            batch.digest.update(text)
        try:
            parsed = self._parser.parse(batch.source, text, batch.start, batch.runs)
            _check_integers(batch, parsed.values)
        except DamagedSourceError as error:
            raise LateDamage(*error.args) from None
        _fill_arrays(batch, parsed.values, patterns)
        literals = _literals(batch, text, parsed.patches)
        return _Done(batch, parsed.layouts, list(map(len, parsed.patches)), literals)

    def _write_recipe(self, done: _Done, plan: Plan | None) -> None:
        manifest, batch, rows, position = self.manifest, done.batch, array("q"), done.batch.start
        for run, layout, patch_size in zip(batch.runs, done.layouts, done.patch_sizes, strict=True):
            assert plan
            rows.extend(
                Segment(
                    literal=run.start - position,
                    patches=patch_size,
                    array=manifest.arrays.number(batch.assemblers[run.array].spec.path),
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


def _fill_arrays(batch: _Batch, numbers: NDArray[np.float64], patterns: list[Pattern]) -> None:
    walks, done = (Walk(r.array, r.offset, r.pattern, r.first, r.numbers) for r in batch.runs), 0
    for walk in join_walks(
        walks, lambda w: w.pattern == 0 and batch.assemblers[w.array].spec.dtype.kind != "c"
    ):
        assembler, pattern = batch.assemblers[walk.array], patterns[walk.pattern]
        values, first = numbers[done : done + walk.numbers], walk.first
        if assembler.spec.dtype.kind == "c" and not pattern.real:
            values, first = values.view(assembler.spec.dtype), first // 2
        assembler.put(regions(assembler.spec.shape, walk.offset, pattern, first, values))
        done += walk.numbers


def _literals(batch: _Batch, text: bytes, patches: list[bytes]) -> bytes:
    edges = [0, *(edge - batch.start for run in batch.runs for edge in (run.start, run.end)), len(text)]
    between = (text[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True))
    return b"".join(part for parts in zip(between, [*patches, b""], strict=True) for part in parts)


def _check_integers(batch: _Batch, values: NDArray[np.float64]) -> None:
    done = 0
    for run in batch.runs:
        numbers, done = values[done : done + run.numbers], done + run.numbers
        if batch.assemblers[run.array].spec.dtype.kind == "i" and not are_integers(numbers).all():
            TextCursor(batch.source).check_integers(numbers, run.start)
