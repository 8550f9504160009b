"""qcvault.verify"""

import time
from collections.abc import Iterable
from pathlib import Path

from qcvault._api.results import Totals
from qcvault._base.durations import Duration, seconds_in
from qcvault._base.errors import NotAStoreError, PartialFailure, StoreError, UsageError
from qcvault._base.locations import Location, local_path, locate
from qcvault._base.messages import count
from qcvault._base.paths import StrPath, one_or_many
from qcvault._base.progress import progress_bar
from qcvault._base.workers import Workers
from qcvault._bulk.archive import ArchiveIndex, is_archive
from qcvault._verify.against import Stored, differences
from qcvault._verify.archives import ArchiveCheck
from qcvault._verify.stores import check_store, has_recovery_data, with_advice
from qcvault.store.reader import read_manifest


def verify(
    stores: StrPath | Iterable[StrPath],
    *,
    against: StrPath | Iterable[StrPath] | None = None,
    budget: Duration | None = None,
    jobs: int | None = None,
    progress: bool = False,
) -> Totals:
    """Regenerate every file from the stores and compare its SHA-256. Check all other chunks too.

    Parameters
    ----------
    stores : path or URL, or several
        Stores, or output folders of `bulk`. Of an archive, the old versions and the records of the runs are
        checked too. Recovery data beside a store is checked with it.
    against : path or several paths, optional
        Live files or folders to compare with. Contents and link targets count, but not modes or times.
        The files that `bulk` has deleted from a folder get one warning, and do not count as problems.
    budget : str, float or datetime.timedelta, optional
        For archives: start no further store after this time, such as "6h", or a number of seconds. The
        stores that were checked longest ago come first.
    jobs : int, optional
        The number of threads. The default is the number of cores, and at most 8.
    progress : bool
        Show a progress bar, if standard error is a terminal.

    Returns
    -------
    Totals
        What was verified. Of an archive, it counts the newest version of each file.

    Raises
    ------
    PartialFailure
        If anything is wrong. Its `problems` list everything.
    StoreError
        If only one store was named, and it cannot be opened.
    """
    started, named = time.perf_counter(), [locate(name) for name in one_or_many(stores)]
    live = [local_path(name) for name in one_or_many(against or ())]
    if not named:
        raise UsageError("no store was named")
    checks = {path: ArchiveCheck(ArchiveIndex(path)) for path in named if is_archive(path)}
    if budget is not None and not all(path in checks and isinstance(path, Path) for path in named):
        raise UsageError("a time budget applies only to folders of stores on a file system")
    deadline = None if budget is None else time.monotonic() + seconds_in(budget)
    stored, problems = Stored(outputs=[path for path in named if isinstance(path, Path)]), list[str]()
    singles = _open_stores([path for path in named if path not in checks], stored, problems, len(named) == 1)
    sizes = [size for store_sizes in singles.values() for size in store_sizes]
    work = sum(sizes) + sum(v.size for check in checks.values() for v in check.archive.versions())
    with Workers(jobs) as workers, progress_bar(progress, "verify", work) as advance:
        for store in singles:
            problems += check_store(store, workers, advance)
        for check in checks.values():
            check.check_stores(workers, advance, deadline)
    for check in checks.values():
        problems += check.problems
        sizes += _current_sizes(check)
        if live:
            stored.add_archive(check.archive)
    for source in live:
        problems += differences(source, stored)
    if problems:
        raise PartialFailure(f"verification failed with {count(len(problems), 'problem')}", problems)
    postponed = sum(len(check.usable - check.checked) for check in checks.values())
    return Totals(len(sizes), sum(sizes), time.perf_counter() - started, postponed)


def _open_stores(
    stores: list[Location], stored: Stored, problems: list[str], is_alone: bool
) -> dict[Location, list[int]]:
    """The sizes of the files in each store that opens."""
    sizes = {}
    for store in stores:
        try:
            manifest = read_manifest(store)
        except StoreError as error:
            is_foreign = isinstance(error, NotAStoreError) and not has_recovery_data(store)
            found = [str(error)] if is_foreign else with_advice(store, [str(error)])
            if is_alone:
                raise type(error)(". ".join(found)) from None
            problems += found
        else:
            stored.add_store(manifest)
            sizes[store] = [record.size for record in manifest.files if record.type == "file"]
    return sizes


def _current_sizes(check: ArchiveCheck) -> list[int]:
    """Stores from `pack` have no order, so all their files count."""
    tree = check.archive.tree()
    files = (v for v in check.archive.versions() if v.type == "file" and v.store in check.checked)
    return [version.size for version in files if not version.run or tree.get(version.path) == version]
