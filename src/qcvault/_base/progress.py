"""A progress bar in bytes, on a terminal only."""

import contextlib
import sys
from collections.abc import Callable, Iterator

Advance = Callable[[int], object]


def ignore_progress(byte_count: int) -> None:
    """Stands in for a bar that nobody would see."""


@contextlib.contextmanager
def progress_bar(wanted: bool, verb: str, total: int) -> Iterator[Advance]:
    if not (wanted and sys.stderr and sys.stderr.isatty()):
        yield ignore_progress
        return
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # its watching thread is not needed
    with tqdm(desc=verb, total=total, unit="B", unit_scale=True, leave=False) as bar:
        yield bar.update
