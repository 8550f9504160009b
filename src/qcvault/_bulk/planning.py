"""Decides which new stores a run writes, and what goes into each."""

import contextlib
import itertools
import posixpath
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache

from qcvault._base.errors import SourceError
from qcvault._base.paths import parents
from qcvault._base.permissions import Audience, audience_of, common_audience
from qcvault._bulk.archive import ArchiveIndex
from qcvault._bulk.changes import Changes
from qcvault._bulk.claims import Claims, claims_by_folder
from qcvault._bulk.grouping import Grouping
from qcvault._bulk.layout import mirrored
from qcvault._bulk.listing import Expansion
from qcvault.ingest.sources.names import is_compressed_name
from qcvault.ingest.sources.source import Source


@dataclass
class StorePlan:
    store: str
    paths: list[str]  # of files and links in the tree
    folders: list[Source]  # all above them, so that the store unpacks by itself
    needed: set[str]  # the paths that are new; without one of them, the store is not worth writing
    source_bytes: int
    carried: dict[str, list[str]] = field(default_factory=dict)  # by store: files whose sources are gone
    carried_expansions: dict[str, Expansion] = field(default_factory=dict)  # that those files came out of
    claims: Claims = field(default_factory=dict)  # on the names beside its compressed files


class Planner:
    def __init__(
        self,
        archive: ArchiveIndex,
        changes: Changes,
        grouping: Grouping,
        container: str,
        keeps_folder_times: bool,
    ) -> None:
        """Deleting sources changes their folders' times; `keeps_folder_times` takes the archived ones."""
        self._changes, self._live, self._held = changes, changes.live, changes.held
        self._grouping, self._container, self._keeps_folder_times = grouping, container, keeps_folder_times
        self._archive = archive
        self._audience_of = cache(lambda path: audience_of(self._live[path].location))
        self._to_write = set(changes.new)
        self._carried: dict[str, list[str]] = {}  # by dataset: its files that only the archive has

    def plans(self) -> list[StorePlan]:
        """Largest first."""
        if not self._to_write:
            return []
        self._complete_calculations()
        claims = claims_by_folder(self._changes) if self._grouping.expand else {}
        plans = [self._plan(name, paths, claims) for name, paths in self._named_groups()]
        return sorted(plans, key=lambda plan: -plan.source_bytes)

    def _complete_calculations(self) -> None:
        """A calculation of several files is parsed as a whole, so its other files go along with a new one."""
        members: dict[str, list[str]] = defaultdict(list)
        for path in self._held.keys() | self._live.keys():
            known = self._live[path] if path in self._live else self._held[path].file
            if known.type == "file" and (key := self._grouping.calculation_of(path)):
                members[key].append(path)
        for key, paths in members.items():
            new = self._changes.new.intersection(paths)
            # A running simulation keeps adding frames. They form a series of their own, or it would be stored
            # over and over.
            is_dataset = self._grouping.dataset_of(paths[0]) is not None
            if new and (is_dataset or not new.isdisjoint(self._held)):
                self._to_write.update(path for path in paths if path in self._live)
                if is_dataset:
                    self._carried[key] = self._gone_members(paths, new)

    def _gone_members(self, paths: list[str], new: set[str]) -> list[str]:
        """The dataset's files that only the archive has. If it was computed again, they no longer belong."""
        stores = {self._held[path].listing.store for path in paths if path in self._held}
        latest = max(stores, key=self._archive.runs.__getitem__, default=None)
        gone = [
            path for path in paths if self._can_be_carried(path) and self._held[path].listing.store == latest
        ]
        with contextlib.suppress(SourceError):
            if gone and not any(map(self._changes.has_other_content, new)):
                return gone
        return []

    def _can_be_carried(self, path: str) -> bool:
        """Whether it is a sound archived file that no live file stands for, compressed or not."""
        if path in self._live or self._changes.source_of(path) in self._live:
            return False
        held = self._held[path]
        return path in held.listing.files and not held.file.problem and self._has_live_folders(path)

    def _has_live_folders(self, path: str) -> bool:
        """Whether no file or link has taken the place of a folder above it."""
        return all(self._live[folder].type == "folder" for folder in parents(path) if folder in self._live)

    def _named_groups(self) -> Iterator[tuple[str, list[str]]]:
        """Groups cover what is archived too, so a resumed run ends with the stores of an unbroken one."""
        sizes = {path: held.file.size for path, held in self._held.items() if held.file.type != "folder"}
        sizes |= {path: source.size for path, source in self._live.items() if source.type != "folder"}
        holding_files = {parent for path in sizes for parent in parents(path)}
        sizes |= {path: 0 for path in self._live if path not in holding_files and path not in sizes}
        groups = list(self._grouping.groups(sizes))
        reserved: set[str] = set()
        first_choices = [self._free_name(group, reserved) for group in groups]
        used = names_in_use(self._archive)
        reserved |= used
        covered: set[str] = set()
        for group, first_choice in zip(groups, first_choices, strict=True):
            for paths in self._by_audience([path for path in group if path in self._to_write]):
                name = self._free_name(group, reserved) if first_choice.lower() in used else first_choice
                used.add(name.lower())
                covered.update(paths, *map(parents, paths))
                yield name, paths
        for folders in self._by_audience(sorted(self._to_write - covered)):
            yield self._free_name(folders, reserved), folders

    def _by_audience(self, paths: list[str]) -> Iterable[list[str]]:
        """Private files get stores of their own, so that the others stay as readable as they were."""
        bundles: dict[str, list[str]] = defaultdict(list)
        for path in paths:
            bundles[self._grouping.bundle_of(path)].append(path)
        parts: dict[Audience, list[str]] = defaultdict(list)
        for bundle in bundles.values():
            on_the_way = set(bundle).union(*map(parents, bundle))
            parts[common_audience(map(self._audience_of, on_the_way))] += bundle
        return sorted(parts.values(), key=len, reverse=True)

    def _free_name(self, paths: list[str], taken: set[str]) -> str:
        common = posixpath.commonpath([self._grouping.folder_of(path) for path in paths])
        return free_name(mirrored(common or self._grouping.folder_of(paths[0])), self._container, taken)

    def _plan(self, name: str, paths: list[str], claims: dict[str, Claims]) -> StorePlan:
        files = [path for path in paths if self._live[path].type != "folder"]
        datasets = filter(None, set(map(self._grouping.dataset_of, files)))
        gone = [path for dataset in datasets for path in self._carried.get(dataset, ())]
        above = set(paths).union(*map(parents, paths)).difference(files)
        plan = StorePlan(
            name,
            files,
            [self._folder(path) for path in sorted(above)],
            self._changes.new.intersection([*files, *above]),
            sum(self._live[path].size for path in files) + sum(self._held[path].file.size for path in gone),
        )
        gone_folders = {folder for path in gone for folder in parents(path) if folder in self._held} - above
        for path in [*gone, *gone_folders]:
            plan.carried.setdefault(self._held[path].listing.store, []).append(path)
        for path in gone:
            source = self._changes.source_of(path)
            expansion = self._held[path].listing.expansions.get(source)
            if expansion and expansion.content == [path]:
                plan.carried_expansions[source] = expansion
        for folder in {posixpath.dirname(path) for path in files if is_compressed_name(path)}:
            plan.claims |= claims.get(folder, {})
        return plan

    def _folder(self, path: str) -> Source:
        held = self._held.get(path)
        if self._keeps_folder_times and held and held.file.type == "folder":
            return replace(self._live[path], mtime_ns=held.file.mtime_ns)
        return self._live[path]


def names_in_use(archive: ArchiveIndex) -> set[str]:
    """In lower case. No name is ever used twice, so that a copy of the archive never sees a store change."""
    return {name.lower() for name in (*archive.history.stores, *archive.store_names())}


def free_name(stem: str, container: str, taken: set[str]) -> str:
    """Adds the name to `taken`, in lower case, since some file systems tell no cases apart."""
    numbered = (f"{stem}.{number}.{container}" for number in itertools.count(2))
    name = next(n for n in itertools.chain([f"{stem}.{container}"], numbered) if n.lower() not in taken)
    taken.add(name.lower())
    return name
