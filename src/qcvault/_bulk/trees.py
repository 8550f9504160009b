"""Tells a tree that has moved from another of the same name, whose files would pass for changed ones."""

import fcntl
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qcvault._base.errors import SourceError, UsageError
from qcvault._base.messages import log
from qcvault._bulk import format1
from qcvault._bulk.archive import ArchiveIndex
from qcvault._bulk.selection import Selection
from qcvault._bulk.versions import Version
from qcvault.ingest.sources.source import Source

_SAMPLE_FILES = 20
_GET_INODE_GENERATION = 0x80087601  # Linux's FS_IOC_GETVERSION


def describe_tree(top: Path, selection: Selection) -> dict[str, Any]:
    """What a run's record says of its tree."""
    patterns = {"include": list(selection.include), "exclude": list(selection.exclude)}
    return {"location": str(top), "identity": _identity(top), **patterns}


def last_description(archive: ArchiveIndex, name: str) -> dict[str, Any]:
    """What the records say of the last tree with this name; empty if there was none."""
    headers = [header for _, header in sorted(archive.history.headers.items(), reverse=True)]
    described = [header["tree"] for header in headers if "tree" in header]
    if not archive.history.found:
        described.append(format1.last_run(archive.folder))
    return next((tree for tree in described if tree and os.path.basename(tree["location"]) == name), {})


def last_selection(archive: ArchiveIndex, name: str) -> Selection:
    tree = last_description(archive, name)
    return Selection(tuple(tree.get("include", ())), tuple(tree.get("exclude", ())))


def last_removal(archive: ArchiveIndex, top: Path) -> int:
    """The last run that deleted sources from this very folder; 0 if none did."""
    removing = (header for header in archive.history.headers.values() if header.get("removes_sources"))
    return max((header["run"] for header in removing if header["tree"]["location"] == str(top)), default=0)


def check_same_tree(
    archive: ArchiveIndex, tree: Mapping[str, Version], top: Path, live: Mapping[str, Source]
) -> None:
    """Paths start at the tree's name, so a namesake would pass for a changed tree."""
    described = last_description(archive, top.name)
    earlier = described.get("location")
    if earlier == str(top) or top.name not in tree or not tree[top.name].run:
        return
    if earlier and os.path.isdir(earlier) and os.path.samefile(earlier, top):
        return
    if _identity(top) and described.get("identity") == _identity(top):
        has_moved = True
    elif earlier and os.path.isdir(earlier):
        has_moved = False
    else:
        agreeing = _compare_sample(tree, live)
        # Format 1 noted only its last tree. Any other may go on unless its files speak against it.
        has_moved = 2 * sum(agreeing) >= len(agreeing) if agreeing else not earlier
    earlier = earlier or f"another folder named {top.name}"
    if not has_moved:
        raise UsageError(
            f"{archive.folder}: this is the archive of {earlier}, and the files of {top} would pass for "
            "newer versions of its files. Choose another output, or give --moved if it is the same tree"
        )
    log.warning(f"{top} is taken for {earlier}, which this archive was made from")


def _compare_sample(tree: Mapping[str, Version], live: Mapping[str, Source]) -> list[bool]:
    """For some of the files that both have, whether they are the same."""
    shared = [s for path, s in live.items() if s.size and path in tree and tree[path].type == "file"]
    return [_is_same(source, tree[source.path]) for source in shared[:: 1 + len(shared) // _SAMPLE_FILES]]


def _is_same(source: Source, version: Version) -> bool:
    try:
        return source.size == version.size and source.sha256() == version.sha256
    except SourceError:
        return False


def _identity(folder: Path) -> list[int]:
    """The folder's inode number and generation, which stay the same when it is renamed.

    It is empty where the file system keeps no generations, since a new folder may then get the same inode.
    """
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        generation = int.from_bytes(fcntl.ioctl(descriptor, _GET_INODE_GENERATION, bytes(8)), "little")
        return [os.fstat(descriptor).st_ino, generation] if generation else []
    except OSError:
        return []
    finally:
        os.close(descriptor)
