"""Builds a new store of an archive in its staging folder, from live files and from archived ones."""

import tempfile
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from qcvault._base.durable import sync_tree
from qcvault._base.permissions import Audience, restrict
from qcvault._base.workers import Workers
from qcvault._bulk.history import RecordedStore
from qcvault._bulk.listing import Listing
from qcvault._export.restore.replay import Renderer
from qcvault._recovery.creation import write_recovery
from qcvault.ingest.sources.source import Source
from qcvault.ingest.sources.tree import Tree
from qcvault.store.reader import StoreReader


class StagedStore(NamedTuple):
    """Complete and synced, and waiting for its name."""

    path: Path
    listing: Listing
    recorded: RecordedStore


def finish_store(
    staged: Path, name: str, tree: Tree, audience: Audience, recovery: float, jobs: int | None
) -> StagedStore:
    """`staged` was packed from `tree`, and is to be published as `name`."""
    restrict(staged, audience)
    sync_tree(staged, jobs)
    if recovery:
        write_recovery(staged, recovery, jobs)
    listing = Listing.of(name, staged)
    listing.add_facts(staged, tree.outlines)
    return StagedStore(staged, listing, RecordedStore.of(listing, listing.generation, staged))


def as_sources(store: Path, paths: Iterable[str], scratch: Path) -> list[Source]:
    """Archived files as sources again. They are regenerated into scratch files, and their hashes checked."""
    sources = []
    with StoreReader(store) as reader, Workers(1) as workers:
        renderer, wanted = Renderer(reader, workers), set(paths)
        for record in reader.manifest.files:
            if record.path not in wanted:
                continue
            source = Source(record.path, f"{store}:{record.path}", record.type, record.mode, record.mtime_ns)
            if record.type == "file":
                with tempfile.NamedTemporaryFile(dir=scratch, delete=False) as file:
                    renderer.write(record, file.write)
                source = source.held_in(file.name)
            sources.append(replace(source, target=record.target))
    return sources
