"""Hands tasks to an engine, and publishes what comes back."""

import queue
import shutil
from collections.abc import Callable
from functools import partial
from typing import Any

from qcvault._base.errors import QcvaultError
from qcvault._base.messages import explain, log
from qcvault._base.progress import Advance, ignore_progress
from qcvault._bulk import tasks
from qcvault._bulk.cluster import ClusterError
from qcvault._bulk.engines import Engine
from qcvault._bulk.listing import Listing
from qcvault._bulk.planning import StorePlan
from qcvault._bulk.report import Tally
from qcvault._bulk.task_progress import SECONDS_BETWEEN_NOTES, read_progress
from qcvault._bulk.tasks import Outcome, RemovalPlan, RunSettings
from qcvault._bulk.upkeep import ArchiveWriter
from qcvault.ingest.sources.tree import PARTLY_STORED
from qcvault.store.recipe import FileRecord

_REMOVAL_PRIORITY = 1 << 62  # removing frees quota, so it goes before more is written


class Coordinator:
    def __init__(
        self, run: RunSettings, writer: ArchiveWriter, engine: Engine, tally: Tally, advance: Advance
    ) -> None:
        self._run, self._writer, self._engine, self._tally = run, writer, engine, tally
        self._advance = advance
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._running: dict[Any, tuple[Callable[[Outcome], None], Callable[[str], Outcome]]] = {}
        self._shown: dict[str, tuple[int, int]] = {}  # by store being written: bytes on the bar, and in all
        self._hard_links: dict[str, FileRecord] = {}

    def carry_out(self, writes: list[StorePlan], removals: list[RemovalPlan]) -> None:
        """`removals` delete sources that earlier runs have archived. Those of `writes` are planned here."""
        for plan in writes:
            self._shown[plan.store] = 0, plan.source_bytes
            future = self._engine.submit(tasks.write, self._run, plan, priority=plan.source_bytes)
            self._follow(future, partial(self._written, plan), partial(tasks.not_written, plan))
        for removal in removals:
            self._remove(removal)
        self._wait()
        if self._hard_links:
            paths = [record.path for record in self._hard_links.values()]
            future = self._engine.submit(tasks.remove_hard_links, self._hard_links, priority=0)
            self._follow(future, self._count, lambda cause: Outcome(failures=dict.fromkeys(paths, cause)))
            self._wait()

    def _follow(self, future: Any, finish: Callable[[Outcome], None], fail: Callable[[str], Outcome]) -> None:
        """`finish` will get the task's outcome. If the task has none, `fail` makes one from the cause."""
        self._running[future] = finish, fail
        future.add_done_callback(lambda _: self._done.put(future))

    def _wait(self) -> None:
        while self._running:
            try:
                future = self._done.get(timeout=SECONDS_BETWEEN_NOTES)
            except queue.Empty:
                self._show_progress()
                continue
            finish, fail = self._running.pop(future)
            try:
                outcome = future.result()
            except ClusterError:
                raise
            except Exception as error:
                outcome = fail(explain(error))
            finish(outcome)

    def _show_progress(self) -> None:
        if self._advance is ignore_progress:
            return
        for store, (shown, total) in self._shown.items():
            done = min(total, max(shown, read_progress(self._run.folder, store)))
            self._advance(done - shown)
            self._shown[store] = done, total

    def _written(self, plan: StorePlan, outcome: Outcome) -> None:
        self._advance(plan.source_bytes - self._shown.pop(plan.store)[0])
        if outcome.staged:
            try:
                self._writer.publish(*outcome.staged)
            except (OSError, QcvaultError) as error:
                self._count(tasks.not_written(plan, explain(error)))
                return
            shutil.rmtree(outcome.staged.path.parent, ignore_errors=True)
            self._tally.add_store(outcome.staged.listing)
            if self._run.removes_sources:
                stored = [path for path in plan.paths if path not in outcome.failures]
                self._remove(plan_removal(outcome.staged.listing, stored, self._tally))
        self._count(outcome)

    def _remove(self, plan: RemovalPlan) -> None:
        def finish(outcome: Outcome) -> None:
            self._advance(plan.source_bytes)
            self._count(outcome)

        if plan.files:
            future = self._engine.submit(tasks.remove, self._run, plan, priority=_REMOVAL_PRIORITY)
            self._follow(future, finish, partial(tasks.not_removed, plan))

    def _count(self, outcome: Outcome) -> None:
        self._tally.failures |= outcome.failures | outcome.removal.kept
        self._tally.removed += outcome.removal.removed
        self._tally.recently_changed += outcome.removal.recent
        self._hard_links |= outcome.hard_links
        for message in outcome.warnings:
            log.warning(message)


def plan_removal(store: Listing, paths: list[str], tally: Tally) -> RemovalPlan:
    """A file that was kept unparsed is damaged, and is left for its owner to look at."""
    files = {}
    for path in paths:
        expansion = store.expansions.get(path)
        if expansion is None:
            if not store.files[path].problem:
                files[path] = store.files[path]
        elif not expansion.is_whole:
            tally.failures[path] = f"{PARTLY_STORED}; it was not removed"
        elif not any(store.files[member].problem for member in expansion.content):
            files[path] = expansion.original
    return RemovalPlan(store.store, store.contents, files)
