"""Threads on bounded queues. The kernels release the GIL, so threads are enough."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Self, TypeVar

from qcvault._base.errors import UsageError

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_MOST_USEFUL_JOBS = 8  # one thread hashes each file in order, and more workers than this only wait for it


def granted_cores() -> int:
    """The cores that a batch system or taskset lets this process use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class OrderedStep:
    """Lets parallel tasks do one step in order. Enter it first, and call wait() before that step.

    A worker can then hash a block while it is still in that core's cache.
    """

    def __init__(self, previous: "OrderedStep | None") -> None:
        self._previous, self._succeeded = previous, False
        self._over = threading.Lock()
        self._over.acquire()

    def __enter__(self) -> None:
        pass

    @property
    def is_due(self) -> bool:
        return not (self._previous and self._previous._over.locked())

    def wait(self) -> None:
        previous, self._previous = self._previous, None
        if previous:
            previous._over.acquire()
            if not previous._succeeded:
                raise CancelledError

    def __exit__(self, failure: object, *_: object) -> None:
        self._succeeded = failure is None
        self._over.release()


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
        self._pool.shutdown()  # the few queued tasks run, since a started one may await their turn

    def submit(self, task: Callable[[], _Result]) -> "Future[_Result]":
        """Blocks while the queue is full."""
        self._slots.acquire()
        future = self._pool.submit(task)
        future.add_done_callback(lambda _: self._slots.release())
        return future

    def map(
        self,
        function: Callable[[_Item], _Result],
        items: Iterable[_Item],
        is_small: Callable[[_Item], bool] = lambda _: False,
        stride: int = 1,
    ) -> Iterator[_Result]:
        """Results in order, working only a few items ahead. Small items are not worth a hand-over.

        The caller is woken for `stride` results at a time, which suits many short tasks with small results.
        """
        ahead: deque[Future[_Result]] = deque()
        try:
            for item in items:
                if self.jobs == 1 or (not ahead and is_small(item)):
                    yield function(item)
                    continue
                ahead.append(self._pool.submit(function, item))
                if len(ahead) >= 2 * self.jobs * stride:
                    ahead[stride - 1].exception()
                while ahead and ahead[0].done():
                    yield ahead.popleft().result()
            while ahead:
                yield ahead.popleft().result()
        finally:
            for future in reversed(ahead):
                if not future.cancel() and not future.cancelled():
                    future.exception()  # wait: its buffers and files are about to go
