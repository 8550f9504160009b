"""Carries out plans: workers take batches, and this thread declares arrays and writes the recipes."""

from array import array
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from qcvault._base.errors import SourceError
from qcvault._base.progress import Advance
from qcvault._base.workers import OrderedStep, TaskQueue, Workers
from qcvault.ingest.pipeline import copies
from qcvault.ingest.pipeline.adding import Base
from qcvault.ingest.pipeline.batches import Batch, Done, carry_out, cut, whole_arrays
from qcvault.ingest.pipeline.parsing import Parser
from qcvault.ingest.pipeline.plan import Plan, Run
from qcvault.ingest.pipeline.recipes import LARGE_BYTES, RecipePart, RecipeWriter
from qcvault.ingest.sources.source import Source
from qcvault.ingest.sources.tree import Tree
from qcvault.store import schema
from qcvault.store.backends.interface import ArraySpec
from qcvault.store.chunks.assembly import ArrayAssembler
from qcvault.store.digests import SourceDigest
from qcvault.store.recipe import UNUSED, FileRecord, Segment
from qcvault.store.writer import StoreWriter

_NO_RUNS = np.empty((0, len(Run._fields)), np.int64)


@dataclass
class _Entry:
    """A calculation that is being stored."""

    plan: Plan
    group: str
    assemblers: dict[int, ArrayAssembler]


class Pipeline:
    """Its work may go on after a method has returned, until finish(). Use it as a context manager."""

    def __init__(
        self, store: StoreWriter, workers: Workers, advance: Advance, tree: Tree, base: Base
    ) -> None:
        self.manifest = base.manifest
        self._store, self._jobs, self._advance, self._tree = store, workers.jobs, advance, tree
        self._queue = TaskQueue(workers, stride=4)
        self._parser = Parser()
        self._records = {source.path: _new_record(source, tree) for source in tree.sources}
        self._hashes = copies.hash_possible_copies(tree.sources, self.manifest.files, workers)
        self._originals = {record.sha256: record for record in self.manifest.files}
        self._original_entries: dict[bytes, tuple[str, list[FileRecord]]] = {}
        self._open_parts: dict[str, RecipePart] = {}
        store.expect_members(
            "entries", [s.path.removeprefix(f"{base.root}/") for s in tree.sources if s.size]
        )
        self._recipes = RecipeWriter(
            store, self.manifest, list(self._records.values()), base.next_part, base.has_spare
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._queue.cancel()

    def add_calculation(self, plan: Plan, entry: str, sources: list[Source]) -> None:
        records = self._enrol(sources, plan)
        key = copies.fingerprint(plan, sources, self._hashes)
        if key in self._original_entries and entry:
            original, its_records = self._original_entries[key]
            self._queue.then(partial(self._store.add_copy, entry, original, plan.groups[""]))
            for source, record in zip(sources, its_records, strict=True):
                self._queue.then(partial(self._share_recipe, source, record))
            return
        if key:
            self._original_entries[key] = entry, records
        for source, record in zip(sources, records, strict=True):
            if source.path in self._hashes:
                self._originals.setdefault(self._hashes[source.path], record)
        planned = _Entry(plan, entry, {})
        self._add_known_values(planned)
        self._submit(sources, planned)
        self._queue.then(partial(self._store.end_group, entry))

    def add_files(self, sources: list[Source]) -> None:
        """Keeps them as literals."""
        distinct, repeated = [], []
        for source, record in zip(sources, self._enrol(sources), strict=True):
            sha256 = self._hashes.get(source.path)
            if source.type != "file":
                self._queue.then(partial(self._recipes.add_without_recipe, record))
            elif sha256 and (original := self._originals.setdefault(sha256, record)) is not record:
                repeated.append(partial(self._share_recipe, source, original))
            else:
                distinct.append(source)
        self._submit(distinct, None)
        for share_recipe in repeated:
            self._queue.then(share_recipe)

    def finish(self) -> None:
        self._queue.finish()
        self._recipes.finish()

    def _enrol(self, sources: list[Source], plan: Plan | None = None) -> list[FileRecord]:
        """Puts their records into the manifest, with what finding the calculations has shown."""
        roles, problems = (plan.roles, plan.problems) if plan else ({}, {})
        records = [self._records[source.path] for source in sources]
        for record in records:
            record.role = record.role or roles.get(record.path, "")
            record.problem = self._tree.problems.get(record.path) or problems.get(record.path, "")
        self.manifest.files += records
        return records

    def _share_recipe(self, source: Source, original: FileRecord) -> None:
        record = self._records[source.path]
        if (self._hashes.get(source.path) or source.sha256()) != original.sha256:
            raise SourceError(
                source.label, "", f"it or its copy {original.path} changed while it was being read"
            )
        record.take_recipe(original)
        self._recipes.add_without_recipe(record)
        self._advance(record.size)

    def _add_known_values(self, entry: _Entry) -> None:
        for group, attributes in entry.plan.groups.items():
            self._store.add_group(schema.join(entry.group, group), attributes)
        for path, (values, attributes) in entry.plan.tables.items():
            self._store.add_table(schema.join(entry.group, path), values, attributes)
        for path, planned in entry.plan.arrays.items():
            if planned.computed:
                assembler = self._store.add_array(self._spec(entry, path), planned.given)
                for region in planned.computed():
                    assembler.put([region])

    def _spec(self, entry: _Entry, path: str) -> ArraySpec:
        planned = entry.plan.arrays[path]
        return self._store.spec(
            schema.join(entry.group, path),
            planned.shape,
            planned.dtype,
            planned.attributes,
            planned.most_chunk_bytes,
        )

    def _submit(self, sources: list[Source], entry: _Entry | None) -> None:
        plan = entry.plan if entry else None
        for batch in self._in_turns(sources, entry):
            work = partial(carry_out, self._store, plan, batch)
            self._queue.submit(work, partial(self._write, entry), self._store.is_quick(batch.source.size))

    def _in_turns(self, sources: list[Source], entry: _Entry | None) -> Iterator[Batch]:
        """A file is hashed in order, so several large ones take turns, and are hashed at the same time."""
        # The unfinished chunks of one large grid can fill the memory.
        most_running = 1 if entry and schema.GRID_VALUES in entry.plan.arrays else self._jobs
        waiting, running = deque(sources), deque[Iterator[Batch]]()
        while waiting or running:
            if waiting and len(running) < most_running:
                source = waiting.popleft()
                if source.size >= LARGE_BYTES:
                    running.append(self._batches(source, entry, Parser()))
                else:
                    yield from self._batches(source, entry, self._parser)
            elif batch := next(running[0], None):
                running.rotate(-1)
                yield batch
            else:
                running.popleft()

    def _batches(self, source: Source, entry: _Entry | None, parser: Parser) -> Iterator[Batch]:
        source = entry.plan.readable(source) if entry else source
        digest, turn = SourceDigest(), None
        for start, end, runs in cut(source.size, entry.plan.runs(source) if entry else _NO_RUNS):
            turn = OrderedStep(turn)
            batch = Batch(source, start, end, runs, {}, [], parser, digest, turn)
            if entry:
                self._declare_arrays(entry, batch)
            yield batch

    def _declare_arrays(self, entry: _Entry, batch: Batch) -> None:
        """Arrays are created when their first numbers are near, so that few are open at once."""
        whole = whole_arrays(entry.plan, batch.runs)
        for number in dict.fromkeys(run.array for run in batch.runs):
            if number not in entry.assemblers:
                spec = self._spec(entry, entry.plan.paths.items[number])
                if number in whole and spec.chunks == spec.shape:
                    batch.tables.append((spec, whole[number]))
                    continue
                entry.assemblers[number] = self._store.add_array(spec, entry.plan.planned(number).given)
            batch.assemblers[number] = entry.assemblers[number]

    def _write(self, entry: _Entry | None, done: Done) -> None:
        batch = done.batch
        record = self._records[batch.source.path]
        if batch.start == 0:
            self._open_parts[record.path] = self._recipes.begin(record)
        for table in done.tables:
            self._store.add_encoded(table)
        part = self._open_parts[record.path]
        part.literals.append(done.literals)
        part.segments.append(self._segments(entry, done))
        self._store.close_arrays(wait=False)
        self._advance(batch.end - batch.start)
        if batch.end == batch.source.size:
            record.sha256, record.block_crcs = batch.digest.sha256, batch.digest.block_crcs
            if entry and (stand_in := entry.plan.transcoded.get(record.path)):
                record.encoding, record.sha256 = stand_in.encoding, stand_in.sha256
                self._advance(record.size - batch.source.size)
            self._recipes.end(record, self._open_parts.pop(record.path))

    def _segments(self, entry: _Entry | None, done: Done) -> bytes:
        batch, rows, position = done.batch, array("q"), done.batch.start
        if entry:
            # From the plan's numbers to the manifest's, once for each: a batch can have thousands of runs.
            manifest, plan = self.manifest, entry.plan
            arrays = {
                number: manifest.arrays.number(schema.join(entry.group, plan.paths.items[number]))
                for number in dict.fromkeys(run.array for run in batch.runs)
            }
            patterns = {
                number: manifest.patterns.number(plan.patterns.items[number])
                for number in dict.fromkeys(run.pattern for run in batch.runs)
            }
            for run, layout, patch_size in zip(batch.runs, done.layouts, done.patch_sizes, strict=True):
                walk = arrays[run.array], run.offset, patterns[run.pattern], run.first, run.numbers
                spelling = manifest.layouts.number(layout), run.end - run.start
                rows.extend(Segment(run.start - position, patch_size, *walk, *spelling))
                position = run.end
        if position < batch.end:
            rows.extend(Segment(batch.end - position))
        return rows.tobytes()


def _new_record(source: Source, tree: Tree) -> FileRecord:
    record = FileRecord(
        source.path, source.type, source.mode, source.mtime_ns, source.size, target=source.target
    )
    record.only_copy = source.path in tree.only_copies
    record.role = UNUSED if source.path in tree.unused else ""
    return record
