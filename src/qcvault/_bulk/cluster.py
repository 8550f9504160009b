"""The Dask engine. Only paths and small summaries pass through the scheduler."""

import contextlib
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from qcvault.store.errors import QcvaultError, UsageError, explain, printable, require

_KINDS = {"slurm": "SLURMCluster", "pbs": "PBSCluster"}
_CONNECT_SECONDS = 30


def make_cluster(settings: Mapping[str, Any]) -> Any:
    """A dask-jobqueue cluster with no jobs yet. A worker is one process with one thread."""
    options = {key: value for key, value in settings.items() if key not in ("kind", "jobs")}
    if settings.get("kind") not in _KINDS or not {"cores", "memory"} <= options.keys():
        raise UsageError(f"[cluster] needs kind ({' or '.join(_KINDS)}), cores and memory")
    options.setdefault("processes", options["cores"])
    try:
        return getattr(require("dask_jobqueue", "dask"), _KINDS[settings["kind"]])(**options)
    except (ValueError, RuntimeError) as error:
        raise UsageError(f"[cluster]: {explain(error.__cause__ or error)}") from None


def job_script(settings: Mapping[str, Any]) -> str:
    with make_cluster(settings) as cluster:
        return str(cluster.job_script())


class DaskEngine:
    def __init__(self, scheduler: str | None, cluster_settings: Mapping[str, Any]) -> None:
        distributed = require("distributed", "dask")
        with contextlib.ExitStack() as stack:
            cluster = None if scheduler else stack.enter_context(make_cluster(cluster_settings))
            try:
                client = distributed.Client(
                    scheduler or cluster, timeout=_CONNECT_SECONDS, set_as_default=False
                )
                self._client = stack.enter_context(client)
                if cluster:
                    cluster.scale(jobs=cluster_settings.get("jobs", 1))
                    cluster.sync(
                        cluster._correct_state
                    )  # a refused submission would otherwise mean waiting forever
            except (OSError, ValueError, RuntimeError) as error:
                raise QcvaultError(
                    printable(f"{scheduler or 'the cluster'}: cannot be used: {explain(error)}")
                ) from None
            self._stack = stack.pop_all()

    def submit(self, function: Callable[..., Any], *arguments: Any, priority: int) -> Any:
        # A partial keeps Dask from searching the arguments for keys of other tasks.
        return self._client.submit(partial(function, *arguments), pure=False, priority=priority)

    def close(self) -> None:
        self._stack.close()
