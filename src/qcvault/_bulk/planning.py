"""Decides which files go into which store."""

import itertools
import posixpath
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from qcvault._base.paths import parents
from qcvault._bulk.catalogue import Archived, Catalogue, Listing
from qcvault._bulk.layout import mirrored
from qcvault.ingest.formats.librpa import DATASET_SUBFOLDERS, is_dataset_file
from qcvault.ingest.sources.source import Source

STORE_BYTES = 4 << 30
STORE_FILES = 500
_SMALL_SHARE = 16  # neighbours are grouped up to this fraction of a store's bytes


@dataclass
class StorePlan:
    """A store to write. One that exists is written anew, keeping the files whose sources are gone."""

    store: str
    exists: bool
    paths: list[str] = field(default_factory=list)  # of files and links in the tree
    folders: list[Source] = field(default_factory=list)
    displaced: list[str] = field(default_factory=list)  # archived paths that the tree now uses otherwise
    source_bytes: int = 0


@dataclass(frozen=True)
class Planner:
    live: Mapping[str, Source]
    catalogue: Catalogue
    container: str
    store_bytes: int = STORE_BYTES
    store_files: int = STORE_FILES
    keeps_folder_times: bool = False  # deleting sources changes them

    def plans(self) -> list[StorePlan]:
        owners = {path: listing for path, listing in self.catalogue.owners().items() if listing.generation}
        rewrites = self._rewrites(owners)
        is_new = {path for path, source in self.live.items() if self._is_new(source, owners.get(path))}
        plans = list(rewrites.values())
        is_new.difference_update(path for plan in plans for path in plan.paths)
        if is_new:
            plans += self._new_stores(is_new, owners)
        for plan in plans:
            self._add_folders(plan, owners)
        return sorted(plans, key=lambda plan: -plan.source_bytes)

    def _is_new(self, source: Source, owner: Listing | None) -> bool:
        if source.type != "folder" or owner is None:
            return owner is None or owner.files[source.path].type == "folder"
        return (owner.files[source.path].type, owner.files[source.path].mode) != ("folder", source.mode)

    def _rewrites(self, owners: Mapping[str, Listing]) -> dict[str, StorePlan]:
        rewrites: dict[str, StorePlan] = {}

        def rewrite(listing: Listing) -> StorePlan:
            if listing.store not in rewrites:
                own = [
                    p
                    for p, archived in listing.files.items()
                    if archived.type != "folder" and owners[p] is listing
                ]
                paths = [path for path in own if path in self.live and self.live[path].type != "folder"]
                size = sum(archived.size for archived in listing.files.values())
                rewrites[listing.store] = StorePlan(listing.store, True, paths, source_bytes=size)
            return rewrites[listing.store]

        datasets = {_unit_of(path): listing for path, listing in owners.items() if _is_in_dataset(path)}
        no_longer_folders: set[str] = set()
        for path, source in self.live.items():
            owner = owners.get(path)
            if owner is None:
                # A dataset is parsed as a whole, so its new files join the old ones.
                if source.type == "file" and _unit_of(path) in datasets and _is_in_dataset(path):
                    plan = rewrite(datasets[_unit_of(path)])
                    plan.paths.append(path)
                    plan.source_bytes += source.size
            elif owner.files[path].type == "folder":
                no_longer_folders.update([path] if source.type != "folder" else ())
            elif source.type == "folder":
                rewrite(owner).displaced.append(path)
            elif has_changed(source, owner.files[path]):
                rewrite(owner)
        for listing in self.catalogue.listings.values() if no_longer_folders else ():
            for path, archived in listing.files.items():
                names = (path, *parents(path)) if archived.type == "folder" else parents(path)
                if listing.store not in self.catalogue.missing and not no_longer_folders.isdisjoint(names):
                    rewrite(listing).displaced.append(path)
        return {store: plan for store, plan in rewrites.items() if store not in self.catalogue.unreadable}

    def _new_stores(self, is_new: set[str], owners: Mapping[str, Listing]) -> Iterator[StorePlan]:
        """Groups cover what is archived too, so a resumed run ends with the stores of an unbroken one."""
        sizes = {path: o.files[path].size for path, o in owners.items() if o.files[path].type != "folder"}
        sizes |= {path: source.size for path, source in self.live.items() if source.type != "folder"}
        holding_files = {parent for path in sizes for parent in parents(path)}
        sizes |= {path: 0 for path in self.live if path not in holding_files and path not in sizes}
        groups = list(self._groups(sizes))
        names: set[str] = set()
        first_choices = [self._free_name(group, names) for group in groups]
        names.update(self.catalogue.listings, self.catalogue.unreadable)
        covered: set[str] = set()
        for group, name in zip(groups, first_choices, strict=True):
            if paths := [path for path in group if path in is_new]:
                is_taken = name in self.catalogue.listings or name in self.catalogue.unreadable
                name = self._free_name(group, names) if is_taken else name
                covered.update(paths, *map(parents, paths))
                yield StorePlan(name, False, paths, source_bytes=sum(sizes[path] for path in paths))
        if changed_folders := sorted(is_new - covered):
            yield StorePlan(self._free_name(changed_folders, names), False, changed_folders)

    def _groups(self, sizes: Mapping[str, int]) -> Iterator[list[str]]:
        group: list[str] = []
        group_bytes = 0
        for part in self._parts(sizes):
            part_bytes = sum(sizes[path] for path in part)
            is_full = len(group) + len(part) > self.store_files
            if group and (is_full or group_bytes + part_bytes > self.store_bytes // _SMALL_SHARE):
                yield group
                group, group_bytes = [], 0
            group += part
            group_bytes += part_bytes
        if group:
            yield group

    def _parts(self, sizes: Mapping[str, int]) -> Iterator[list[str]]:
        """The files of each folder, cut where they exceed a store; a dataset's own files are never cut."""
        units: dict[str, list[str]] = defaultdict(list)
        for path in sizes:
            units[_unit_of(path)].append(path)
        for unit in sorted(units, key=lambda folder: folder.split("/")):
            part = sorted(filter(_is_in_dataset, units[unit]))
            part_bytes = sum(sizes[path] for path in part)
            for path in sorted(set(units[unit]).difference(part)):
                if part and (len(part) >= self.store_files or part_bytes + sizes[path] > self.store_bytes):
                    yield part
                    part, part_bytes = [], 0
                part.append(path)
                part_bytes += sizes[path]
            yield part

    def _free_name(self, paths: list[str], taken: set[str]) -> str:
        common = posixpath.commonpath([_unit_of(path) for path in paths]) or _unit_of(paths[0])
        stem = mirrored(common)
        numbered = (f"{stem}{f'.{number}' * (number > 1)}.{self.container}" for number in itertools.count(1))
        name = next(name for name in numbered if name not in taken)
        taken.add(name)
        return name

    def _add_folders(self, plan: StorePlan, owners: Mapping[str, Listing]) -> None:
        """Each store has the folders above its files, so that it unpacks by itself."""
        for path in sorted(set(plan.paths).union(*map(parents, plan.paths))):
            if (folder := self.live[path]).type == "folder":
                if self.keeps_folder_times and path in owners:
                    folder = replace(folder, mtime_ns=owners[path].files[path].mtime_ns)
                plan.folders.append(folder)
        plan.paths = [path for path in plan.paths if self.live[path].type != "folder"]


def has_changed(source: Source, archived: Archived) -> bool:
    """May have, that is: a new ctime alone is then settled by hashing."""
    now = source.type, source.size, source.mode, source.mtime_ns
    return now != archived[:4] or archived.ctime_ns not in (0, source.stamp[3])


def _unit_of(path: str) -> str:
    """The folder that a file is grouped with."""
    folder = path.rpartition("/")[0] or path
    above, _, name = folder.rpartition("/")
    return above if above and name in DATASET_SUBFOLDERS else folder


def _is_in_dataset(path: str) -> bool:
    return is_dataset_file(path.rpartition("/")[2])
