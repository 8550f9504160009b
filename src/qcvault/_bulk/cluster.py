"""The Dask engine. Only paths and small summaries pass through the scheduler."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from qcvault import _native
from qcvault._base.errors import QcvaultError, UsageError
from qcvault._base.extras import require
from qcvault._base.messages import explain

_KINDS = {"slurm": "SLURMCluster", "pbs": "PBSCluster"}
_CONNECT_SECONDS = 30
_NO_DASHBOARD = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}


def job_script(settings: Mapping[str, Any]) -> str:
    with _jobqueue(settings) as (cluster_class, options):
        return str(cluster_class.job_cls("tcp://SCHEDULER", name="NAME", **options).job_script())


@contextlib.contextmanager
def _jobqueue(settings: Mapping[str, Any]) -> Iterator[tuple[Any, dict[str, Any]]]:
    """The dask-jobqueue class and its options. A worker is one process with one thread."""
    options = {key: value for key, value in settings.items() if key not in ("kind", "jobs")}
    if settings.get("kind") not in _KINDS or not {"cores", "memory"} <= options.keys():
        raise UsageError(f"[cluster] needs kind ({' or '.join(_KINDS)}), cores and memory")
    cluster_class = getattr(require("dask_jobqueue", "dask"), _KINDS[settings["kind"]])
    try:
        yield cluster_class, {"processes": options["cores"], **options}
    except (ValueError, RuntimeError) as error:
        raise UsageError(f"[cluster]: {explain(error.__cause__ or error)}") from None


async def _submit_jobs(cluster: Any, jobs: int) -> None:
    """scale() alone only logs a refused submission, and the run would wait for ever."""
    cluster.scale(jobs=jobs)
    try:
        await cluster._correct_state()
    except (OSError, RuntimeError):
        for name in [name for name, job in cluster.workers.items() if job.job_id is None]:
            del cluster.worker_spec[name]  # else closing the cluster would try to start them again
            job = cluster.workers.pop(name)
            job.status = type(job.status).closed
        raise


def _on_worker(function: Callable[..., Any], *arguments: Any) -> Any:
    _native.keep_freed_memory()  # Dask makes its workers give every freed buffer back, which is slow
    return function(*arguments)


class DaskEngine:
    def __init__(self, scheduler: str | None, cluster_settings: Mapping[str, Any]) -> None:
        distributed = require("distributed", "dask")
        with contextlib.ExitStack() as stack:
            cluster = None
            if not scheduler:
                with _jobqueue(cluster_settings) as (cluster_class, options):
                    cluster = stack.enter_context(cluster_class(**options, scheduler_options=_NO_DASHBOARD))
            try:
                client = distributed.Client(
                    scheduler or cluster, timeout=_CONNECT_SECONDS, set_as_default=False
                )
                self._client = stack.enter_context(client)
                if cluster:
                    cluster.sync(_submit_jobs, cluster, cluster_settings.get("jobs", 1))
            except (OSError, ValueError, RuntimeError) as error:
                raise QcvaultError(
                    f"{scheduler or 'the cluster'}: cannot be used: {explain(error)}"
                ) from None
            self._stack = stack.pop_all()

    def submit(self, function: Callable[..., Any], *arguments: Any, priority: int) -> Any:
        # A partial keeps Dask from searching the arguments for keys of other tasks.
        return self._client.submit(partial(_on_worker, function, *arguments), pure=False, priority=priority)

    def close(self) -> None:
        self._stack.close()
