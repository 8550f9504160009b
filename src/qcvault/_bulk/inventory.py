"""Compares the stores in an archive's folder with those that its records and its catalogue expect."""

from pathlib import Path

from qcvault._base.errors import StoreError
from qcvault._base.locations import Location
from qcvault._base.messages import explain
from qcvault._bulk import format1
from qcvault._bulk.catalogue import Catalogue
from qcvault._bulk.history import History
from qcvault._bulk.layout import find_stores
from qcvault._bulk.listing import NOT_AS_WRITTEN, Listing, stamp_of_store


class Inventory:
    """Which stores are sound, faulty, missing, foreign or left over. It updates `catalogue` in memory.

    Only the stores that the catalogue does not describe are opened, or with `reread` all of them.
    """

    def __init__(self, folder: Location, history: History, catalogue: Catalogue, reread: bool) -> None:
        self._folder, self._history, self._catalogue = folder, history, catalogue
        self._hidden = {} if history.found else format1.hidden_stores(folder)
        self.listings: dict[str, Listing] = {}  # also of the faulty stores that the catalogue remembers
        self.faults: dict[str, str] = {}  # by store: why it cannot be used
        self.missing: set[str] = set()  # these are among the faults
        self.foreign: dict[str, str] = {}  # the stores that belong elsewhere, each with a message
        self.leftovers: set[str] = set()  # pruned stores that are still there, or are there again
        self._look_at_stores(reread)
        self.archives = {store.origin["archive"] for store in self.listings.values() if store.origin}
        self.runs = self._number_runs()

    def store_location(self, name: str) -> Location:
        return self._hidden.get(name) or self._folder / name

    def _look_at_stores(self, reread: bool) -> None:
        expected = self._history.stores.keys() | self._catalogue.listings.keys()
        if not (isinstance(self._folder, Path) or self._folder.can_be_listed):
            present = expected - self._history.pruned - self._history.lost
        else:
            present = {*find_stores(self._folder), *self._hidden} if self._folder.exists() else set()
        self.leftovers = present & self._history.pruned
        for name in sorted((present | expected) - self._history.pruned):
            if name in present:
                self._look_at(name, reread)
            elif name not in self._history.lost and self._must_be_present(name):
                self.missing.add(name)
                self._note_fault(name, f"{self._folder / name}: the store is missing")
        for name in self._catalogue.listings.keys() - self.listings.keys():
            self._catalogue.forget(name)

    def _must_be_present(self, name: str) -> bool:
        """A user who has put a store of `pack` into an archive of `bulk` may also take it out again."""
        known = self._catalogue.listings.get(name)
        return name in self._history.stores or not self._history.found or bool(known and known.generation)

    def _look_at(self, name: str, reread: bool) -> None:
        location, known = self.store_location(name), self._catalogue.listings.get(name)
        try:
            found = known if known and not reread and self._is_current(known) else Listing.of(name, location)
        except (StoreError, OSError) as error:
            self._note_fault(name, explain(error))
            return
        if self._differs_from_record(found):
            self._note_fault(name, f"{location}: {NOT_AS_WRITTEN}")
        elif self._is_foreign(found):
            self.foreign[name] = (
                f"{location}: this store belongs to another archive, or to a copy that went its own way; "
                "its files are passed over, so move it out of this folder"
            )
        else:
            self.listings[name] = found
            if found is not known:
                found.ctimes = known.ctimes if known else {}
                self._catalogue.put(found)

    def _is_current(self, known: Listing) -> bool:
        """Whether the catalogue's line still describes its store.

        A copy of the archive may have new times, so for a recorded store the size alone decides.
        """
        if not known.contents or self._differs_from_record(known):
            return False
        stamp = stamp_of_store(self.store_location(known.store))
        if known.store in self._history.stores and known.stamp:
            return not stamp or stamp[0] == known.stamp[0]
        return not stamp or stamp == known.stamp

    def _differs_from_record(self, found: Listing) -> bool:
        if recorded := self._history.stores.get(found.store):
            return recorded.contents not in ("", found.contents)
        known = self._catalogue.listings.get(found.store)  # in format 1, a rewrite raised the generation
        return bool(known and 0 < found.generation < known.generation)

    def _is_foreign(self, found: Listing) -> bool:
        """A run that was killed may not have recorded its last store, so that alone proves nothing."""
        history = self._history
        if found.store in history.stores or not history.headers or not found.generation:
            return False
        if not found.origin:  # taking over an archive of format 1 records all its stores at once
            return not (history.damaged or history.missing(()))
        header = history.headers.get(found.written_in, found.origin)
        return bool(found.origin["archive"] != history.archive or found.origin["token"] != header["token"])

    def _note_fault(self, name: str, fault: str) -> None:
        """Its files stay in the tree if they are known, so that no older version passes for the newest."""
        self.faults[name] = fault
        known, recorded = self._catalogue.listings.get(name), self._history.stores.get(name)
        if known and (not recorded or recorded.contents in ("", known.contents)):
            self.listings[name] = known

    def _number_runs(self) -> dict[str, int]:
        """Stores from `pack` have no order and are run 0, as are those of several archives in one folder."""
        if len(self.archives) > 1:
            return dict.fromkeys(self.listings, 0)
        of_format_1 = {
            name: store
            for name, store in self.listings.items()
            if not store.origin and (store.generation or format1.is_superseded(name))
        }
        recorded = {name: store.run for name, store in self._history.stores.items() if name in self.listings}
        generations = {name: store.generation for name, store in self.listings.items()}
        return generations | format1.number_runs(of_format_1) | recorded
