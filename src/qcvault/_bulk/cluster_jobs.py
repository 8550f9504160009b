"""The batch jobs that run Dask's workers: submitted, watched, and replaced when they end.

dask-jobqueue starts the scheduler and writes the job scripts. Its own scaling is not used, because it only
logs a refused submission and never learns of a job that ended before its workers connected.
"""

import contextlib
import itertools
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from qcvault._base.errors import QcvaultError, UsageError
from qcvault._base.extras import require
from qcvault._base.messages import count, explain, listing, log
from qcvault._bulk.cluster_queues import BATCH_SYSTEMS, live_jobs

_OWN_KEYS = ("kind", "jobs", "scheduler_options", "worker_timeout")
_WALLTIME, _WALLTIME_OF_DASK = "04:00:00", "00:30:00"
_NO_DASHBOARD = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}

_TRIES = 3  # jobs in a row that may end in vain, before their place stays empty
_FIRST_QUERY_SECONDS, _LONGEST_QUERY_SECONDS = 2.0, 60.0  # the pause between queries doubles
_RESTART_SECONDS = 20.0  # Dask restarts a worker that died well within this


@dataclass
class _Job:
    handle: Any  # of dask-jobqueue
    failures: int  # of the jobs that it replaces
    tasks_done_before: int
    last_seen: float | None = None  # when it last had a worker


def job_script(settings: Mapping[str, Any]) -> str:
    with _jobqueue(settings) as (cluster_class, options):
        return str(cluster_class.job_cls("tcp://SCHEDULER", name="NAME", **options).job_script())


class BatchJobs:
    def __init__(self, settings: Mapping[str, Any]) -> None:
        scheduler_options = _NO_DASHBOARD | settings.get("scheduler_options", {})
        with _jobqueue(settings) as (cluster_class, options):
            self.cluster = cluster_class(**options, scheduler_options=scheduler_options)
        self._settings, self._system = settings, BATCH_SYSTEMS[settings["kind"]]
        self._jobs: list[_Job] = []
        self._numbers = itertools.count(1)
        self._ended: list[str] = []
        self._refusal = ""
        self._next_query, self._pause = 0.0, _FIRST_QUERY_SECONDS
        self.are_confirmed = True  # the batch system answered when it was last asked for them

    def start(self) -> None:
        for _ in range(self._settings.get("jobs", 1)):
            self._submit(failures=0, tasks_done=0)

    def tend(self, tasks_done: int) -> None:
        """Replaces the jobs that have ended. Raises a QcvaultError once none is left."""
        for job in self._find_ended():
            self._jobs.remove(job)
            self._cancel(job)
            self._ended.append(job.handle.job_id)
            was_of_use = job.last_seen is not None and tasks_done > job.tasks_done_before
            self._replace(job, 0 if was_of_use else job.failures + 1, tasks_done)
        if not self._jobs:
            raise QcvaultError(
                f"no job on the cluster is left: {count(len(self._ended), 'job')} ended "
                + f"({listing(self._ended)}) before the work was done.{self._refusal} "
                + f"Their logs in {self._settings.get('log_directory', 'the working folder')} say why. "
                + "Check that the nodes can import qcvault and reach the scheduler at "
                + f"{self.cluster.scheduler_address}, and that the wall time is long enough"
            )

    def describe(self) -> str:
        """What a run without workers is waiting for."""
        jobs = f"{count(len(self._jobs), 'job')} ({listing(job.handle.job_id for job in self._jobs)})"
        text = f"{jobs} to start and to connect to {self.cluster.scheduler_address}"
        if self.are_confirmed:
            return text
        return f"{text}; {self._system.status_command([])[0]} does not say whether they are still queued"

    def close(self) -> None:
        while self._jobs:
            self._cancel(self._jobs.pop())
        self.cluster.close()

    def _find_ended(self) -> list[_Job]:
        now = time.monotonic()
        workers = [str(worker["name"]) for worker in list(self.cluster.scheduler_info["workers"].values())]
        idle = []
        for job in self._jobs:
            if any(worker.startswith(job.handle.name) for worker in workers):
                job.last_seen = now
            else:
                idle.append(job)
        if not idle:
            self._pause = _FIRST_QUERY_SECONDS
        if not idle or now < self._next_query:
            return []
        live = live_jobs(self._system, [job.handle.job_id for job in idle])
        self.are_confirmed = live is not None
        self._next_query, self._pause = now + self._pause, min(2 * self._pause, _LONGEST_QUERY_SECONDS)
        if live is None:
            return [job for job in idle if job.last_seen and now - job.last_seen > _RESTART_SECONDS]
        return [job for job in idle if job.handle.job_id not in live]

    def _replace(self, job: _Job, failures: int, tasks_done: int) -> None:
        when = "has ended" if job.last_seen else "ended before any of its workers connected"
        if failures >= _TRIES:
            log.warning(f"job {job.handle.job_id} {when}. It is not replaced, after {_TRIES} tries in vain")
            return
        try:
            successor = self._submit(failures, tasks_done)
        except QcvaultError as error:
            self._refusal = f" Then {error}."
            log.warning(f"job {job.handle.job_id} {when}, and {error}")
        else:
            log.warning(f"job {job.handle.job_id} {when}; job {successor.handle.job_id} replaces it")

    def _submit(self, failures: int, tasks_done: int) -> _Job:
        (spec,) = self.cluster.new_worker_spec().values()
        # Workers are named after their job, so no job's name may begin with that of another.
        name = f"qcvault-{next(self._numbers)}-worker"
        address = self.cluster.scheduler.contact_address or self.cluster.scheduler_address
        job = _Job(spec["cls"](address, name=name, **spec["options"]), failures, tasks_done)
        try:
            self.cluster.sync(job.handle.start)
        except (OSError, RuntimeError, ValueError) as error:
            # dask-jobqueue's message ends with what the batch system said.
            cause = " ".join(explain(error).rpartition("stderr:")[2].split())
            raise QcvaultError(f"the batch system did not accept a job: {cause}") from None
        self._jobs.append(job)
        self._next_query, self._pause = time.monotonic() + _FIRST_QUERY_SECONDS, _FIRST_QUERY_SECONDS
        return job

    def _cancel(self, job: _Job) -> None:
        try:
            self.cluster.sync(job.handle.close)
        except OSError as error:
            log.warning(f"job {job.handle.job_id} could not be cancelled: {explain(error)}")


@contextlib.contextmanager
def _jobqueue(settings: Mapping[str, Any]) -> Iterator[tuple[Any, dict[str, Any]]]:
    """The dask-jobqueue class and its options. A worker is one process with one thread."""
    options = {key: value for key, value in settings.items() if key not in _OWN_KEYS}
    if settings.get("kind") not in BATCH_SYSTEMS or not {"cores", "memory"} <= options.keys():
        raise UsageError(
            f"[cluster] in the config needs kind ({' or '.join(BATCH_SYSTEMS)}), cores and memory"
        )
    if settings.get("jobs", 1) < 1:
        raise UsageError("[cluster] in the config must ask for at least one job")
    cluster_class = getattr(require("dask_jobqueue", "dask"), BATCH_SYSTEMS[settings["kind"]].cluster_class)
    defaults = {"processes": options["cores"]}
    if require("dask", "dask").config.get(f"jobqueue.{settings['kind']}.walltime") == _WALLTIME_OF_DASK:
        defaults["walltime"] = _WALLTIME
    try:
        yield cluster_class, defaults | options
    except (ValueError, RuntimeError) as error:
        cause = explain(error.__cause__ or error)
        if "interface" in cause:
            cause += ". If only the compute nodes have it, name this machine's own under scheduler_options"
        raise UsageError(f"[cluster] in the config cannot be used: {cause}") from None
