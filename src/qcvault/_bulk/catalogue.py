"""What each store of an archive holds. It is a cache of the stores, and remembers those that go missing.

A plain file of JSON lines, where a store's last line counts: only the holder of the lock appends to it,
and nobody needs a lock to read it, so it is safe on NFS and Lustre.
"""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from qcvault._base.durable import stored_size
from qcvault._base.errors import StoreError
from qcvault._bulk.layout import CATALOGUE, find_stores, write_atomically
from qcvault.store.reader import read_manifest


class Archived(NamedTuple):
    type: str
    size: int
    mode: int
    mtime_ns: int
    ctime_ns: int  # of the source when it was packed; 0 if unknown
    problem: str


@dataclass
class Listing:
    store: str
    stamp: list[int]
    generation: int
    stored_bytes: int
    files: dict[str, Archived]
    calculations: list[dict[str, Any]]

    @classmethod
    def of(cls, name: str, path: Path, ctimes: Mapping[str, int]) -> "Listing":
        manifest = read_manifest(path)
        files = {
            f.path: Archived(f.type, f.size, f.mode, f.mtime_ns, ctimes.get(f.path, 0), f.problem)
            for f in manifest.files
        }
        return cls(name, _stamp(path), manifest.generation, stored_size(path), files, manifest.calculations)


@dataclass
class Catalogue:
    folder: Path
    listings: dict[str, Listing] = field(default_factory=dict)
    missing: set[str] = field(default_factory=set)
    unreadable: dict[str, str] = field(default_factory=dict)  # with the reason
    is_saved: bool = True

    @classmethod
    def load(cls, folder: Path, rebuild: bool = False) -> "Catalogue":
        """Opens only the stores that are new to it or have changed; with `rebuild`, all."""
        catalogue = cls(folder)
        catalogue._read()
        present = list(find_stores(folder))
        catalogue.missing = catalogue.listings.keys() - set(present)
        for name in present:
            known = catalogue.listings.get(name)
            try:
                if rebuild or known is None or known.stamp != _stamp(folder / name):
                    catalogue.listings[name] = Listing.of(name, folder / name, {})
                    catalogue.is_saved = False
            except StoreError as error:
                catalogue.unreadable[name] = f"{error} (bulk packs its files again once it is moved away)"
        return catalogue

    def problems(self) -> dict[str, str]:
        """By store."""
        lost = {name: f"{self.folder / name}: the store is missing" for name in sorted(self.missing)}
        return lost | self.unreadable

    def owners(self) -> dict[str, Listing]:
        """By path, the store that holds its newest version. Only folders are normally in several."""
        usable = (listing for name, listing in self.listings.items() if name not in self.missing)
        in_order = sorted(usable, key=lambda listing: (listing.generation, listing.store))
        return {path: listing for listing in in_order for path in listing.files}

    def append(self, listing: Listing) -> None:
        self.listings[listing.store], self.is_saved = listing, False
        with open(self.folder / CATALOGUE, "a", encoding="ascii") as file:
            file.write(f"{_line(listing)}\n")
            file.flush()
            os.fsync(file.fileno())

    def forget(self, store: str) -> None:
        del self.listings[store]
        self.missing.discard(store)
        self.is_saved = False

    def save(self) -> None:
        if not self.is_saved:
            write_atomically(
                self.folder / CATALOGUE, (_line(self.listings[name]) for name in sorted(self.listings))
            )
            self.is_saved = True

    def _read(self) -> None:
        if not (self.folder / CATALOGUE).exists():
            self.is_saved = False
            return
        with open(self.folder / CATALOGUE, "rb") as file:
            for line in file:
                try:
                    listing = Listing(**json.loads(line))
                    listing.files = {path: Archived(*fields) for path, fields in listing.files.items()}
                    self.is_saved &= line.endswith(b"\n") and listing.store not in self.listings
                    self.listings[listing.store] = listing
                except (ValueError, TypeError, AttributeError):  # torn by a kill; its store is read instead
                    self.is_saved = False


def _line(listing: Listing) -> str:
    return json.dumps(vars(listing), separators=(",", ":"))


def _stamp(store: Path) -> list[int]:
    try:
        status = os.stat(store / "zarr.json" if store.is_dir() else store)
    except OSError:
        return []
    return [status.st_size, status.st_mtime_ns]
