"""Answers questions about a folder of stores: its versions, its tree, its calculations and its problems."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qcvault._base.errors import StoreError, UsageError
from qcvault._base.locations import Location
from qcvault._base.messages import count, listing, log
from qcvault._bulk.catalogue import Catalogue
from qcvault._bulk.history import History, record_name
from qcvault._bulk.inventory import Inventory
from qcvault._bulk.layout import CATALOGUE, HIDDEN, RUNS, find_stores, is_store_name
from qcvault._bulk.listing import Listing
from qcvault._bulk.versions import Version, displaced, tree_as_of
from qcvault.store.backends.registry import is_zarr_folder


def is_archive(location: Location) -> bool:
    """Whether it is a folder of stores, rather than a store."""
    if not isinstance(location, Path):  # on a server, each further test would cost a request
        return not is_store_name(location.name) and _has_catalogue_or_stores(location)
    if not location.is_dir() or is_zarr_folder(location):
        return False
    if (location / HIDDEN).is_dir() or (location / RUNS).is_dir():
        return True
    return not is_store_name(location.name) and _has_catalogue_or_stores(location)


def _has_catalogue_or_stores(folder: Location) -> bool:
    try:
        return (folder / CATALOGUE).is_file() or any(find_stores(folder))
    except OSError:
        return False


class ArchiveIndex:
    """What an archive holds, and what is wrong with it. `Inventory` explains `reread` and the attributes."""

    def __init__(self, folder: Location, reread: bool = False) -> None:
        self.folder = folder
        self.catalogue = Catalogue.read(folder)
        known = self.catalogue.listings.values()
        self.history = History.read(folder, max((store.written_in + 1 for store in known), default=0))
        inventory = Inventory(folder, self.history, self.catalogue, reread)
        self.listings, self.runs = inventory.listings, inventory.runs
        self.faults, self.missing = inventory.faults, inventory.missing
        self.foreign, self.leftovers = inventory.foreign, inventory.leftovers
        self.store_location = inventory.store_location
        if len(inventory.archives) == 1:
            (self.history.archive_of_stores,) = inventory.archives

    def store_path(self, name: str) -> Path:
        """The same as store_location, for an archive on a file system."""
        location = self.store_location(name)
        assert isinstance(location, Path)
        return location

    def store_names(self) -> set[str]:
        """The names of all stores that are in the folder, or should be."""
        return {*self.listings, *self.faults, *self.foreign, *self.leftovers}

    @property
    def last_run(self) -> int:
        recorded = (store.run for store in self.history.stores.values())
        written = (store.written_in for store in self.listings.values())
        return max([0, *self.history.found, *self.runs.values(), *recorded, *written])

    def add(self, new: Listing, run: int) -> None:
        self.listings[new.store], self.runs[new.store] = new, run

    def remove(self, store: str) -> None:
        self.listings.pop(store, None)
        self.faults.pop(store, None)
        self.missing.discard(store)
        self.catalogue.forget(store)

    def add_facts(self) -> None:
        """Completes the calculations of the stores that the catalogue did not describe."""
        for name in self.listings.keys() - self.faults.keys():
            with contextlib.suppress(StoreError):  # the catalogue still knows what a damaged store holds
                self.listings[name].add_facts(self.store_location(name))

    def in_order(self) -> list[Listing]:
        """Oldest first. What `prune` wrote comes after the store that it replaces."""
        return sorted(
            self.listings.values(), key=lambda each: (self.runs[each.store], each.written_in, each.store)
        )

    def newest_store(self) -> Path | None:
        """The sound store with the latest versions, which shows the settings of the last run."""
        names = [s.store for s in self.in_order() if self.runs[s.store] and s.store not in self.faults]
        return self.store_path(names[-1]) if names else None

    def may_be_pruned(self, as_of: int) -> bool:
        """Whether the tree as of that run may lack files. The records do not say which were dropped."""
        pruned = (store.run for name, store in self.history.stores.items() if name in self.history.pruned)
        return any(run <= as_of for run in pruned) and any(run > as_of for run in self.runs.values())

    def versions(self) -> Iterator[Version]:
        """Every version of every path, oldest first."""
        for store in self.in_order():
            run = self.runs[store.store]
            yield from (Version(path, file, store.store, run) for path, file in store.files.items())

    def tree(self, as_of: int | None = None) -> dict[str, Version]:
        """By path, what `unpack` writes."""
        if as_of is not None and not 1 <= as_of <= self.last_run:
            raise UsageError(f"{self.folder}: there is no run {as_of}; its last run is {self.last_run}")
        return tree_as_of(self.versions(), as_of)

    def calculations(self, all_versions: bool = False) -> list[dict[str, Any]]:
        """The summary of each calculation of the tree, with its `store` and `run`."""
        found = [
            calculation | {"store": store.store, "run": self.runs[store.store]}
            for store in self.in_order()
            for calculation in store.calculations
        ]
        if all_versions:
            return found
        tree, newest_runs = self.tree(), {each["path"]: each["run"] for each in found}

        def is_current(calculation: dict[str, Any]) -> bool:
            path, run = calculation["path"], int(calculation["run"])
            packed, current = self.listings[calculation["store"]].files.get(path), tree.get(path)
            if packed is None or current is None:
                # A dataset has no folder of its own if its files were given to `pack` one by one.
                return current is not None or not run
            if current.type == "folder":
                # A folder gets a new version with any file below it, so the newest dataset there counts.
                return packed.type == "folder" and run == newest_runs[path]
            return run == current.run

        return list(filter(is_current, found))

    def problems(self) -> dict[str, str]:
        """By store or record: what keeps the archive from being whole."""
        problems = {name: self.describe_fault(name) for name in sorted(self.faults)} | self.foreign
        for run, state in sorted(self.faulty_records().items()):
            problems[record_name(run)] = (
                f"{self.folder / record_name(run)}: the record of run {run} is {state}, so a lost store "
                "could go unnoticed; `qcvault repair` writes it anew"
            )
        return problems

    def faulty_records(self) -> dict[int, str]:
        """By run, "missing" or "damaged". Stores that were copied out of an archive need no records."""
        if not (self.history.found or (self.folder / CATALOGUE).is_file() or (self.folder / RUNS).is_dir()):
            return {}
        missing = self.history.missing(store.written_in for store in self.listings.values())
        return dict.fromkeys(missing, "missing") | dict.fromkeys(self.history.damaged, "damaged")

    def describe_fault(self, store: str) -> str:
        if store not in self.listings:
            return self.faults[store]
        held = [path for path, file in self.listings[store].files.items() if file.type != "folder"]
        return f"{self.faults[store]}; it held {listing(held, 3) or 'only folders'}"

    def replaced_losses(self) -> list[str]:
        """The missing stores of which every version is also in a sound store."""
        names = sorted(self.missing & self.listings.keys())
        if not names:
            return []
        sound = [version for version in self.versions() if version.run and version.store not in self.faults]
        by_content = {(v.path, v.type, v.size, v.sha256, v.target) for v in sound}
        by_time = {(v.path, v.type, v.size, v.mtime_ns) for v in sound}

        def is_held(store: Listing, path: str) -> bool:
            file = store.files[path]
            if store.contents or file.type == "folder":
                return (path, file.type, file.size, file.sha256, file.target) in by_content
            return (path, file.type, file.size, file.mtime_ns) in by_time  # format 1 remembers no hashes

        stores = (self.listings[name] for name in names)
        return [store.store for store in stores if all(is_held(store, path) for path in store.files)]

    def warn_of_displaced(self, tree: dict[str, Version], as_of: int | None = None) -> None:
        """Names the files that the tree lacks although nothing newer replaces them."""
        if pushed_out := displaced((v for v in self.versions() if as_of is None or v.run <= as_of), tree):
            their, they_are, them = (
                ("its", "It is", "it") if len(pushed_out) == 1 else ("their", "They are", "them")
            )
            log.warning(
                f"{self.folder}: the tree no longer shows {count(len(pushed_out))} "
                f"({listing((version.path for version in pushed_out), 3)}), since a link, a file or a folder "
                f"has taken {their} place. {they_are} still archived: `unpack --as-of {pushed_out[-1].run}` "
                f"gives {them} back, and `ls --files --all-versions` lists {them}"
            )
