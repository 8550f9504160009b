"""A calculation of several files is parsed as a whole, so its other files go along with a new one."""

from collections import defaultdict
from typing import NamedTuple

from qcvault._base.errors import SourceError
from qcvault._base.messages import count, listing, log
from qcvault._base.paths import parents
from qcvault._bulk.archive import ArchiveIndex
from qcvault._bulk.changes import Changes
from qcvault._bulk.grouping import Grouping


class Completion(NamedTuple):
    to_write: set[str]  # the live paths that are new, or that go along with a new one
    carried: dict[str, list[str]]  # by dataset: its files that must be taken from an older store


def parted_files(archive: ArchiveIndex, changes: Changes, grouping: Grouping) -> set[str]:
    """Of each dataset that is whole in the live tree, the files that its latest store lacks."""
    live, held = changes.live, changes.held
    if len(archive.listings) < 2:
        return set()
    # Judging every name would slow an unchanged run, so only those in or just below a calculation count.
    known = {found["path"] for store in archive.listings.values() for found in store.calculations}
    datasets: dict[str, set[str]] = defaultdict(set)
    for path, (_, file) in held.items():
        folder = path.rpartition("/")[0]
        is_near = folder in known or folder.rpartition("/")[0] in known
        if is_near and file.type == "file" and (dataset := grouping.dataset_of(path)):
            datasets[dataset].add(path)
    parted: set[str] = set()
    for paths in datasets.values():
        stores = {path: held[path].listing.store for path in paths if path in live}
        if len(set(stores.values())) > 1 and all(
            changes.source_of(p) in stores for p in paths - stores.keys()
        ):
            latest = max(stores.values(), key=lambda store: archive.runs[store])
            parted.update(path for path, store in stores.items() if store != latest)
    return parted


def complete_calculations(archive: ArchiveIndex, changes: Changes, grouping: Grouping) -> Completion:
    live, held = changes.live, changes.held
    members: dict[str, list[str]] = defaultdict(list)
    for path in held.keys() | live.keys():
        known = live[path] if path in live else held[path].file
        if known.type == "file" and (calculation := grouping.calculation_of(path)):
            members[calculation].append(path)
    completion = Completion(set(changes.new), {})
    for calculation, paths in members.items():
        new = changes.new.intersection(paths)
        is_dataset = grouping.dataset_of(paths[0]) is not None
        # A running simulation keeps adding frames. They form a series of their own, or else the whole series
        # would be stored over and over.
        has_only_grown = not is_dataset and new.isdisjoint(held)
        if new and not has_only_grown:
            completion.to_write.update(path for path in paths if path in live)
            if is_dataset:
                completion.carried[calculation] = _files_to_carry(archive, changes, paths)
                _warn_of_omissions(changes, calculation, set(paths) - set(completion.carried[calculation]))
    return completion


def _warn_of_omissions(changes: Changes, dataset: str, not_carried: set[str]) -> None:
    sources = {changes.source_of(path) for path in not_carried if path not in changes.live}
    if omitted := sorted(sources - changes.live.keys()):
        log.warning(
            f"{dataset}: this dataset has changed, so it is stored without {count(len(omitted))} that only "
            f"the archive has ({listing(omitted, 3)}). The new entry hides the earlier entry, although "
            "`unpack` still gives every file. If the files belong together, unpack what is missing, put it "
            "back into the tree, and run `bulk` again"
        )


def _files_to_carry(archive: ArchiveIndex, changes: Changes, dataset: list[str]) -> list[str]:
    """The dataset's files that only the archive has. If it was computed again, they no longer belong."""
    stores = {path: changes.held[path].listing.store for path in dataset if path in changes.held}
    latest = max(stores.values(), key=lambda store: archive.runs[store], default=None)
    gone = [path for path, store in stores.items() if store == latest and _can_be_carried(changes, path)]
    try:
        return [] if not gone or any(map(changes.has_other_content, dataset)) else gone
    except SourceError:
        return []


def _can_be_carried(changes: Changes, path: str) -> bool:
    """Whether the archived file is sound, and nothing in the live tree has taken its place."""
    live, held = changes.live, changes.held[path]
    if path in live or changes.source_of(path) in live:
        return False
    is_displaced = any(live[folder].type != "folder" for folder in parents(path) if folder in live)
    return path in held.listing.files and not held.file.problem and not is_displaced
