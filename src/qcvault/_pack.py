"""qcvault.pack"""

import contextlib
import logging
import os
import shutil
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from qcvault import __version__
from qcvault._config import Config, StrPath, load_config
from qcvault._progress import progress_bar
from qcvault.ingest.batches import LateDamage
from qcvault.ingest.calculations import is_many_small_calculations, pack_tree
from qcvault.ingest.pipeline import Pipeline
from qcvault.ingest.tree import Tree, collect, describe_damage
from qcvault.store.errors import UsageError, log
from qcvault.store.staging import check_replaceable, publish, staged_output, stored_size
from qcvault.store.workers import Workers
from qcvault.store.writer import StoreWriter, check_output


@dataclass(frozen=True)
class PackResult:
    path: Path
    profile: str
    files: int
    source_bytes: int
    stored_bytes: int
    seconds: float
    grid_bytes: int = 0  # of the grids' values as doubles
    warnings: tuple[str, ...] = ()

    @property
    def ratio(self) -> float:
        return self.source_bytes / self.stored_bytes


def pack(
    sources: StrPath | Iterable[StrPath],
    output: StrPath,
    *,
    profile: str | None = None,
    config: StrPath | None = None,
    jobs: int | None = None,
    keep_going: bool = False,
    force: bool = False,
    expand: bool = False,
    length_unit: str | None = None,
    remove_sources: bool = False,
    progress: bool = False,
) -> PackResult:
    """Store files and folders in `output`, whose suffix picks the container.

    The store gets its name only once it is complete and synced. Warnings go to the logger "qcvault".
    """
    started, output = time.perf_counter(), Path(output)
    named = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
    settings = load_config(config, profile, jobs, keep_going, expand, length_unit)
    if not named:
        raise UsageError("no source was named")
    for source in named:
        check_replaceable(output, force, keep=Path(source))
    check_output(output, force)
    with recorded_warnings() as warnings, staged_output(output) as staged:
        tree = collect(named, staged.parent, settings.reading, skip=(output, staged.parent))
        if remove_sources:
            from qcvault import _removal

        grid_bytes = 0
        if not (remove_sources and _removal.is_resuming(output, tree)):
            grid_bytes = write_store(tree, staged, settings, progress)
            publish(staged, output, force)
        if remove_sources:
            _removal.remove_packed(output, tree, settings.jobs, progress)
    sizes = [source.size for source in tree.sources if source.type == "file"]
    stored, seconds = stored_size(output), time.perf_counter() - started
    return PackResult(
        output, settings.profile.name, len(sizes), sum(sizes), stored, seconds, grid_bytes, (*warnings,)
    )


def write_store(
    tree: Tree, staged: Path, settings: Config, progress: bool = False, generation: int = 0
) -> int:
    """Packs the tree into `staged`, whose folder also takes scratch files. Returns the grids' bytes."""
    options, said = settings.reading, set[str]()
    many_small_arrays = is_many_small_calculations(tree)

    def warn(message: str) -> None:
        if message not in said:
            said.add(message)
            log.warning(message)

    while True:
        attempt = Path(tempfile.mkdtemp(dir=staged.parent), staged.name)
        try:
            with (
                progress_bar(progress, "pack", sum(source.size for source in tree.sources)) as advance,
                StoreWriter(
                    attempt, settings.profile, settings.jobs, __version__, many_small_arrays
                ) as store,
                Workers(settings.jobs) as workers,
            ):
                pipeline = Pipeline(store, workers, advance)
                pipeline.manifest.generation = generation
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


@contextlib.contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Those that this thread logs; they are still logged."""
    messages: list[str] = []
    thread = threading.get_ident()

    def record(entry: logging.LogRecord) -> bool:
        if entry.thread == thread:
            messages.append(entry.getMessage())
        return True

    log.addFilter(record)
    try:
        yield messages
    finally:
        log.removeFilter(record)
