"""How far a worker is with its store. It goes through a small file, which works from any host."""

import contextlib
import hashlib
import os
import time
from pathlib import Path

from qcvault._base.progress import Advance
from qcvault._bulk.layout import STAGING

SECONDS_BETWEEN_NOTES = 0.25


def progress_writer(folder: Path, store: str) -> Advance:
    path, done, next_note = _progress_file(folder, store), 0, 0.0

    def advance(byte_count: int) -> None:
        nonlocal done, next_note
        done += byte_count
        if time.monotonic() >= next_note:
            next_note = time.monotonic() + SECONDS_BETWEEN_NOTES
            with contextlib.suppress(OSError):
                path.write_text(str(done))

    return advance


def read_progress(folder: Path, store: str) -> int:
    """The source bytes that are packed; 0 if the worker has not said yet."""
    try:
        return int(_progress_file(folder, store).read_text())
    except (OSError, ValueError):
        return 0


def _progress_file(folder: Path, store: str) -> Path:
    return folder / STAGING / f"progress-{hashlib.sha256(os.fsencode(store)).hexdigest()[:16]}"
