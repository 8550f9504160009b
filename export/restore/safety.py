"""A store may come from anywhere, so its paths and modes are checked before they reach a file system."""

from collections import Counter
from collections.abc import Sequence
from typing import Protocol

from qcvault._base.errors import StoreError
from qcvault._base.locations import Location
from qcvault._base.paths import parents


class Listed(Protocol):
    """A file, folder or link, as a store's manifest or an archive's catalogue lists it."""

    @property
    def path(self) -> str: ...

    @property
    def type(self) -> str: ...


def check_paths(store: Location, records: Sequence[Listed]) -> None:
    types = {record.path: record.type for record in records}
    for record in records:
        parts = record.path.split("/")
        is_below_link = any(types.get(parent, "folder") != "folder" for parent in parents(record.path))
        if {"", ".", ".."}.intersection(parts) or "\0" in record.path or is_below_link:
            raise StoreError(
                f"{store}: the store holds the unsafe path '{record.path}', which could lead outside the "
                "output folder; nothing was unpacked"
            )
    if len(types) < len(records):
        ((path, _),) = Counter(record.path for record in records).most_common(1)
        raise StoreError(f"{store}: the store holds '{path}' twice; nothing was unpacked")


def safe_mode(kind: str, mode: int) -> int:
    """Owners are not stored, so a set-user-ID file would run as whoever unpacked it."""
    return mode & (0o7777 if kind == "folder" else 0o1777)
