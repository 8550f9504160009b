"""Threads on bounded queues. The kernels release the GIL, so threads are enough."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self, TypeVar

from qcvault.store.errors import UsageError

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_MOST_USEFUL_JOBS = 8  # one thread hashes each file in order, and more workers than this only wait for it


def granted_cores() -> int:
    """The cores that a batch system or taskset lets this process use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """With one job, everything runs in the caller's thread."""

    def __init__(self, jobs: int | None = None) -> None:
        if jobs is not None and jobs < 1:
            raise UsageError("the number of jobs must be at least 1")
        self.jobs = jobs or min(granted_cores(), _MOST_USEFUL_JOBS)
        self._pool = ThreadPoolExecutor(self.jobs, "qcvault")
        self._slots = threading.Semaphore(2 * self.jobs)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def submit(self, task: Callable[[], _Result], inline: bool = False) -> "Future[_Result]":
        """Blocks while the queue is full. Tasks that run inline raise at once."""
        future: Future[_Result]
        if inline or self.jobs == 1:
            future = Future()
            future.set_result(task())
            return future
        self._slots.acquire()
        future = self._pool.submit(task)
        future.add_done_callback(lambda _: self._slots.release())
        return future

    def map(
        self,
        function: Callable[[_Item], _Result],
        items: Iterable[_Item],
        is_small: Callable[[_Item], bool] = lambda _: False,
    ) -> Iterator[_Result]:
        """Results in order, working only a few items ahead. Small items are not worth a hand-over."""
        ahead: deque[Future[_Result]] = deque()
        try:
            for item in items:
                if self.jobs == 1 or (not ahead and is_small(item)):
                    yield function(item)
                    continue
                ahead.append(self._pool.submit(function, item))
                while ahead and (len(ahead) > 2 * self.jobs or ahead[0].done()):
                    yield ahead.popleft().result()
            while ahead:
                yield ahead.popleft().result()
        finally:
            for future in ahead:
                if not future.cancel() and not future.cancelled():
                    future.exception()  # wait: its buffers and files are about to go
