"""Carries out plans: workers take batches, and this thread declares the arrays and writes the recipes."""

import hashlib
from array import array
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from qcvault._base.workers import OrderedStep, Workers
from qcvault.ingest.pipeline.batches import SMALL_BYTES, Batch, Done, carry_out, cut, whole_arrays
from qcvault.ingest.pipeline.parsing import Parser
from qcvault.ingest.pipeline.plan import Plan, Run
from qcvault.ingest.sources.source import Source
from qcvault.store import schema
from qcvault.store.chunks.assembly import ArrayAssembler
from qcvault.store.recipe import FileRecord, Manifest, Segment
from qcvault.store.writer import StoreWriter

_NO_RUNS = np.empty((0, len(Run._fields)), np.int64)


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
        work = partial(carry_out, self._parser, plan)
        for done in self._workers.map(work, batches, lambda b: b.end - b.start < SMALL_BYTES, stride=4):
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

    def _batches(self, sources: list[Source], plan: Plan | None, entry: str) -> Iterator[Batch]:
        """Arrays are created when their first numbers are near, so that few are open at once."""
        assemblers: dict[int, ArrayAssembler] = {}
        for source in map(plan.readable, sources) if plan else sources:
            digest, turn = hashlib.sha256(), None
            for start, end, runs in cut(source.size, plan.runs(source) if plan else _NO_RUNS):
                tables = whole_arrays(plan, runs) if plan and end - start < SMALL_BYTES else {}
                turn, needed = OrderedStep(turn), {}
                for number in dict.fromkeys(run.array for run in runs if run.array not in tables):
                    if plan and number not in assemblers:
                        assemblers[number] = self._declare(plan, entry, plan.paths.items[number])
                    needed[number] = assemblers[number]
                yield Batch(source, start, end, runs, needed, tables, digest, turn)

    def _add_tables(self, done: Done, plan: Plan, entry: str) -> None:
        for number, values in zip(done.batch.tables, done.values, strict=True):
            path = plan.paths.items[number]
            p = plan.arrays[path]
            table = values.reshape(p.shape).astype(p.dtype, copy=False)
            self._store.add_table(schema.join(entry, path), table, p.attributes, p.most_chunk_bytes)

    def _write_recipe(self, done: Done, plan: Plan | None, entry: str) -> None:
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
