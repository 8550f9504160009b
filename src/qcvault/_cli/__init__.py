"""The command line: exit codes, and errors as single lines."""

import contextlib
import gc
import logging
import os
import signal
import sys
from collections.abc import Iterable, Sequence

from qcvault._base.errors import PartialFailure, QcvaultError, UsageError
from qcvault._base.messages import explain, log, printable
from qcvault._cli.arguments import parse_arguments

_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    run, arguments = parse_arguments(argv)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # nothing here uses it, and its threads slow the start
    handler = logging.StreamHandler()
    erase_progress_bar = "\r\033[K" if sys.stderr.isatty() else ""
    handler.setFormatter(logging.Formatter(f"{erase_progress_bar}warning: %(message)s"))
    log.addHandler(handler)
    log.propagate = False
    # SIGTERM is a batch system's notice, after which we clean up as on Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        gc.set_threshold(50_000)  # imports and plans make many objects and few cycles
        from qcvault import _native

        _native.keep_freed_memory()
        run(**arguments)
        sys.stdout.flush()
        gc.freeze()  # spares the interpreter a last collection
        return 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        return report(["interrupted"], _INTERRUPTED)
    except PartialFailure as error:
        return report([*error.problems, error.summary])
    except (QcvaultError, OSError, MemoryError) as error:
        return report([explain(error)], 2 if isinstance(error, UsageError) else 1)


def report(errors: Iterable[str], status: int = 1) -> int:
    with contextlib.suppress(OSError):
        for error in errors:
            print(f"error: {printable(error)}", file=sys.stderr)
    return status
