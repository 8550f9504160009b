"""A folder of stores, as its records, its catalogue and the stores themselves describe it."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qcvault._base.errors import StoreError, UsageError
from qcvault._base.locations import Location
from qcvault._base.messages import count, explain, listing, log
from qcvault._bulk import format1
from qcvault._bulk.catalogue import Catalogue
from qcvault._bulk.history import History, record_name
from qcvault._bulk.layout import CATALOGUE, HIDDEN, RUNS, find_stores, is_store_name
from qcvault._bulk.listing import Archived, Listing, stamp_of_store
from qcvault._bulk.versions import Version, displaced, tree_as_of
from qcvault.store.backends.registry import is_zarr_folder

NOT_AS_WRITTEN = "this is not the store that the archive's run wrote; it may be an older copy"


def is_archive(location: Location) -> bool:
    """Whether it is a folder of stores, rather than a store."""
    if not isinstance(location, Path):  # each look costs a request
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
    """Opens only the stores that the catalogue does not describe; with `reread`, all of them."""

    def __init__(self, folder: Location, reread: bool = False) -> None:
        self.folder = folder
        self.catalogue = Catalogue.read(folder)
        known = self.catalogue.listings.values()
        self.history = History.read(folder, max((_written_in(each) + 1 for each in known), default=0))
        self.listings: dict[str, Listing] = {}  # of its stores, also of faulty ones if they are remembered
        self.faults: dict[str, str] = {}  # by store: why it cannot be used
        self.missing: set[str] = set()
        self.foreign: dict[str, str] = {}  # stores that belong elsewhere, with the reason
        self.leftovers: set[str] = set()  # pruned stores that are still, or again, there
        self._hidden = {} if self.history.found else format1.hidden_stores(folder)
        self._look_at_stores(reread)
        self.runs = self._number_runs()

    def store_location(self, name: str) -> Location:
        return self._hidden.get(name) or self.folder / name

    def store_names(self) -> set[str]:
        """Of all stores that are in the folder, or should be."""
        return {*self.listings, *self.faults, *self.foreign, *self.leftovers}

    @property
    def last_run(self) -> int:
        recorded = (store.run for store in self.history.stores.values())
        written = map(_written_in, self.listings.values())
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
        return sorted(self.listings.values(), key=lambda s: (self.runs[s.store], _written_in(s), s.store))

    def versions(self) -> Iterator[Version]:
        """Every version of every path, oldest first."""
        for store in self.in_order():
            run = self.runs[store.store]
            yield from (Version(path, *file, store.store, run) for path, file in store.files.items())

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
            path, version = calculation["path"], tree.get(calculation["path"])
            if path not in self.listings[calculation["store"]].files or version is None:
                return version is not None or not calculation["run"]  # a dataset of files named one by one
            if version.type == "folder":
                is_dataset = self.listings[calculation["store"]].files[path].type == "folder"
                return is_dataset and calculation["run"] == newest_runs[path]
            return bool(calculation["run"] == version.run)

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
        if not (self.history.found or (self.folder / CATALOGUE).is_file()):
            return {}
        missing = self.history.missing(map(_written_in, self.listings.values()))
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
        held: set[tuple[object, ...]] = {(v.path, v.type, v.size, v.sha256, v.target) for v in sound}
        held |= {(v.path, v.type, v.size, v.mtime_ns) for v in sound}  # format 1 remembers no hashes

        def is_held(path: str, file: Archived, has_hashes: bool) -> bool:
            content = (file.sha256, file.target) if has_hashes or file.type == "folder" else (file.mtime_ns,)
            return (path, file.type, file.size, *content) in held

        stores = (self.listings[name] for name in names)
        return [s.store for s in stores if all(is_held(*item, bool(s.contents)) for item in s.files.items())]

    def warn_of_displaced(self, tree: dict[str, Version], as_of: int | None = None) -> None:
        """Names the files that the tree lacks although nothing newer replaces them."""
        if pushed_out := displaced((v for v in self.versions() if as_of is None or v.run <= as_of), tree):
            log.warning(
                f"{self.folder}: the tree no longer shows {count(len(pushed_out))} "
                f"({listing((version.path for version in pushed_out), 3)}), since a link, a file or a folder "
                f"has taken their place. They are still archived: `unpack --as-of {pushed_out[-1].run}` "
                "gives them back, and `ls --files --all-versions` lists them"
            )

    def _look_at_stores(self, reread: bool) -> None:
        expected = self.history.stores.keys() | self.catalogue.listings.keys()
        if not (isinstance(self.folder, Path) or self.folder.can_be_listed):
            present = expected - self.history.pruned - self.history.lost
        else:
            present = {*find_stores(self.folder), *self._hidden} if self.folder.exists() else set()
        self.leftovers = present & self.history.pruned
        for name in sorted((present | expected) - self.history.pruned):
            if name in present:
                self._look_at(name, reread)
            elif name not in self.history.lost and self._is_missed(name):
                self.missing.add(name)
                self._note_fault(name, f"{self.folder / name}: the store is missing")
        for name in self.catalogue.listings.keys() - self.listings.keys():
            self.catalogue.forget(name)

    def _is_missed(self, name: str) -> bool:
        """A store that a user put into an archive of `bulk` may also leave it."""
        known = self.catalogue.listings.get(name)
        return name in self.history.stores or not self.history.found or bool(known and known.generation)

    def _look_at(self, name: str, reread: bool) -> None:
        location, known = self.store_location(name), self.catalogue.listings.get(name)
        try:
            found = known if known and not reread and self._is_current(known) else Listing.of(name, location)
        except (StoreError, OSError) as error:
            self._note_fault(name, explain(error))
            return
        if self._differs_from_record(found):
            self._note_fault(
                name,
                f"{location}: {NOT_AS_WRITTEN}",
            )
        elif self._is_foreign(found):
            self.foreign[name] = (
                f"{location}: this store belongs to another archive, or to a copy that went its own way; "
                "its files are passed over, so move it out of this folder"
            )
        else:
            self.listings[name] = found
            if found is not known:
                found.ctimes = known.ctimes if known else {}
                self.catalogue.put(found)

    def _is_current(self, known: Listing) -> bool:
        """A copy of the archive may have new times, so for a recorded store the size decides."""
        if not known.contents or self._differs_from_record(known):
            return False
        stamp = stamp_of_store(self.store_location(known.store))
        if known.store in self.history.stores and known.stamp:
            return not stamp or stamp[0] == known.stamp[0]
        return not stamp or stamp == known.stamp

    def _differs_from_record(self, found: Listing) -> bool:
        if recorded := self.history.stores.get(found.store):
            return recorded.contents not in ("", found.contents)
        known = self.catalogue.listings.get(found.store)  # in format 1, a rewrite raised the generation
        return bool(known and 0 < found.generation < known.generation)

    def _is_foreign(self, found: Listing) -> bool:
        """A run that was killed may not have recorded its last store, so that alone proves nothing."""
        history = self.history
        if found.store in history.stores or not history.headers or not found.generation:
            return False
        if not found.origin:  # taking over an archive of format 1 records all its stores at once
            return not (history.damaged or history.missing(()))
        header = history.headers.get(_written_in(found), found.origin)
        return bool(found.origin["archive"] != history.archive or found.origin["token"] != header["token"])

    def _note_fault(self, name: str, fault: str) -> None:
        """Its files stay in the tree if they are known, so that no older version passes for the newest."""
        self.faults[name] = fault
        known, recorded = self.catalogue.listings.get(name), self.history.stores.get(name)
        if known and (not recorded or recorded.contents in ("", known.contents)):
            self.listings[name] = known

    def _number_runs(self) -> dict[str, int]:
        """Stores from `pack` have no order and are run 0, as are those of several archives in one folder."""
        stores = self.listings.values()
        if len({store.origin["archive"] for store in stores if store.origin}) > 1:
            return dict.fromkeys(self.listings, 0)
        old = {
            s.store: s for s in stores if not s.origin and (s.generation or format1.is_superseded(s.store))
        }
        recorded = {name: store.run for name, store in self.history.stores.items() if name in self.listings}
        return {store.store: store.generation for store in stores} | format1.number_runs(old) | recorded


def _written_in(store: Listing) -> int:
    return int(store.origin.get("written_in", 0))
