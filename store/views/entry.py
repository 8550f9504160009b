"""The typed read API: a store, and the calculations in it."""

import os
from collections.abc import Iterator, Mapping
from typing import Self

from qcvault._base.errors import not_found
from qcvault._base.messages import listing, printable
from qcvault.store import schema
from qcvault.store.reader import StoreReader
from qcvault.store.views.group import Group, Subgroup
from qcvault.store.views.groups import (
    BandPath,
    Basis,
    Coulomb,
    Geometry,
    Grid,
    KPoints,
    Orbitals,
    RiCoefficients,
)
from qcvault.store.views.records import Records


class Entry(Group):
    """One calculation. A group that its source lacks raises NotFoundError; test with `"grid" in entry`."""

    geometry = Subgroup(Geometry)
    kpoints = Subgroup(KPoints)
    basis = Subgroup(Basis)
    orbitals = Subgroup(Orbitals)
    ri = Subgroup(RiCoefficients)
    ri_shrunk = Subgroup(RiCoefficients)
    coulomb = Subgroup(Coulomb)
    grid = Subgroup(Grid)
    band_path = Subgroup(BandPath)
    records = Subgroup(Records)

    @property
    def kind(self) -> str:
        """cube, fchk, librpa or h5cube; "" for a root that is only a collection."""
        return str(self.attrs.get("kind", ""))

    def __repr__(self) -> str:
        if not self._reader.is_open:
            return printable(f"<qcvault.{type(self).__name__} {self._reader.path}, closed>")
        what = f"{self.kind} '{self.attrs.get('source')}'" if self.kind else "collection"
        groups = listing((name for name in self if name != "sources"), 12)
        return printable(f"<qcvault.{type(self).__name__} {what} in {self._reader.path}: {groups}>")


class Store(Entry):
    """The root entry. Close it, or use it as a context manager."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        super().__init__(StoreReader(path), "")

    @property
    def entries(self) -> Mapping[str, Entry]:
        """The other calculations, by their relative path."""
        return _Entries(self._reader)

    def close(self) -> None:
        self._reader.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def choose_entry(store: Store, name: str | None) -> Entry:
    """The named entry; else the root, or the only calculation that there is."""
    if name:
        return (
            store if name == store.attrs.get("source") and name not in store.entries else store.entries[name]
        )
    if store.kind:
        return store
    if len(store.entries) == 1:
        return next(iter(store.entries.values()))
    raise not_found(
        f"calculation at the root of {store._reader.path}, so choose one with --entry", store.entries
    )


class _Entries(Mapping[str, Entry]):
    def __init__(self, reader: StoreReader) -> None:
        self._reader = reader

    def __getitem__(self, name: str) -> Entry:
        if name not in self:
            raise not_found(f"entry '{name}' in {self._reader.path}", self)
        return Entry(self._reader, schema.entry_group(name))

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and bool(name and self._reader.node_type(schema.entry_group(name)))

    def __iter__(self) -> Iterator[str]:
        for group in self._groups():
            yield schema.entry_name(group) or str(self._reader.attributes(f"entries/{group}")["source"])

    def __len__(self) -> int:
        return len(self._groups())

    def __repr__(self) -> str:
        return printable(f"<entries: {listing(self, 12)}>")

    def _groups(self) -> list[str]:
        return self._reader.children("entries") if self._reader.node_type("entries") else []
