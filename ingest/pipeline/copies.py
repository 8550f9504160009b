"""Finds the files and the calculations of a tree that are equal, so that each is stored once."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping

import numpy as np

from qcvault._base.workers import Workers
from qcvault.ingest.pipeline.plan import Plan
from qcvault.ingest.sources.source import Source
from qcvault.store.recipe import FileRecord

_SMALLEST_BYTES = 256  # looking for a copy of a smaller file costs more than storing it
_SAMPLE_BYTES = 4096


def hash_possible_copies(
    sources: Iterable[Source], held: Iterable[FileRecord], workers: Workers
) -> dict[str, str]:
    """The SHA-256, by path, of each file that may equal another source or a file that is `held` already.

    Cubes on one grid are all of one size, so a sample decides which files are worth reading twice.
    """
    files = [source for source in sources if source.type == "file" and source.size >= _SMALLEST_BYTES]
    held_sizes = {record.size for record in held}
    same_size = _with_a_twin([source for source in files if source.size not in held_sizes], lambda s: s.size)
    suspects = [source for source in files if source.size in held_sizes] + _with_a_twin(same_size, _sample)
    hashes = workers.map(Source.sha256, suspects, is_small=lambda source: source.size < 1 << 16)
    return {source.path: sha256 for source, sha256 in zip(suspects, hashes, strict=True)}


def fingerprint(plan: Plan, sources: list[Source], hashes: Mapping[str, str]) -> bytes | None:
    """The same for calculations that give the same entry. None if this one can have no copy.

    Equal files are not enough, since a name can decide what a file is read as.
    """
    if all(source.path not in hashes for source in sources):
        return None
    if any(source.path not in hashes and source.size >= _SMALLEST_BYTES for source in sources):
        return None
    groups = plan.groups | {"": {name: value for name, value in plan.groups[""].items() if name != "source"}}
    arrays = {path: (array.shape, array.dtype, array.attributes) for path, array in plan.arrays.items()}
    digest = hashlib.sha256(repr([groups, arrays, plan.paths.items, plan.patterns.items]).encode())
    for path, (values, attributes) in plan.tables.items():
        table = np.asarray(values)
        digest.update(repr([path, table.shape, attributes]).encode() + table.tobytes())
    for source in sources:
        digest.update((hashes.get(source.path) or source.sha256()).encode() + plan.runs(source).tobytes())
    return digest.digest()


def _with_a_twin(files: list[Source], key: Callable[[Source], Hashable]) -> list[Source]:
    alike = defaultdict(list)
    for source in files:
        alike[key(source)].append(source)
    return [source for group in alike.values() if len(group) > 1 for source in group]


def _sample(source: Source) -> Hashable:
    return source.size, hash(source.read(max(0, source.size - _SAMPLE_BYTES) // 2, _SAMPLE_BYTES))
