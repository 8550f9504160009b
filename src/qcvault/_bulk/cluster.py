"""The Dask engine. Only paths and small summaries pass through the scheduler."""

import contextlib
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from functools import partial
from typing import Any

from qcvault import _native
from qcvault._base.durations import seconds_in
from qcvault._base.errors import QcvaultError
from qcvault._base.extras import require
from qcvault._base.messages import explain, log
from qcvault._bulk.cluster_jobs import BatchJobs

_CONNECT_SECONDS = 30
_WATCH_SECONDS = 1.0
_FIRST_NOTICE_SECONDS, _NOTICE_SECONDS = 10.0, 600.0
_UNCONFIRMED_SECONDS = 180.0  # to wait for jobs of which the batch system says nothing


class ClusterError(QcvaultError):
    """The engine has given up, so no further task can run."""


def _on_worker(function: Callable[..., Any], *arguments: Any) -> Any:
    _native.keep_freed_memory()  # Dask makes its workers give every freed buffer back, which is slow
    return function(*arguments)


class DaskEngine:
    """Runs tasks on a given scheduler, or on one that it starts together with batch jobs for the workers.

    A thread watches for workers. When it gives up, all open and later tasks fail with the same error.
    """

    def __init__(self, scheduler: str | None, cluster_settings: Mapping[str, Any]) -> None:
        distributed = require("distributed", "dask")
        timeout = cluster_settings.get("worker_timeout")
        self._worker_timeout = seconds_in(timeout) if timeout else None
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._open: dict[Future[Any], Any] = {}  # and Dask's own future, which must stay referenced
        self._tasks_done = 0
        self._failure: ClusterError | None = None
        self._jobs = None if scheduler else BatchJobs(cluster_settings)
        with contextlib.ExitStack() as stack:
            if self._jobs:
                stack.callback(self._jobs.close)
            try:
                target = self._jobs.cluster if self._jobs else scheduler
                client = distributed.Client(target, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError, RuntimeError) as error:
                place = scheduler or "the cluster"
                raise QcvaultError(f"{place}: the scheduler cannot be used: {explain(error)}") from None
            self._client = stack.enter_context(client)
            self._address = client.scheduler.address
            if self._jobs:
                self._jobs.start()
            watcher = threading.Thread(target=self._watch, daemon=True)
            watcher.start()
            stack.callback(watcher.join)
            stack.callback(self._closing.set)
            self._stack = stack.pop_all()

    def submit(self, function: Callable[..., Any], *arguments: Any, priority: int) -> Future[Any]:
        future: Future[Any] = Future()
        with self._lock:
            if self._failure:
                future.set_exception(self._failure)
                return future
            # A partial keeps Dask from searching the arguments for keys of other tasks.
            task = self._client.submit(
                partial(_on_worker, function, *arguments), pure=False, priority=priority
            )
            self._open[future] = task
        task.add_done_callback(partial(self._pass_on, future))
        return future

    def close(self) -> None:
        self._stack.close()

    def _pass_on(self, future: Future[Any], task: Any) -> None:
        result, failure = None, None
        try:
            result = task.result()
        except BaseException as error:
            if task.cancelled() or not isinstance(error, Exception):
                return self._give_up(self._lost_scheduler(error))
            failure = error
        with self._lock:
            if self._open.pop(future, None) is None:
                return
        if failure:
            future.set_exception(failure)
        else:
            self._tasks_done += 1
            future.set_result(result)

    def _watch(self) -> None:
        try:
            self._watch_workers()
        except QcvaultError as error:
            self._give_up(ClusterError(str(error)))
        except Exception as error:
            self._give_up(self._lost_scheduler(error))

    def _give_up(self, failure: ClusterError) -> None:
        with self._lock:
            abandoned, self._open, self._failure = list(self._open), {}, failure
        for future in abandoned:
            future.set_exception(failure)

    def _watch_workers(self) -> None:
        """Says what the run waits for. Returns when the engine closes, and raises when it gives up."""
        since = confirmed = time.monotonic()
        next_notice = _FIRST_NOTICE_SECONDS
        while not self._closing.wait(_WATCH_SECONDS):
            if self._jobs and self._open:
                self._jobs.tend(self._tasks_done)
            now = time.monotonic()
            if not self._open or self._client.nthreads():
                since, confirmed, next_notice = now, now, _FIRST_NOTICE_SECONDS
                continue
            if not self._jobs or self._jobs.are_confirmed:
                confirmed = now
            awaited = self._jobs.describe() if self._jobs else f"a Dask worker to connect to {self._address}"
            if self._worker_timeout is None:
                is_overdue = now - confirmed > _UNCONFIRMED_SECONDS
            else:
                is_overdue = now - since > self._worker_timeout
            if is_overdue:
                raise QcvaultError(
                    f"gave up after waiting {now - since:.0f} s for {awaited}. "
                    + "To wait longer, set worker_timeout under [cluster] in the config"
                )
            if now - since >= next_notice:
                log.warning(f"no worker is running; waiting for {awaited}")
                next_notice += _NOTICE_SECONDS

    def _lost_scheduler(self, error: BaseException) -> ClusterError:
        return ClusterError(f"{self._address}: the connection to the scheduler was lost: {explain(error)}")
