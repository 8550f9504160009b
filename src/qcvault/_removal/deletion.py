"""Deletes sources, once the store on disk is proven to give them back."""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path

from qcvault._base.durable import evict_from_cache
from qcvault._base.errors import PartialFailure, QcvaultError, SourceError
from qcvault._base.messages import explain
from qcvault._base.progress import progress_bar
from qcvault._base.workers import Workers
from qcvault._export.restore.audit import audit
from qcvault.ingest.sources.source import Source
from qcvault.ingest.sources.tree import Tree, difference, is_unchanged
from qcvault.store.backends.registry import recognise
from qcvault.store.reader import StoreReader, read_manifest
from qcvault.store.recipe import FileRecord


def is_resuming(store: Path, tree: Tree) -> bool:
    """Whether the store holds all of this tree already, as after a run that was stopped while deleting.

    Raises if it holds anything else that the tree lacks: an earlier run may have deleted the original.
    """
    if not (store.exists() and recognise(store)):
        return False
    records = read_manifest(store).by_path()
    same = {source.path for source in tree.sources if not difference(source, records.get(source.path))}
    lacking = [path for path, record in records.items() if record.type != "folder" and path not in same]
    if lacking and len(same) < len(tree.sources):
        raise QcvaultError(
            f"{store}: holds a {lacking[0]} that the sources lack and that may exist nowhere else; "
            + "with --remove-sources it is not replaced, so choose another name"
        )
    return bool(lacking)


def proven_records(store: Path, jobs: int | None, progress: bool = False) -> dict[str, FileRecord]:
    """Syncs the store, reads it back from the disk, and regenerates every file."""
    evict_from_cache(store)
    with StoreReader(store) as reader, Workers(jobs) as workers:
        with progress_bar(
            progress, "verify", sum(record.size for record in reader.manifest.files)
        ) as advance:
            problems = audit(reader, workers, advance)
        if problems:
            raise PartialFailure(f"{store}: does not verify, so no source was removed", problems)
        return reader.manifest.by_path()


def remove_packed(store: Path, tree: Tree, jobs: int | None, progress: bool) -> None:
    records, stored_as_found, problems = proven_records(store, jobs, progress), set(tree.sources), []
    for source in tree.on_disk:
        if source.path in tree.partly_stored:
            problems.append(f"{source.label}: not all its members are in the store; it was not removed")
        elif source.type != "folder":
            archive = None if source in stored_as_found else source
            problems.append(remove_if_stored(source.location, records.get(source.path), archive))
    remove_empty_folders(source.location for source in tree.on_disk if source.type == "folder")
    if any(problems):
        raise PartialFailure(f"{store}: is complete, but some sources were kept", filter(None, problems))


def remove_if_stored(location: str, record: FileRecord | None, archive: Source | None = None) -> str:
    """Says why the file was kept, if it was. Of an expanded `archive` the store holds only the content."""
    try:
        # Looked at anew, since deleting another hard link to a file changes its ctime.
        now = archive or Source.on_disk(location, "", os.lstat(location))
        is_stored = archive or (
            now and record and now.mtime_ns == record.mtime_ns and not difference(now, record)
        )
        if not (now and is_stored and is_unchanged(now)):
            return f"{location}: changed after it was packed; it was not removed"
        os.unlink(location)
    except (OSError, SourceError) as error:
        return f"{explain(error)}; it was not removed"
    return ""


def remove_empty_folders(locations: Iterable[str]) -> None:
    for location in sorted(locations, reverse=True):
        with contextlib.suppress(OSError):
            os.rmdir(location)
