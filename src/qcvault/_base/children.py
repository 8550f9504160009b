"""Python processes that serve this one through their stdin and stdout."""

import contextlib
import os
import subprocess
import sys
from typing import TypeAlias

from qcvault import _native

Child: TypeAlias = "subprocess.Popen[bytes]"


def start_child(module: str, *numbers: int, process_group: int | None = None) -> Child:
    """It runs the module's serve(*numbers), with this process's import path and not the working folder."""
    program = f"import sys; sys.path[:] = sys.argv[1:]; from {module} import serve; serve(*{numbers})"
    return subprocess.Popen(
        [sys.executable, "-c", program, *sys.path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
        process_group=process_group,
    )


def end_child(child: Child) -> int:
    """Kills it if it still runs, and returns its status."""
    child.kill()
    with contextlib.suppress(OSError), child:
        pass
    return child.wait()


def begin_serving() -> int:
    """In the child: the descriptor for its answers. Whatever it prints goes to stderr."""
    _native.keep_freed_memory()
    answers = os.dup(1)
    os.dup2(2, 1)
    return answers
