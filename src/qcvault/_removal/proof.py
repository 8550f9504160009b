"""Proves that a store, as it lies on the disk, gives every file back."""

from pathlib import Path

from qcvault._base.durable import evict_from_cache
from qcvault._base.errors import PartialFailure
from qcvault._base.locations import Location
from qcvault._base.progress import Advance, progress_bar
from qcvault._base.workers import Workers
from qcvault.store.reader import StoreReader
from qcvault.store.recipe import Manifest


def proven_manifest(store: Location, jobs: int | None, refusal: str, progress: bool = False) -> Manifest:
    """Syncs the store, reads it back from the disk, and regenerates every file.

    If that fails, the error ends with `refusal`, which says what is therefore not done.
    """
    if isinstance(store, Path):
        evict_from_cache(store, jobs)
    with StoreReader(store) as reader, Workers(jobs) as workers:
        with progress_bar(progress, "verify", sum(file.size for file in reader.manifest.files)) as advance:
            problems = find_problems(reader, workers, advance)
        if problems:
            raise PartialFailure(f"{store}: the store does not verify, so {refusal}", problems)
        return reader.manifest


def find_problems(reader: StoreReader, workers: Workers, advance: Advance) -> list[str]:
    from qcvault._export.restore.audit import audit  # `pack` starts sooner without the renderer

    return audit(reader, workers, advance, mention_additions=False)
