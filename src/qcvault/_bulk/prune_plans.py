"""Decides which versions `prune` may drop, and which stores must be sound for that."""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial

from qcvault._base.errors import StoreError
from qcvault._base.paths import parents
from qcvault._bulk.archive import ArchiveIndex
from qcvault._bulk.versions import Version
from qcvault.store.recipe import Manifest


@dataclass
class PrunePlan:
    store: str
    dropped: list[Version]  # files and links
    kept: list[str]  # the paths of its replacement; none if it needs no replacement
    successors: set[str]  # the stores that hold what makes the rest dispensable


class Succession:
    """Which version makes another dispensable. Only those in sound stores of the archive's runs count."""

    def __init__(self, archive: ArchiveIndex) -> None:
        self._faults, self._tree = archive.faults, archive.tree()
        self._sources = {name: store.compressed_sources() for name, store in archive.listings.items()}
        self.versions = [v for v in archive.versions() if v.run and v.store not in archive.faults]
        self._newest = {(v.path, v.type): v for v in self.versions}
        self._newest_by_source = {(v.path, v.type, self._source_of(v)): v for v in self.versions}

    def successor(self, version: Version, displaced: bool) -> Version:
        """The newest version of the same file. With `displaced`, whatever has taken its place in the tree.

        It is the version itself if that must stay.
        """
        if displaced:
            tree = self._tree
            current = next(tree[path] for path in (version.path, *parents(version.path)) if path in tree)
            if current.store not in self._faults:
                return current
        newest = self._newest[version.path, version.type]
        if (newest.sha256, newest.target) == (version.sha256, version.target):
            return newest
        # A file that has merely the same name as the content of a compressed file is no version of that.
        source = self._source_of(version)
        unexpanded = self._newest.get((source, "file")) if source != version.path else None
        if unexpanded and unexpanded.run > version.run:
            return unexpanded
        return self._newest_by_source[version.path, version.type, source]

    def staying_outside_the_tree(self) -> list[Version]:
        """The files that the tree lacks, although no newer version replaces them."""
        files = (version for version in self.versions if version.type == "file")
        return [v for v in files if self.successor(v, False) == v and not self._is_shown(v)]

    def _source_of(self, version: Version) -> str:
        return self._sources[version.store].get(version.path, version.path)

    def _is_shown(self, version: Version) -> bool:
        """Whether it is in the tree, or would be if a faulty store were given up."""
        current = self._tree.get(version.path)
        return current is not None and (current == version or current.store in self._faults)


def plan_pruning(archive: ArchiveIndex, displaced: bool) -> list[PrunePlan]:
    """A plan for each store that holds a version with a successor, oldest first."""
    succession, by_store = Succession(archive), defaultdict(list)
    for version in succession.versions:
        by_store[version.store].append(version)
    successor = partial(succession.successor, displaced=displaced)
    plans = []
    for store, versions in by_store.items():
        staying = {version.path for version in versions if successor(version) == version}
        dropped = [v for v in versions if v.type != "folder" and v.path not in staying]
        if dropped or not staying:
            kept = staying.union(*map(parents, staying)).intersection(archive.listings[store].files)
            successors = {successor(v).store for v in versions if v.path not in kept} - {store}
            plans.append(PrunePlan(store, dropped, sorted(kept), successors))
    return plans


def successors_of_leftover(archive: ArchiveIndex, leftover: Manifest, run: int) -> set[str]:
    """The stores that hold the files of a pruned store, newer versions of them, or what displaced them.

    `run` is that of its versions. Raises StoreError if it may hold the only copy of a file.
    """
    if archive.faults:
        raise StoreError(f"it may hold the only copy of files that {min(archive.faults)} should hold")
    tree = archive.tree()
    newest = {(version.path, version.type): version for version in archive.versions()}

    def displacing(path: str) -> Version | None:
        above = (tree[name] for name in parents(path) if name in tree and tree[name].type != "folder")
        return tree.get(path) or next(above, None)

    successors = set()
    for record in leftover.files:
        if record.type != "folder":
            successor = newest.get((record.path, record.type)) or displacing(record.path)
            if successor is None or successor.run < run:
                raise StoreError(f"it holds {record.path}, which no other store holds or replaces")
            successors.add(successor.store)
    return successors
