"""The local engine: worker processes that are replaced when they die, and that end with the coordinator.

multiprocessing would need a main guard in the user's script, and one dead worker would break its pool.
"""

import contextlib
import itertools
import logging
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from qcvault import _native
from qcvault._base.errors import QcvaultError

_ATTEMPTS = 2
# A worker gets this process's import path, and not the working folder.
_PROGRAM = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(int(sys.argv[1]))"


class LocalPool:
    def __init__(self, workers: int) -> None:
        self._tasks: queue.PriorityQueue[tuple[int, int, Any]] = queue.PriorityQueue()
        self._order = itertools.count()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._lock, self._is_closed = threading.Lock(), False
        self._threads = [threading.Thread(target=self._feed, daemon=True) for _ in range(workers)]
        for thread in self._threads:
            thread.start()

    def submit(self, function: Callable[..., Any], *arguments: Any, priority: int) -> "Future[Any]":
        future: Future[Any] = Future()
        self._tasks.put((-priority, next(self._order), (future, pickle.dumps((function, arguments)))))
        return future

    def close(self) -> None:
        """Whatever a worker is in the middle of is safe to kill."""
        with self._lock:
            self._is_closed = True
            for process in self._processes:
                process.kill()
        for _ in self._threads:
            self._tasks.put((-sys.maxsize, next(self._order), None))
        for thread in self._threads:
            thread.join()

    def _feed(self) -> None:
        process = None
        while task := self._tasks.get()[2]:
            future, message = task
            for attempt in range(1, _ATTEMPTS + 1):
                try:
                    process = process or self._start()
                    assert process.stdin and process.stdout
                    process.stdin.write(message)
                    process.stdin.flush()
                    future.set_result(pickle.load(process.stdout))
                    break
                except (OSError, EOFError, pickle.UnpicklingError) as error:
                    cause = f"its worker process died with status {_end(process)}" if process else str(error)
                    process = None
                    if attempt == _ATTEMPTS:
                        future.set_exception(QcvaultError(cause))
        if process:
            _end(process)

    def _start(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._is_closed:
                raise OSError("the run has ended")
            process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, str(os.getpid()), *sys.path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            )
            self._processes.append(process)
            return process


def _end(process: "subprocess.Popen[bytes]") -> int:
    """Kills it if it still runs, and returns its status."""
    process.kill()
    with contextlib.suppress(OSError), process:  # leaving it closes its pipes
        pass
    return process.wait()


def serve(coordinator: int) -> None:
    def watch() -> None:
        while os.getppid() == coordinator:
            time.sleep(0.05)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
    logging.getLogger("qcvault").addHandler(logging.NullHandler())  # warnings travel with the outcome
    _native.keep_freed_memory()
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not mix with the results
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            pickle.dump(function(*arguments), results)
            results.flush()
    os._exit(0)  # with the coordinator gone, a tidy exit would only fail to flush
