"""An object in a process of its own, to which method calls are dictated.

The HDF5 library does one thing at a time, under the interpreter's lock. With many small calculations it has
as much to do as their readers, and only another process lets both work at once.
"""

import contextlib
import fcntl
import gc
import importlib
import os
import pickle
import re
import sys
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from qcvault._base.children import begin_serving, end_child, start_child

_BATCH_CALLS = 256
_BATCH_BYTES = 1 << 18
_PIPE_BYTES = 1 << 20


class Scribe:
    """Calls return nothing. Their arguments are sent later, and a later call or close() raises a failure."""

    def __init__(self, module: str, name: str, *arguments: object) -> None:
        if not os.path.basename(sys.executable or "").startswith("python"):
            raise OSError("Python is embedded in another program")
        # Ctrl-C is for the caller, who then abandons it.
        self._process = start_child(__name__, process_group=0)
        assert self._process.stdin and self._process.stdout
        self._calls, self._verdict = self._process.stdin, self._process.stdout
        with contextlib.suppress(OSError, AttributeError):
            fcntl.fcntl(self._calls, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        self._lock = threading.Lock()
        self._batch: list[tuple[object, ...]] = [(module, name, arguments)]
        self._batch_bytes = 0
        self._failure: OSError | None = None
        self._send()

    def __getattr__(self, method: str) -> Callable[..., None]:
        call = self.__dict__[method] = partial(self._call, method)
        return call

    def close(self) -> None:
        self._call("close")
        with self._lock:
            self._send()
            self._await_verdict()

    def abandon(self) -> None:
        end_child(self._process)

    def _call(self, *call: object) -> None:
        with self._lock:
            self._batch.append(call)
            for argument in call:
                if type(argument) is bytes:
                    self._batch_bytes += len(argument)
            if self._batch_bytes > _BATCH_BYTES or len(self._batch) > _BATCH_CALLS:
                self._send()

    def _send(self) -> None:
        if self._failure:
            raise self._failure
        message, self._batch, self._batch_bytes = pickle.dumps(self._batch), [], 0
        try:
            self._calls.write(len(message).to_bytes(8))
            self._calls.write(message)
            self._calls.flush()
        except BrokenPipeError:
            self._await_verdict()

    def _await_verdict(self) -> None:
        verdict = self._verdict.read()
        status = self._process.wait()
        self.abandon()
        failure = pickle.loads(verdict) if verdict else (0, f"its writer died with status {status}")
        if failure:
            self._failure = OSError(*failure)
            raise self._failure


def serve() -> None:
    """Ends with a verdict after close() or a failure, and with none if the caller is gone."""
    verdict = begin_serving()
    gc.set_threshold(50_000)  # imports and calls make many objects and few cycles
    failure = None
    try:
        _take_dictation()
    except (EOFError, pickle.UnpicklingError):
        os._exit(1)
    except Exception as error:
        failure = _cause(error)
    with contextlib.suppress(OSError):
        os.write(verdict, pickle.dumps(failure))
    os._exit(0)  # a tidy exit would try to finish a file that has failed


def _cause(error: Exception) -> tuple[int, str]:
    told = re.findall(r"errno = (\d+)", str(error))  # as HDF5 does
    code = int(told[-1]) if told else getattr(error, "errno", None)
    return (code, os.strerror(code)) if code else (0, repr(error))


def _take_dictation() -> None:
    def next_batch() -> Any:
        return pickle.loads(read(int.from_bytes(read(8))))

    read = sys.stdin.buffer.read
    ((module, name, arguments),) = next_batch()
    target = getattr(importlib.import_module(module), name)(*arguments)
    while True:
        for method, *arguments in next_batch():
            getattr(target, method)(*arguments)
            if method == "close":
                return
