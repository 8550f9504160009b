"""Decides which versions `prune` may drop, and which stores must be sound for that."""

from collections import defaultdict
from dataclasses import dataclass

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


def plan_pruning(archive: ArchiveIndex, displaced: bool) -> list[PrunePlan]:
    """A version may go if a newer one of its type is in a sound store.

    With `displaced`, any version that is outside the tree may go.
    """
    tree, by_store = archive.tree(), defaultdict(list)
    newest = {}
    for version in archive.versions():
        if version.run and version.store not in archive.faults:
            newest[version.path, version.type] = version
            by_store[version.store].append(version)

    def successor(version: Version) -> Version:
        """The version itself, if it must stay."""
        if displaced:
            taken_by = (tree[path] for path in (version.path, *parents(version.path)) if path in tree)
            if (current := next(taken_by)).store not in archive.faults:
                return current
        return newest[version.path, version.type]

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
