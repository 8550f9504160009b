"""qcvault.Archive"""

import weakref
from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, BinaryIO, Self

from qcvault._api.views.names import Summary, by_name, find_calculation
from qcvault._base.errors import QcvaultError, StoreError, not_found
from qcvault._base.locations import Location, locate
from qcvault._base.messages import listing, log, printable
from qcvault._base.paths import StrPath
from qcvault._bulk.archive import ArchiveIndex, is_archive
from qcvault._mount.files import StoredFiles
from qcvault.store import schema
from qcvault.store.views.entry import Entry
from qcvault.store.views.handle import Reference, SelfClosingHandle, StoreHandle
from qcvault.store.views.node import Node

_STORES_KEPT_OPEN = 4  # besides those whose entries are still in use


class Archive:
    """An open archive, which is the folder that `bulk` writes.

    Only its catalogue is read at first. Close it, or use it in a ``with`` statement. It pickles as a
    reference to its folder.

    Parameters
    ----------
    path : str or path-like
        The folder's path or URL.
    """

    def __init__(self, path: StrPath | Location) -> None:
        location = locate(path)
        self._location = location.absolute() if isinstance(location, Path) else location
        self._index = ArchiveIndex(self._location)
        if not self._index.store_names() and not is_archive(location):
            raise StoreError(f"{location}: this is not an archive; it holds no stores and no catalogue")
        for problem in self._index.problems().values():
            log.warning(problem)
        self._entries = _ArchiveEntries(self._index, str(location))
        self._files: StoredFiles | None = None

    @property
    def entries(self) -> Mapping[str, Entry]:
        """The newest version of each calculation, by the path that `ls` shows.

        An entry opens its store when it is first read. The name of the top folder may be left out
        of a path, if only one calculation fits the rest.
        """
        return self._entries

    def open_file(self, path: str) -> BinaryIO:
        """Open the newest version of an archived file for reading, without unpacking it.

        Parameters
        ----------
        path : str
            The file's path, as ``ls --files`` shows it. The name of the packed folder may be left out.

        Returns
        -------
        binary file
            It is seekable, and decodes only the chunks that a read needs.
        """
        self._entries.check_open()
        self._files = self._files or StoredFiles.of_archive(self._index)
        return self._files.open(path)

    def close(self) -> None:
        """Close every store that was opened. The entries cannot be read afterwards."""
        self._entries.close()
        if self._files:
            self._files.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return Archive, (self._location,)

    def __repr__(self) -> str:
        return printable(f"<qcvault.Archive {self._location}: {listing(self.entries, 12)}>")


class _ArchiveEntries(Mapping[str, Entry]):
    """A store stays open while one of its entries is in use, so a large archive needs few open files."""

    def __init__(self, index: ArchiveIndex, label: str) -> None:
        self._index, self._label, self._is_closed = index, label, False
        self._handles = weakref.WeakValueDictionary[str, StoreHandle]()
        self._recent_handle = lru_cache(_STORES_KEPT_OPEN)(self._handle)

    def __getitem__(self, name: str) -> Entry:
        self.check_open()
        calculation = find_calculation(self._calculations, name)
        if calculation is None:
            raise not_found(f"entry '{name}' in {self._label}", self, name)
        return Entry(
            Node(self._recent_handle(calculation["store"]), schema.entry_group(calculation["entry"]))
        )

    def __iter__(self) -> Iterator[str]:
        return iter(self._calculations)

    def __len__(self) -> int:
        return len(self._calculations)

    def __repr__(self) -> str:
        return printable(f"<entries: {listing(self, 12)}>")

    def check_open(self) -> None:
        if self._is_closed:
            raise QcvaultError(f"{self._label}: the archive is closed")

    def close(self) -> None:
        self._is_closed = True
        for handle in list(self._handles.values()):
            handle.close()

    @cached_property
    def _calculations(self) -> dict[str, Summary]:
        return by_name(self._index.calculations())

    def _handle(self, store: str) -> StoreHandle:
        if store in self._index.faults:  # it may open, and yet hold other versions than it should
            raise StoreError(self._index.faults[store])
        location = self._index.store_location(store)
        return self._handles.setdefault(store, SelfClosingHandle(Reference.to(location), str(location)))
