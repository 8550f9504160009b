"""Decides which new stores a run writes, and what goes into each."""

import posixpath
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache

from qcvault._base.paths import parents
from qcvault._base.permissions import Audience, audience_of, common_audience
from qcvault._bulk.archive import ArchiveIndex
from qcvault._bulk.changes import Changes
from qcvault._bulk.claims import Claims, claims_by_folder
from qcvault._bulk.completion import complete_calculations, parted_files
from qcvault._bulk.grouping import Grouping
from qcvault._bulk.layout import mirrored
from qcvault._bulk.listing import Archived, Expansion
from qcvault._bulk.store_names import free_name, names_in_use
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

    def plans(self) -> list[StorePlan]:
        """The largest store comes first."""
        self._changes.new |= parted_files(self._archive, self._changes, self._grouping)
        if not self._changes.new:
            return []
        to_write, carried = complete_calculations(self._archive, self._changes, self._grouping)
        claims = claims_by_folder(self._changes) if self._grouping.expand else {}
        plans = [self._plan(name, paths, carried, claims) for name, paths in self._named_groups(to_write)]
        return sorted(plans, key=lambda plan: -plan.source_bytes)

    def _named_groups(self, to_write: set[str]) -> Iterator[tuple[str, list[str]]]:
        """The name of each new store, with its paths.

        The whole tree is grouped, including what is archived already, so that a resumed run ends with the
        same stores as an unbroken one.
        """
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
            for paths in self._by_audience([path for path in group if path in to_write]):
                name = self._free_name(group, reserved) if first_choice.lower() in used else first_choice
                used.add(name.lower())
                covered.update(paths, *map(parents, paths))
                yield name, paths
        # What is left are folders that have changed, although no file below them has.
        for folders in self._by_audience(sorted(to_write - covered)):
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

    def _plan(
        self, name: str, paths: list[str], carried: dict[str, list[str]], claims: dict[str, Claims]
    ) -> StorePlan:
        files = [path for path in paths if self._live[path].type != "folder"]
        datasets = filter(None, set(map(self._grouping.dataset_of, files)))
        gone = [path for dataset in datasets for path in carried.get(dataset, ())]
        above = set(paths).union(*map(parents, paths)).difference(files)
        sized: list[Source | Archived] = [self._live[path] for path in files]
        sized += [self._held[path].file for path in gone]
        plan = StorePlan(
            store=name,
            paths=files,
            folders=[self._folder(path) for path in sorted(above)],
            needed=self._changes.new.intersection([*files, *above]),
            source_bytes=sum(file.size for file in sized),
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
