"""Reads a whole store back, and says what is wrong with it."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import partial

from qcvault._base.errors import StoreError
from qcvault._base.messages import listing, log
from qcvault._base.progress import Advance, ignore_progress
from qcvault._base.workers import Workers
from qcvault._export.restore.replay import Renderer
from qcvault.store import ownership
from qcvault.store.backends.interface import ArraySpec
from qcvault.store.backends.registry import REPAIR_HINT
from qcvault.store.chunks.slices import chunk_grid, chunk_indices
from qcvault.store.profile import Shape
from qcvault.store.reader import StoreReader
from qcvault.store.recipe import FileRecord, Manifest
from qcvault.store.survey import describe_additions, survey

_TINY_BYTES = 4 << 20  # smaller files are mostly Python's and HDF5's work, in which threads only queue
_SMALL_BYTES = 16 << 20


def audit(
    reader: StoreReader, workers: Workers, advance: Advance = ignore_progress, mention_additions: bool = True
) -> list[str]:
    """Regenerates every file, then reads the chunks that no recipe needed. Warns of users' additions."""
    chunks = _ChunksRead()
    reader.on_chunk_read = chunks.add
    try:
        failures = failing_files(reader, reader.manifest, workers, advance)
        problems = [cannot_regenerate(record.path, error) for record, error in failures]
        problems += _damage_to_nodes(reader, chunks, mention_additions)
    finally:
        reader.on_chunk_read = None
    return problems + [
        f"{reader.path}: the store is damaged: {damage}. {REPAIR_HINT}" for damage in reader.damage
    ]


def failing_files(
    reader: StoreReader, manifest: Manifest, workers: Workers, advance: Advance
) -> Iterator[tuple[FileRecord, StoreError]]:
    """Regenerates each recipe once, however many equal files share it.

    A file is hashed in order. So where there are enough files, each worker takes one of its own.
    """
    by_recipe: dict[object, list[FileRecord]] = defaultdict(list)
    for record in manifest.files:
        if record.type == "file":
            by_recipe[record.recipe].append(record)
    fair_share = sum(equal[0].size for equal in by_recipe.values()) / workers.jobs
    apart, together = [], []
    for equal in by_recipe.values():
        # Outside a dataset a large file may be a grid, and the chunks of several would not fit the cache.
        if equal[0].size <= fair_share and (equal[0].role or equal[0].size <= _SMALL_BYTES):
            apart.append(equal)
        else:
            together.append(equal)

    def failures(renderer: Renderer, equal: list[FileRecord]) -> list[tuple[FileRecord, StoreError]]:
        try:
            renderer.write(equal[0], lambda block: advance(len(block)))
        except StoreError as error:
            return [(record, error) for record in equal]
        advance(sum(record.size for record in equal[1:]))
        return []

    alone, helped = Renderer(reader, Workers(1), manifest), Renderer(reader, workers, manifest)
    for found in workers.map(
        partial(failures, alone), apart, lambda equal: equal[0].size < _TINY_BYTES, stride=4
    ):
        yield from found
    for equal in together:
        yield from failures(helped, equal)


def cannot_regenerate(path: str, error: StoreError) -> str:
    return f"{path} cannot be regenerated: {error}"


class _ChunksRead:
    """Threads may add at once."""

    def __init__(self) -> None:
        self.indices: dict[str, set[Shape]] = defaultdict(set)
        self.whole_arrays: set[str] = set()

    def add(self, spec: ArraySpec, index: Shape) -> None:
        read = self.indices[spec.path]
        read.add(index)
        if len(read) == math.prod(chunk_grid(spec.shape, spec.chunks)):
            self.whole_arrays.add(spec.path)
            read.clear()


def _damage_to_nodes(reader: StoreReader, chunks: _ChunksRead, mention_additions: bool) -> Iterator[str]:
    def is_checked(path: str) -> bool:
        if path in chunks.whole_arrays:
            return True
        with reader.reading(path):
            return ownership.expected_type(path) == "array" and reader.container.is_sound_table(path)

    added = []
    for finding in survey(reader, is_checked):
        added += describe_additions(finding)
        if finding.damage:
            yield finding.damage
        if finding.type == "array":
            array = reader.array(finding.path)
            try:
                for index in set(chunk_indices(array.shape, array.chunks)) - chunks.indices[finding.path]:
                    array.read_chunk(index)
            except StoreError as error:
                yield str(error)
    if added and mention_additions:
        log.warning(
            f"{reader.path}: another program has added to this store, which does no harm to its files. "
            f"These foreign additions are not checked: {listing(added)}"
        )
