"""Hands tasks to an engine, and publishes what comes back."""

import queue
import shutil
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol

from qcvault._base.durable import rename_durably, sync
from qcvault._base.errors import QcvaultError
from qcvault._base.messages import explain, log
from qcvault._base.progress import Advance
from qcvault._bulk import tasks
from qcvault._bulk.catalogue import Catalogue
from qcvault._bulk.layout import SUPERSEDED
from qcvault._bulk.planning import StorePlan

_FIRST = 1 << 62  # removing frees quota, so it goes before more is written

_Task = Callable[[tasks.Run, StorePlan], tasks.Outcome]


class Engine(Protocol):
    def submit(self, function: Callable[..., Any], *arguments: Any, priority: int) -> Any:
        """Returns a future with result() and add_done_callback()."""

    def close(self) -> None: ...


@dataclass
class Tally:
    stores: int = 0
    files: int = 0
    source_bytes: int = 0
    stored_bytes: int = 0
    removed: int = 0
    failures: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        self.warnings.append(message)
        log.warning(message)


class Coordinator:
    def __init__(
        self, run: tasks.Run, catalogue: Catalogue, engine: Engine, tally: Tally, advance: Advance
    ) -> None:
        self._run, self._catalogue, self._engine, self._tally, self._advance = (
            run,
            catalogue,
            engine,
            tally,
            advance,
        )
        self._done: queue.SimpleQueue[tuple[Any, _Task, StorePlan]] = queue.SimpleQueue()
        self._running: set[Any] = set()

    def carry_out(self, writes: list[StorePlan], removals: list[StorePlan] | None) -> None:
        """`removals` are for stores that are done already; None keeps all sources."""
        for plan in writes:
            self._submit(tasks.write, plan, plan.source_bytes)
        for plan in removals or ():
            self._submit(tasks.remove, plan, _FIRST)
        while self._running:
            future, task, plan = self._done.get()
            self._running.remove(future)
            try:
                outcome = future.result()
            except Exception as error:
                outcome = tasks.failed(plan, explain(error))
            try:
                self._publish(plan, outcome)
            except (OSError, QcvaultError) as error:
                outcome = tasks.failed(plan, explain(error))
            self._count(outcome)
            self._advance(plan.source_bytes)
            if task is tasks.write and removals is not None and outcome.listing:
                stored = [path for path in plan.paths if path not in outcome.failures]
                self._submit(tasks.remove, replace(plan, paths=stored), _FIRST)

    def _submit(self, task: _Task, plan: StorePlan, priority: int) -> None:
        future = self._engine.submit(task, self._run, plan, priority=priority)
        self._running.add(future)
        future.add_done_callback(lambda _: self._done.put((future, task, plan)))

    def _publish(self, plan: StorePlan, outcome: tasks.Outcome) -> None:
        """Old versions first, then the store, then its line: after a kill at any point nothing is lost."""
        if outcome.superseded:
            self._move(outcome.superseded, f"{SUPERSEDED}/{plan.store}.{time.time_ns()}", replace=False)
        if outcome.staged:
            self._move(outcome.staged, plan.store, replace=plan.exists)
            shutil.rmtree(outcome.staged.parent, ignore_errors=True)
        if outcome.listing:
            self._catalogue.append(outcome.listing)

    def _move(self, staged: Path, name: str, replace: bool) -> None:
        final = self._run.folder / name
        new_folders = [folder for folder in final.parents if not folder.exists()]
        final.parent.mkdir(parents=True, exist_ok=True)
        for folder in new_folders:
            sync(folder.parent)
        rename_durably(staged, final, replace)

    def _count(self, outcome: tasks.Outcome) -> None:
        tally = self._tally
        tally.failures |= outcome.failures
        tally.removed += outcome.removed
        for message in outcome.warnings:
            tally.warn(message)
        if outcome.staged and outcome.listing:
            sizes = [file.size for file in outcome.listing.files.values() if file.type == "file"]
            tally.stores, tally.files = tally.stores + 1, tally.files + len(sizes)
            tally.source_bytes += sum(sizes)
            tally.stored_bytes += outcome.listing.stored_bytes
