"""Deletes sources that are exactly what a proven store holds, and that nobody is using."""

import contextlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from qcvault._base.errors import SourceError
from qcvault._base.messages import explain, log
from qcvault._removal.ages import RECENT_SECONDS, changed_within
from qcvault._removal.in_use import InUse
from qcvault.ingest.sources.source import Source
from qcvault.ingest.sources.tree import difference, is_unchanged
from qcvault.store.recipe import FileRecord


@dataclass
class Removal:
    removed: int = 0
    recent: list[str] = field(default_factory=list)  # removed, although they changed a short while ago
    kept: dict[str, str] = field(default_factory=dict)  # by path, the reason


def remove_files(proven: Mapping[str, FileRecord]) -> Removal:
    """`proven` gives, by location, what must be there for it to be deleted."""
    removal, in_use = Removal(), InUse()
    for location, record in proven.items():
        if reason := remove_if_stored(location, record, in_use):
            removal.kept[record.path] = f"{reason}; it was not removed"
            continue
        removal.removed += 1
        if changed_within(record.mtime_ns, RECENT_SECONDS):
            removal.recent.append(record.path)
    return removal


def remove_if_stored(location: str, record: FileRecord, in_use: InUse) -> str:
    """Says why the file was kept, if it was."""
    try:
        # It is looked at anew, since deleting another hard link to a file changes its ctime.
        status = os.lstat(location)
        now = Source.on_disk(location, record.path, status)
        is_stored = now is not None and now.mtime_ns == record.mtime_ns and not difference(now, record)
        if user := in_use.user_of(status):
            return f"{location}: {user} has this file open for writing"
        if not (now and is_stored and is_unchanged(now)):
            return f"{location}: changed after it was packed"
        os.unlink(location)
    except FileNotFoundError:
        pass  # an earlier attempt at this task has removed it
    except (OSError, SourceError) as error:
        return explain(error)
    return ""


def remove_empty_folders(folders: Iterable[Source], older_than: float | None) -> None:
    """The times of `folders` are those from before any file was deleted."""
    in_use = InUse()
    for folder in sorted(folders, key=lambda folder: folder.path, reverse=True):
        if older_than is not None and changed_within(folder.mtime_ns, older_than):
            continue
        with contextlib.suppress(OSError):
            if user := in_use.user_of(os.lstat(folder.location)):
                log.warning(f"{folder.location}: this is the working folder of {user}, so it was not removed")
            else:
                os.rmdir(folder.location)
