"""Finds the one calculation that `export` and `plot` work on, in a store, an archive or a source."""

import contextlib
from collections.abc import Iterator

from qcvault._api.open import open as open_stored
from qcvault._api.read import read
from qcvault._api.views.store import Store
from qcvault._base.errors import NotAStoreError, QcvaultError, not_found
from qcvault._base.locations import Location, RemotePath
from qcvault.store.backends.registry import STORE_SUFFIXES
from qcvault.store.views.entry import Entry


@contextlib.contextmanager
def open_calculation(location: Location, name: str | None) -> Iterator[Entry]:
    """The named entry; else the root of a store, or the only calculation that there is."""
    try:
        opened = open_stored(location)
    except NotAStoreError:
        if isinstance(location, RemotePath) or location.name.lower().endswith(STORE_SUFFIXES):
            raise
        opened = read(location)
    with opened:
        if name:
            yield opened.entries[name]
        elif isinstance(opened, Store) and opened.kind:
            yield opened
        elif len(opened.entries) == 1:
            yield next(iter(opened.entries.values()))
        elif opened.entries:
            raise not_found(f"single calculation in {location}, so choose one with --entry", opened.entries)
        else:
            raise QcvaultError(f"{location} holds no calculation in a format that qcvault can parse.")
