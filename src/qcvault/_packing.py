"""Writes one store from a tree of sources, for `pack` and `bulk`."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from qcvault import __version__
from qcvault._base.messages import log
from qcvault._base.progress import progress_bar
from qcvault._base.workers import Workers
from qcvault._config import Config
from qcvault.ingest.pipeline.batches import LateDamage
from qcvault.ingest.pipeline.calculations import pack_tree
from qcvault.ingest.pipeline.execution import Pipeline
from qcvault.ingest.sources.tree import Tree, describe_damage
from qcvault.store.writer import StoreWriter


def write_store(
    tree: Tree,
    staged: Path,
    settings: Config,
    progress: bool = False,
    generation: int = 0,
    origin: dict[str, Any] | None = None,
) -> int:
    """Packs the tree into `staged`, whose folder also takes scratch files. Returns the grids' bytes."""
    options, said = settings.reading, set[str]()

    def warn(message: str) -> None:
        if message not in said:
            said.add(message)
            log.warning(message)

    while True:
        attempt = Path(tempfile.mkdtemp(dir=staged.parent), staged.name)
        try:
            with (
                progress_bar(progress, "pack", sum(source.size for source in tree.sources)) as advance,
                StoreWriter(attempt, settings.profile, settings.jobs, __version__) as store,
                Workers(settings.jobs) as workers,
            ):
                pipeline = Pipeline(store, workers, advance)
                pipeline.manifest.generation = generation
                pipeline.manifest.origin = origin or {}
                pack_tree(tree, pipeline, options, staged.parent, warn)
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
            continue
        attempt.rename(staged)
        return store.grid_bytes
