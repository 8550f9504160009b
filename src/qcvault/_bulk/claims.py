"""Which paths the content of a compressed file must not take, because they belong to another file.

Content that took such a path would pass for a newer version of that file, and `prune` would drop the older.
"""

import contextlib
import os
import posixpath
from collections import defaultdict
from collections.abc import Iterator

from qcvault._base.paths import parents
from qcvault._bulk.changes import Changes
from qcvault.ingest.sources.names import content_name, is_compressed_name

Claims = dict[str, set[str]]  # by path: the files that have it, or whose content has or may get it


def claims_by_folder(changes: Changes) -> dict[str, Claims]:
    """For each live folder that holds a compressed file, the claims on the names in it."""
    folders = {posixpath.dirname(path) for path in changes.live if is_compressed_name(path)}
    claims: dict[str, Claims] = {folder: defaultdict(set) for folder in folders & changes.live.keys()}
    for path, claimant in _archived_claims(changes):
        if (folder := posixpath.dirname(path)) in claims:
            claims[folder][path].add(claimant)
    for folder in claims:
        for path in _paths_on_disk(changes, folder):
            claims[folder][path].add(path)
    for path in changes.live:
        if (folder := posixpath.dirname(path)) in claims:
            claims[folder][path].add(path)
            claims[folder][content_name(path)].add(path)
    return claims


def _archived_claims(changes: Changes) -> Iterator[tuple[str, str]]:
    """Each archived path with the file that it came from, even if that file is gone."""
    for path, version in changes.tree.items():
        if version.type != "folder":
            source = changes.source_of(path)
            yield path, source
            for folder in parents(path):
                is_content = source != path and not source.startswith(f"{folder}/")
                yield folder, source if is_content else folder


def _paths_on_disk(changes: Changes, folder: str) -> list[str]:
    """These include the files that this run passes over, and that a later one may archive."""
    with contextlib.suppress(OSError):
        return [f"{folder}/{name}" for name in os.listdir(changes.live[folder].location)]
    return []
