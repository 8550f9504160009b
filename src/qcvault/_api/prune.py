"""qcvault.prune"""

import contextlib
import time
from dataclasses import dataclass
from typing import Any

from qcvault._base.errors import PartialFailure, StoreError, UsageError
from qcvault._base.locations import local_path
from qcvault._base.messages import count, log
from qcvault._base.paths import StrPath
from qcvault._bulk.archive import ArchiveIndex, is_archive
from qcvault._bulk.history import record_name
from qcvault._bulk.lock import locked
from qcvault._bulk.prune_plans import PrunePlan, Succession, plan_pruning
from qcvault._bulk.pruning import Pruner
from qcvault._bulk.upkeep import ArchiveWriter


@dataclass(frozen=True)
class PruneResult:
    """What `prune` dropped or, in a dry run, would drop.

    Attributes
    ----------
    versions : tuple of dict
        The old versions, each with its `path`, `size`, `store` and `run`.
    stores : int
        The number of stores that held them. Each is removed, or replaced by a smaller one.
    freed_bytes : int
        How much smaller the stores are together. In a dry run it is an estimate.
    seconds : float
        How long it took.
    """

    versions: tuple[dict[str, Any], ...]
    stores: int
    freed_bytes: int
    seconds: float


def prune(
    folder: StrPath,
    *,
    displaced: bool = False,
    forget_lost: bool = False,
    keep_versions: bool = False,
    dry_run: bool = False,
    jobs: int | None = None,
    progress: bool = False,
) -> PruneResult:
    """Drop the old versions of files from an archive of `bulk`, for good.

    The newest version of each file stays, even if its source is gone. A store is removed only after the
    newer versions, and the store that takes its other files, have been read back and verified.

    Parameters
    ----------
    folder : path
        The output folder of `bulk`.
    displaced : bool
        Also drop the files whose place a link, a folder or a file above them has taken, and the content of
        compressed files whose name another file has taken. No newer version holds their content.
    forget_lost : bool
        Accept that the missing stores are lost, so that `verify` and `bulk` no longer report them.
    keep_versions : bool
        Drop nothing, so that `forget_lost` is all that happens.
    dry_run : bool
        Only say what would be dropped.
    jobs : int, optional
        The number of threads. The default is the number of cores, and at most 8.
    progress : bool
        Show progress bars, if standard error is a terminal.

    Returns
    -------
    PruneResult
        What was dropped.

    Raises
    ------
    PartialFailure
        If a store had to stay, because it or a newer one does not verify, or because another program has
        added something to it. The others are pruned first.
    """
    started, location = time.perf_counter(), local_path(folder)
    if keep_versions and (displaced or not forget_lost):
        raise UsageError("--keep-versions needs --forget-lost, and does not go with --displaced")
    if not is_archive(location):
        raise UsageError(f"{location}: this is not an archive of `bulk`, so it has no old versions")
    with contextlib.nullcontext() if dry_run else locked(location):
        archive = ArchiveIndex(location)
        if not archive.last_run:
            raise UsageError(f"{location}: these stores are not one archive of `bulk`, so they have no order")
        if faulty := archive.faulty_records():
            raise StoreError(archive.problems()[record_name(min(faulty))])
        plans = [] if keep_versions else plan_pruning(archive, displaced)
        if not (displaced or keep_versions) and (kept := Succession(archive).staying_outside_the_tree()):
            their, them = ("its", "it") if len(kept) == 1 else ("their", "them")
            log.warning(
                f"{location}: prune keeps {count(len(kept))} outside the newest tree, since no newer version "
                f"holds {their} content; --displaced drops {them} too"
            )
        if dry_run:
            freed_bytes = sum(_estimate(archive, plan) for plan in plans)
        else:
            leftovers = [] if keep_versions else sorted(archive.leftovers)
            freed_bytes = _carry_out(archive, plans, leftovers, forget_lost, jobs, progress)
    dropped = (version for plan in plans for version in plan.dropped)
    versions = tuple({"path": v.path, "size": v.size, "store": v.store, "run": v.run} for v in dropped)
    return PruneResult(versions, len(plans), freed_bytes, time.perf_counter() - started)


def _carry_out(
    archive: ArchiveIndex,
    plans: list[PrunePlan],
    leftovers: list[str],
    forget_lost: bool,
    jobs: int | None,
    progress: bool,
) -> int:
    writer = ArchiveWriter(archive, {"pruning": True}, jobs)
    pruner = Pruner(writer, jobs, progress)
    problems = [problem for name in leftovers if (problem := pruner.delete_leftover(name))]
    if forget_lost:
        for name in sorted(archive.missing):
            log.warning(f"{archive.describe_fault(name)}. It is now forgotten")
            writer.forget_lost(name)
    problems += [problem for plan in plans if (problem := pruner.carry_out(plan))]
    writer.save_catalogue()
    if problems:
        raise PartialFailure(f"{count(len(problems), 'store')} could not be pruned", problems)
    return pruner.freed_bytes


def _estimate(archive: ArchiveIndex, plan: PrunePlan) -> int:
    store = archive.listings[plan.store]
    if not plan.kept:
        return store.stored_bytes
    total = sum(file.size for file in store.files.values())
    return store.stored_bytes * sum(version.size for version in plan.dropped) // max(1, total)
