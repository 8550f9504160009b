"""Where the tasks of a run are carried out: in worker processes here, or on a Dask cluster."""

from collections.abc import Callable
from typing import Any, Protocol

from qcvault._base.workers import granted_cores
from qcvault._bulk.cluster import DaskEngine
from qcvault._bulk.pool import LocalPool
from qcvault._config import Config

_MOST_THREADS = 8  # for one store


class Engine(Protocol):
    def submit(self, function: Callable[..., Any], *arguments: Any, priority: int) -> Any:
        """Returns a future with result() and add_done_callback()."""

    def close(self) -> None: ...


def start_engine(config: Config, scheduler: str | None) -> Engine:
    if scheduler or config.cluster:
        return DaskEngine(scheduler, config.cluster)
    return LocalPool(config.jobs or granted_cores())


def threads_per_task(config: Config, scheduler: str | None, task_count: int) -> int:
    """With fewer stores than cores, each store gets several."""
    if scheduler or config.cluster:
        return 1
    return max(1, min((config.jobs or granted_cores()) // task_count, _MOST_THREADS))
