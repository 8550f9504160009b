"""The store behind a set of views. It opens at first use, and pickles as a reference to its file."""

import os
import threading
import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, Self

from qcvault._base.errors import QcvaultError
from qcvault._base.locations import Location
from qcvault.store.reader import StoreReader


class Origin(Protocol):
    """How any process can open a store. It is hashable and can be pickled."""

    def open(self) -> StoreReader: ...


@dataclass(frozen=True)
class Reference:
    """An absolute path or a URL, with what tells a local file from a later one of the same name."""

    location: Location
    stamp: tuple[int, int] | None

    @classmethod
    def to(cls, location: Location) -> Self:
        if isinstance(location, Path):
            return cls(location.absolute(), _stamp(location))
        return cls(location, None)

    def check(self) -> None:
        if isinstance(self.location, Path) and _stamp(self.location) not in (self.stamp, None):
            raise QcvaultError(f"{self.location} has changed since it was opened. Open it again.")

    def open(self) -> StoreReader:
        self.check()
        return StoreReader(self.location, jobs=None)


class StoreHandle:
    """What the views of one store share."""

    def __init__(self, origin: Origin, label: str, reader: StoreReader | None = None) -> None:
        """Messages call the store `label`. If `reader` is given, whoever opened it must close it."""
        self.origin, self.label, self._reader = origin, label, reader
        self._opening = threading.Lock()
        self.is_closed = False

    @property
    def reader(self) -> StoreReader:
        return self._reader or self.open()

    def open(self) -> StoreReader:
        with self._opening:
            if self.is_closed:
                raise QcvaultError(f"{self.label}: the store is closed")
            if self._reader is None:
                self._reader = self._open_reader()
            return self._reader

    def close(self) -> None:
        with self._opening:
            self.is_closed = True
            if self._reader is not None:
                self._reader.close()

    def _open_reader(self) -> StoreReader:
        return self.origin.open()

    def __reduce__(self) -> tuple[Any, ...]:
        return _shared_handle, (self.origin, self.label)

    def __deepcopy__(self, _: object) -> Self:
        return self  # xarray copies its arrays freely, and a copy need not open the store again


class SelfClosingHandle(StoreHandle):
    """For a store that no user has opened, and so none will close. It closes when its last view is gone."""

    def _open_reader(self) -> StoreReader:
        reader = self.origin.open()
        weakref.finalize(self, reader.close)
        return reader


# By process too, since a forked child must not use the connections of its parent.
_unpickled: weakref.WeakValueDictionary[tuple[int, Origin], StoreHandle] = weakref.WeakValueDictionary()


def _shared_handle(origin: Origin, label: str) -> StoreHandle:
    """Views that arrive in a process one by one share one open file and one cache."""
    return _unpickled.setdefault((os.getpid(), origin), SelfClosingHandle(origin, label))


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None  # opening it will say why
    return status.st_size, status.st_mtime_ns
