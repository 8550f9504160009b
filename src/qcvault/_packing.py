"""Writes one store from a tree of sources, for `pack` and `bulk`."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from qcvault import __version__
from qcvault._base.messages import log
from qcvault._base.progress import Advance
from qcvault._base.workers import Workers
from qcvault._config import Config
from qcvault.ingest.pipeline.adding import Base
from qcvault.ingest.pipeline.batches import LateDamage
from qcvault.ingest.pipeline.calculations import pack_tree
from qcvault.ingest.pipeline.execution import Pipeline
from qcvault.ingest.sources.tree import Tree, describe_damage
from qcvault.store.recipe import Manifest
from qcvault.store.writer import StoreWriter


def write_store(
    tree: Tree,
    staged: Path,
    settings: Config,
    advance: Advance | None = None,
    generation: int = 0,
    origin: dict[str, Any] | None = None,
    base: Path | None = None,
) -> int:
    """Packs the tree into `staged`, whose folder also takes scratch files. Returns the grids' bytes.

    The new store also holds all that the store `base` does. `advance` is told of the sources' bytes as they
    are stored, and takes them back if packing has to start again.
    """
    options, said, done = settings.reading, set[str](), 0
    if base:
        tree = Base.read(base).without_held(tree, base)

    def warn(message: str) -> None:
        if message not in said:
            said.add(message)
            log.warning(message)

    def count(size: int) -> None:
        nonlocal done
        done += size
        if advance:
            advance(size)

    while True:
        attempt = Path(tempfile.mkdtemp(dir=staged.parent), staged.name)
        held = (
            Base.read(base) if base else Base(Manifest(generation=generation, origin=origin or {}), tree.root)
        )
        held.manifest.expanded |= options.expand
        for record in held.manifest.files:
            record.only_copy |= record.path in tree.only_copies
        try:
            with (
                StoreWriter(attempt, settings.profile, settings.jobs, __version__, base) as store,
                Workers(settings.jobs) as workers,
                Pipeline(store, workers, count, tree, held) as pipeline,
            ):
                pack_tree(tree, pipeline, options, staged.parent, warn, held)
                tree.check_unchanged()
                store.finish()
        except LateDamage as error:
            tree.check_unchanged()  # a file that is being written looks damaged
            culprit = next((source for source in tree.sources if source.label == error.file), None)
            if options.strict:
                if not options.keep_going or culprit is None or culprit.path in tree.problems:
                    raise
                tree.problems[culprit.path] = describe_damage(error)
            # Damage, or a wrong guess, was found when part of the store was written. Start again.
            options = replace(options, strict=True)
            shutil.rmtree(attempt.parent)
            count(-done)
            continue
        attempt.rename(staged)
        return store.grid_bytes
