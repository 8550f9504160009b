"""qcvault.bulk"""

import contextlib
import json
import os
import shutil
import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import NamedTuple

from qcvault._base.errors import SourceError, UsageError
from qcvault._base.paths import StrPath, parents
from qcvault._base.progress import progress_bar
from qcvault._base.workers import granted_cores
from qcvault._bulk.catalogue import Catalogue
from qcvault._bulk.coordinator import Coordinator, Engine, Tally
from qcvault._bulk.layout import CATALOGUE, REPORT, STAGING, is_archive, write_atomically
from qcvault._bulk.lock import locked
from qcvault._bulk.planning import STORE_BYTES, STORE_FILES, Planner, StorePlan
from qcvault._bulk.pool import LocalPool
from qcvault._bulk.selection import Selection
from qcvault._bulk.tasks import Run
from qcvault._config import Config, load_config
from qcvault._removal.deletion import remove_empty_folders
from qcvault.ingest.sources.source import Source
from qcvault.ingest.sources.tree import walk
from qcvault.store.backends.registry import CONTAINERS


class PlannedStore(NamedTuple):
    store: str
    files: int
    source_bytes: int
    exists: bool


class Failure(NamedTuple):
    path: str
    cause: str


@dataclass(frozen=True)
class BulkResult:
    """What this run did. Look at `failures`: bulk() does not raise for them."""

    planned: tuple[PlannedStore, ...]
    stores: int
    files: int
    source_bytes: int
    stored_bytes: int
    unchanged: int
    removed: int
    seconds: float
    failures: tuple[Failure, ...]
    warnings: tuple[str, ...]
    job_script: str = ""  # of a dry run with a [cluster] section


def bulk(
    tree: StrPath,
    output: StrPath,
    *,
    container: str | None = None,
    profile: str | None = None,
    config: StrPath | None = None,
    include: str | Iterable[str] = (),
    exclude: str | Iterable[str] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    dry_run: bool = False,
    remove_sources: bool = False,
    progress: bool = False,
) -> BulkResult:
    """Mirror `tree` as stores in the folder `output`. Run it again to resume, or to pick up changes."""
    started, tally = time.perf_counter(), Tally()
    settings = load_config(config, profile, jobs, keep_going=True)
    top, folder = os.path.realpath(tree), Path(os.path.realpath(output))
    container = container or settings.bulk.get("container", "h5")
    limits = settings.bulk.get("store_bytes", STORE_BYTES), settings.bulk.get("store_files", STORE_FILES)
    _check(top, folder, container, settings, limits, jobs is not None and scheduler is not None)
    selection = Selection(
        _patterns(include, settings, "include"), _patterns(exclude, settings, "exclude"), top
    )

    with contextlib.nullcontext() if dry_run else locked(folder):
        catalogue = Catalogue.load(folder) if folder.exists() else Catalogue(folder)
        _check_same_tree(folder, top, catalogue, tally)
        live = _scan(top, folder, selection, tally)
        writes = Planner(live, catalogue, container, *limits, remove_sources).plans()
        planned = tuple(
            PlannedStore(plan.store, len(plan.paths), plan.source_bytes, plan.exists) for plan in writes
        )
        unchanged = sum(source.type != "folder" for source in live.values()) - sum(
            plan.files for plan in planned
        )
        if not dry_run:
            catalogue.save()
            selection.save(folder)
            generation = 1 + max((listing.generation for listing in catalogue.listings.values()), default=0)
            run = Run(os.path.dirname(top), folder, settings, generation)
            removals = _removals(live, catalogue, writes) if remove_sources else None
            _execute(run, catalogue, writes, removals, scheduler, tally, progress)
            if remove_sources:
                owners = catalogue.owners()
                remove_empty_folders(
                    s.location for p, s in live.items() if s.type == "folder" and "/" in p and p in owners
                )
            _add_standing_failures(catalogue, live, tally)
            catalogue.save()
        failures = tuple(Failure(*item) for item in sorted(tally.failures.items()))
        counts = tally.stores, tally.files, tally.source_bytes, tally.stored_bytes, unchanged, tally.removed
        result = BulkResult(planned, *counts, time.perf_counter() - started, failures, tuple(tally.warnings))
        if not dry_run:
            _write_report(folder, top, result)
    if dry_run and settings.cluster and not scheduler:
        from qcvault._bulk.cluster import job_script

        return replace(result, job_script=job_script(settings.cluster))
    return result


def _check(
    top: str, folder: Path, container: str, settings: Config, limits: tuple[int, int], both: bool
) -> None:
    if not os.path.isdir(top):
        raise SourceError(top, "", "is no folder")
    own_files = list(folder.iterdir()) if folder.is_dir() and not is_archive(folder) else []
    is_inside = folder.is_relative_to(top)
    for is_wrong, message in (
        (
            Path(top).is_relative_to(folder) or top == "/",
            f"{top}: the tree must not be /, the output or inside it",
        ),
        ((folder / "zarr.json").exists(), f"{folder}: is a store, and bulk needs a folder for stores"),
        (own_files and is_inside, f"{folder}: holds files of the tree, which would not be archived"),
        (
            {CATALOGUE, REPORT} & {file.name for file in own_files},
            f"{folder}: holds a report or catalogue of its own",
        ),
        (container not in CONTAINERS, f"unknown container '{container}'; there is: {', '.join(CONTAINERS)}"),
        (min(limits) < 1, "bulk.store_bytes and bulk.store_files must be at least 1"),
        (settings.reading.expand, "bulk keeps compressed files as they are; `expand` is for pack"),
        (both, "give either jobs or a scheduler"),
    ):
        if is_wrong:
            raise UsageError(message)


def _check_same_tree(folder: Path, top: str, catalogue: Catalogue, tally: Tally) -> None:
    """Paths start at the tree's name, so a namesake would pass for a changed tree. But trees also move."""
    earlier = Selection.load(folder).tree
    if catalogue.listings and earlier != top and os.path.basename(earlier) == os.path.basename(top):
        if os.path.isdir(earlier) and not os.path.samefile(earlier, top):
            raise UsageError(f"{folder}: is the archive of {earlier}; choose another folder for {top}")
        tally.warn(f"{top} is taken for {earlier}, which this archive was made from")


def _patterns(given: str | Iterable[str], settings: Config, key: str) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given) or tuple(settings.bulk.get(key, ()))


def _scan(top: str, folder: Path, selection: Selection, tally: Tally) -> dict[str, Source]:
    def note(path: str, error: SourceError) -> None:
        tally.failures[path] = str(error)

    live = {
        source.path: source for source in walk(top, os.path.basename(top), [folder], note, selection.admits)
    }
    if not selection.include:
        return live
    taken = [path for path in live if selection.admits(path, False)]
    return {
        path: live[path] for path in sorted({*taken, *(parent for path in taken for parent in parents(path))})
    }


def _removals(live: dict[str, Source], catalogue: Catalogue, writes: list[StorePlan]) -> list[StorePlan]:
    being_written = {path for plan in writes for path in plan.paths}
    by_store = defaultdict(list)
    for path, listing in catalogue.owners().items():
        if (
            path in live
            and live[path].type != "folder"
            and path not in being_written
            and not listing.files[path].problem
        ):
            by_store[listing.store].append(path)
    return [
        StorePlan(store, True, paths, source_bytes=sum(live[path].size for path in paths))
        for store, paths in by_store.items()
    ]


def _execute(
    run: Run,
    catalogue: Catalogue,
    writes: list[StorePlan],
    removals: list[StorePlan] | None,
    scheduler: str | None,
    tally: Tally,
    progress: bool,
) -> None:
    shutil.rmtree(run.folder / STAGING, ignore_errors=True)
    task_count = len(writes) + len(removals or ())
    if not task_count:
        return
    (run.folder / STAGING).mkdir(exist_ok=True)
    engine: Engine
    if scheduler or run.settings.cluster:
        from qcvault._bulk.cluster import DaskEngine

        engine, threads = DaskEngine(scheduler, run.settings.cluster), 1
    else:
        jobs = run.settings.jobs or granted_cores()
        engine, threads = LocalPool(min(jobs, task_count)), max(1, min(jobs // task_count, 8))
    run = replace(run, settings=replace(run.settings, jobs=threads))
    steps = writes if removals is None else writes + writes + removals
    try:
        with progress_bar(progress, "bulk", sum(plan.source_bytes for plan in steps)) as advance:
            Coordinator(run, catalogue, engine, tally, advance).carry_out(writes, removals)
    finally:
        engine.close()
        shutil.rmtree(run.folder / STAGING, ignore_errors=True)


def _add_standing_failures(catalogue: Catalogue, live: dict[str, Source], tally: Tally) -> None:
    """Damaged files that are still in the tree, and lost stores, fail every run until they are dealt with."""
    owners = catalogue.owners()
    for path, listing in owners.items():
        if path in live and (problem := listing.files[path].problem):
            tally.failures.setdefault(path, f"{problem}; the file is kept unparsed")
    for name in list(catalogue.missing):
        if all(
            path in owners or file.type == "folder" for path, file in catalogue.listings[name].files.items()
        ):
            catalogue.forget(name)  # all that it held was packed again
    tally.failures |= catalogue.problems()


def _write_report(folder: Path, top: str, result: BulkResult) -> None:
    report = {"tree": top, **asdict(result), "failures": [failure._asdict() for failure in result.failures]}
    del report["planned"], report["job_script"]
    write_atomically(folder / REPORT, [json.dumps(report, indent=1)])
