"""One run of `bulk`: look at the tree, plan, carry the plan out, and take stock."""

import contextlib
import shutil
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from qcvault._base.errors import StoreError
from qcvault._base.messages import explain, log
from qcvault._base.progress import progress_bar
from qcvault._bulk import tasks
from qcvault._bulk.archive import ArchiveIndex
from qcvault._bulk.changes import Changes
from qcvault._bulk.cluster import ClusterError
from qcvault._bulk.coordinator import Coordinator, plan_removal
from qcvault._bulk.engines import Engine, start_engine, threads_per_task
from qcvault._bulk.grouping import Grouping
from qcvault._bulk.layout import STAGING, stray_files
from qcvault._bulk.planning import Planner, StorePlan
from qcvault._bulk.report import PlannedStore, Tally
from qcvault._bulk.selection import Selection
from qcvault._bulk.tasks import RemovalPlan, RunSettings
from qcvault._bulk.trees import check_same_tree, describe_tree, last_description
from qcvault._bulk.upkeep import ArchiveWriter
from qcvault._bulk.versions import Version
from qcvault._config import Config
from qcvault._recovery.creation import choose_percent
from qcvault._removal.ages import too_young, warn_of_recent
from qcvault._removal.deletion import remove_empty_folders
from qcvault.store.reader import StoreReader


@dataclass(frozen=True)
class Request:
    """What the user asked for."""

    top: Path
    folder: Path
    config: Config
    has_default_profile: bool
    selection: Selection
    grouping: Grouping
    container: str
    scheduler: str | None
    remove_sources: bool
    moved: bool
    progress: bool


class BulkRun:
    """The caller must hold the archive's lock, unless it only calls rehearse()."""

    def __init__(self, request: Request) -> None:
        self.request, self.tally, self.archive = request, Tally(), ArchiveIndex(request.folder)
        self._resources = contextlib.ExitStack()
        self._live = request.selection.scan(request.top, request.folder, self.tally.failures)
        self._tree = self.archive.tree()
        if not request.moved:
            check_same_tree(self.archive, self._tree, request.top, self._live)
        if request.config.older_than is not None:
            for path in too_young(self._live.values(), request.config.older_than):
                del self._live[path]
        self._changes = Changes(self.archive, self._tree, self._live)

    def rehearse(self) -> None:
        """A dry run. It reads no source, so it knows only of the damage that earlier runs have found."""
        writes = self._plan()
        being_written = {path for plan in writes for path in plan.paths}
        for source, problem in self._damaged_sources(self._tree):
            if source not in being_written:
                log.warning(f"{source}: {problem}")
        if self.request.remove_sources:
            archived = sum(len(plan.files) for plan in self._removals(writes, Tally()))
            self.tally.removable = len(being_written) + archived

    def _plan(self) -> list[StorePlan]:
        request = self.request
        planner = Planner(
            self.archive, self._changes, request.grouping, request.container, request.remove_sources
        )
        plans = planner.plans()
        self.tally.planned = [PlannedStore(plan.store, len(plan.paths), plan.source_bytes) for plan in plans]
        files = sum(source.type != "folder" for source in self._live.values())
        self.tally.unchanged = files - sum(len(plan.paths) for plan in plans)
        if plans and request.has_default_profile:
            self._warn_of_other_profile()
        return plans

    def _warn_of_other_profile(self) -> None:
        """The profile is not inherited, since programs rely on the default to be readable anywhere."""
        newest, profile = self.archive.newest_store(), self.request.config.profile.name
        if newest is None:
            return
        with contextlib.suppress(StoreError), StoreReader(newest) as reader:
            if (earlier := reader.attributes("").get("profile", profile)) != profile:
                remedy = "the same --config" if earlier == "custom" else f"--profile {earlier}"
                log.warning(
                    f"{self.request.folder}: the archive's newest store has the profile {earlier}, but this "
                    f"run uses the default, {profile}. To go on as before, give {remedy} on every run"
                )

    def carry_out(self) -> None:
        request = self.request
        shutil.rmtree(request.folder / STAGING, ignore_errors=True)  # what a killed run left
        description = describe_tree(request.top, request.selection)
        about = {"tree": description, "removes_sources": request.remove_sources}
        writer = ArchiveWriter(self.archive, about, request.config.jobs)
        origin = writer.record.origin | {
            "tree": request.top.name,
            "reading": request.config.reading_settings(),
        }
        settings = RunSettings(request.top, request.folder, request.config, request.remove_sources, origin)
        with self._resources:
            self._compare_doubtful_files(settings)
            writes = self._plan()
            removals = self._removals(writes, self.tally) if request.remove_sources else []
            if any(plan.files for plan in removals):
                writer.record.begin()  # it tells `verify` why the sources are gone
            self._execute(settings, writer, writes, removals)
        if last_description(self.archive, request.top.name) != description:
            writer.record.begin()
        self._take_stock(writer)
        writer.save_catalogue()

    def name_failures_once(self) -> None:
        """A failure has its path, so its cause need not begin with the same file."""
        failures = self.tally.failures
        for path, cause in failures.items():
            for folder in (self.request.top.parent, self.request.folder):
                failures[path] = cause = cause.removeprefix(f"{folder / path}: ")

    @cached_property
    def _engine(self) -> Engine:
        """It starts only when there is something to do."""
        staging = self.request.folder / STAGING
        staging.mkdir(exist_ok=True)
        self._resources.callback(shutil.rmtree, staging, ignore_errors=True)
        engine = start_engine(self.request.config, self.request.scheduler)
        self._resources.callback(engine.close)
        return engine

    def _compare_doubtful_files(self, settings: RunSettings) -> None:
        """A new ctime alone may come from a copy or a link, or from an edit that put the mtime back."""
        changes, futures = self._changes, {}
        for store, paths in changes.doubtful.items():
            hashes = {path: changes.held[path].file.sha256 for path in paths}
            futures[store] = self._engine.submit(tasks.compare, settings, hashes, priority=0)
        for store, future in futures.items():
            try:
                ctimes = future.result()
            except ClusterError:
                raise
            except Exception as error:
                self.tally.failures |= dict.fromkeys(changes.doubtful[store], explain(error))
                continue
            changes.new.update(path for path in changes.doubtful[store] if path not in ctimes)
            self.archive.listings[store].ctimes |= ctimes
            self.archive.catalogue.put(self.archive.listings[store])

    def _removals(self, writes: list[StorePlan], tally: Tally) -> list[RemovalPlan]:
        """Plans the removal of the sources that earlier runs have archived."""
        being_written = {path for plan in writes for path in plan.paths}
        by_store = defaultdict(list)
        for path, source in self._live.items():
            if source.type != "folder" and path not in being_written:
                by_store[self._changes.held[path].listing.store].append(path)
        return [plan_removal(self.archive.listings[store], paths, tally) for store, paths in by_store.items()]

    def _execute(
        self,
        settings: RunSettings,
        writer: ArchiveWriter,
        writes: list[StorePlan],
        removals: list[RemovalPlan],
    ) -> None:
        if not (writes or removals):
            return
        request = self.request
        threads = threads_per_task(request.config, request.scheduler, len(writes) + len(removals))
        recovery = choose_percent(
            request.config.recovery, request.remove_sources, self.archive.newest_store()
        )
        settings = replace(settings, config=replace(request.config, jobs=threads), recovery=recovery)
        passes = 2 if request.remove_sources else 1  # a source is packed, and later compared and deleted
        work = passes * sum(plan.source_bytes for plan in writes)
        work += sum(plan.source_bytes for plan in removals)
        engine = self._engine
        with progress_bar(request.progress, "bulk", work) as advance:
            Coordinator(settings, writer, engine, self.tally, advance).carry_out(writes, removals)

    def _damaged_sources(self, tree: Mapping[str, Version]) -> Iterator[tuple[str, str]]:
        for store in self.archive.listings.values():
            for source, member in store.damaged_files():
                if source in self._live and member in tree and tree[member].store == store.store:
                    yield source, f"{tree[member].problem}; the file is kept unparsed"

    def _take_stock(self, writer: ArchiveWriter) -> None:
        """Damaged files in the tree, and lost stores, fail every run until they are dealt with."""
        archive, request, failures = self.archive, self.request, self.tally.failures
        tree = archive.tree() if self.tally.stores else self._tree
        if request.remove_sources:
            folders = (source for source in self._live.values() if source.type == "folder")
            removable = (
                folder for folder in folders if folder.path in tree and folder.path != request.top.name
            )
            remove_empty_folders(removable, request.config.older_than)
            if request.config.older_than is None:
                warn_of_recent(self.tally.recently_changed)
        for source, problem in self._damaged_sources(tree):
            failures.setdefault(source, problem)
        new_versions = self._changes.new & self._tree.keys()
        if any(self._tree[path].type != self._live[path].type for path in new_versions):
            archive.warn_of_displaced(tree)
        for name in archive.replaced_losses():
            writer.forget_lost(name)
            log.warning(
                f"{request.folder / name}: the store is missing, but all that it held was packed again"
            )
        failures |= archive.problems()
        if request.folder.is_relative_to(request.top):
            for stray in stray_files(request.folder, archive.store_names()):
                failures[str(stray)] = "this file lies in the output folder, so it was not archived"
