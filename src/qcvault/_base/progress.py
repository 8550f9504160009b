"""A progress bar in bytes, on a terminal only."""

import contextlib
import sys
from collections.abc import Callable, Iterator

Advance = Callable[[int], object]


@contextlib.contextmanager
def progress_bar(wanted: bool, verb: str, total: int) -> Iterator[Advance]:
    if not (wanted and sys.stderr and sys.stderr.isatty()):
        yield int
        return
    from tqdm import tqdm

    with tqdm(desc=verb, total=total, unit="B", unit_scale=True, leave=False) as bar:
        yield bar.update
