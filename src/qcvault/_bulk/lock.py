"""One run at a time in an archive, on file systems with good, local or no locks."""

import contextlib
import fcntl
import os
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from qcvault._base.errors import QcvaultError
from qcvault._bulk.layout import LOCK

_HEARTBEAT_SECONDS = 20
_STALE_SECONDS = 180


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Other hosts may not see a flock, so the file also names its holder, who keeps touching it."""
    path, host, done = folder / LOCK, os.uname().nodename, threading.Event()
    path.parent.mkdir(parents=True, exist_ok=True)
    with open(path, "a+", encoding="utf-8", errors="replace") as file:
        file.seek(0)
        holder_host, _, holder = file.read().strip().partition(" ")
        is_fresh = bool(holder) and time.time() - os.fstat(file.fileno()).st_mtime < _STALE_SECONDS
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            is_taken = is_fresh and holder_host != host
        except BlockingIOError:
            is_taken = True
        except OSError:  # this file system has no locks
            is_taken = is_fresh and (holder_host != host or _is_running(holder))
        if is_taken:
            who = f" (process {holder} on {holder_host})" if holder else ""
            raise QcvaultError(f"{folder}: another run is working here{who}; try again when it has ended")

        def beat() -> None:
            while not done.wait(_HEARTBEAT_SECONDS):
                with contextlib.suppress(OSError):
                    os.utime(path)

        file.truncate(0)
        print(host, os.getpid(), file=file, flush=True)
        os.fsync(file.fileno())
        threading.Thread(target=beat, daemon=True).start()
        try:
            yield
        finally:
            done.set()
            file.truncate(0)


def _is_running(process: str) -> bool:
    try:
        os.kill(int(process), 0)
    except (ProcessLookupError, ValueError):
        return False
    except PermissionError:
        pass
    return True
