"""Leaves files alone that a job on another host may still be working on."""

import time
from collections.abc import Iterable

from qcvault._base.messages import count, listing, log
from qcvault.ingest.formats.registry import calculation_key
from qcvault.ingest.sources.names import content_name
from qcvault.ingest.sources.source import Source

RECENT_SECONDS = 3600


def changed_within(mtime_ns: int, seconds: float) -> bool:
    return mtime_ns > time.time_ns() - seconds * 1e9


def too_young(sources: Iterable[Source], older_than: float) -> set[str]:
    """The paths of files and links that changed within that time, with the other files of their datasets."""
    files = [source for source in sources if source.type != "folder"]
    young = {source.path for source in files if changed_within(source.mtime_ns, older_than)}
    datasets = set(map(_dataset_of, young)) - {None}
    if datasets:
        young.update(source.path for source in files if _dataset_of(source.path) in datasets)
    if young:
        log.warning(
            f"--older-than leaves out {count(len(young))} that may still change ({listing(sorted(young), 3)})"
        )
    return young


def warn_of_recent(removed: list[str]) -> None:
    """`removed` were deleted although they had changed recently."""
    if removed:
        them = "it" if len(removed) == 1 else "them"
        log.warning(
            f"deleted {count(len(removed))} that had changed within the last hour ({listing(removed, 3)}); "
            f"a job on another host may still have needed {them}, which --older-than prevents"
        )


def _dataset_of(path: str) -> str | None:
    return calculation_key(content_name(path))
