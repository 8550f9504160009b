"""What the processes on this host are working with. Those of other users are seen only by root."""

import contextlib
import os
import time

_FRESH_SECONDS = 5

_Identity = tuple[int, int]


class InUse:
    """It looks again when its knowledge has aged, since deleting a large tree takes hours."""

    def __init__(self) -> None:
        self._users: dict[_Identity, str] = {}
        self._valid_until = 0.0

    def user_of(self, status: os.stat_result) -> str:
        """A process that has this file open for writing, or this folder as its working folder; else ""."""
        if time.monotonic() >= self._valid_until:
            self._users = _look()
            self._valid_until = time.monotonic() + _FRESH_SECONDS
        return self._users.get((status.st_dev, status.st_ino), "")


def _look() -> dict[_Identity, str]:
    import psutil  # slow to import, and most commands delete nothing

    users = {}
    for process in psutil.process_iter(["pid", "name", "cwd", "open_files"]):
        about = process.info
        # Only Linux tells how a file was opened. Elsewhere any open file counts.
        written = [file.path for file in about["open_files"] or () if getattr(file, "mode", "w") != "r"]
        for path in filter(None, [about["cwd"], *written]):
            with contextlib.suppress(OSError):
                status = os.stat(path)
                users[status.st_dev, status.st_ino] = f"process {about['pid']} ({about['name']})"
    return users
