"""Threads on bounded queues. The kernels release the GIL, so threads are enough."""

import itertools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from functools import partial
from typing import Any, Self, TypeVar

from qcvault._base.errors import UsageError

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_MOST_USEFUL_JOBS = 8  # by default: each takes memory, and on one file more would only wait for its hash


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

    def start(self, task: Callable[[], _Result]) -> "Future[_Result]":
        """The caller must limit how many tasks wait."""
        return self._pool.submit(task)

    def submit(self, task: Callable[[], _Result]) -> "Future[_Result]":
        """Blocks while the queue is full."""
        self._slots.acquire()
        future = self.start(task)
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
        queue, results = TaskQueue(self, stride), deque[_Result]()
        try:
            for item in items:
                queue.submit(partial(function, item), results.append, queue.is_empty and is_small(item))
                while results:
                    yield results.popleft()
            while not queue.is_empty:
                queue.finish_next()
                yield results.popleft()
        finally:
            queue.cancel()


class TaskQueue:
    """Tasks run on the workers, a few ahead. Their results are handled in order, in the caller's thread."""

    def __init__(self, workers: Workers, stride: int = 1) -> None:
        """The caller is woken for `stride` results at a time."""
        self._workers, self._stride = workers, stride
        self._ahead: deque[tuple[Future[Any], Callable[[Any], object]]] = deque()

    @property
    def is_empty(self) -> bool:
        return not self._ahead

    def submit(
        self, task: Callable[[], _Result], handle: Callable[[_Result], object], is_small: bool
    ) -> None:
        """A small task is not worth a hand-over, and is run at once."""
        if self._workers.jobs > 1 and not is_small:
            self._ahead.append((self._workers.start(task), handle))
        elif self._ahead:
            done: Future[_Result] = Future()
            done.set_result(task())
            self._ahead.append((done, handle))
        else:
            handle(task())
        if len(self._ahead) >= 2 * self._workers.jobs * self._stride:
            wait([future for future, _ in itertools.islice(self._ahead, self._stride)])
        while self._ahead and self._ahead[0][0].done():
            self.finish_next()

    def then(self, step: Callable[[], object]) -> None:
        """Takes the step once the results so far have been handled."""
        self.submit(lambda: None, lambda _: step(), is_small=True)

    def finish_next(self) -> None:
        future, handle = self._ahead[0]
        result = future.result()
        self._ahead.popleft()
        handle(result)

    def finish(self) -> None:
        while self._ahead:
            self.finish_next()

    def cancel(self) -> None:
        while self._ahead:
            future, _ = self._ahead.pop()
            if not future.cancel() and not future.cancelled():
                future.exception()  # wait: its buffers and files are about to go
