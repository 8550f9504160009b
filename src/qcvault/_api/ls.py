"""qcvault.ls"""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from qcvault._base.errors import StoreError, UsageError
from qcvault._base.messages import log
from qcvault._base.paths import matches
from qcvault._bulk.catalogue import Catalogue, Listing
from qcvault._bulk.layout import is_archive
from qcvault._bulk.lock import locked
from qcvault._specs.elements import SYMBOLS

COLUMNS = (
    "path",
    "kind",
    "formula",
    "method",
    "basis",
    "source_bytes",
    "stored_bytes",
    "ratio",
    "status",
    "store",
)


def ls(
    folder: str | os.PathLike[str],
    *,
    kind: str | None = None,
    element: str | Iterable[str] = (),
    path: str | None = None,
    rebuild: bool = False,
) -> list[dict[str, Any]]:
    """The calculations in a folder of stores, from its catalogue; `rebuild` writes that anew from the stores.

    A calculation must hold every element that is named. Its stored_bytes are its share of its store.
    """
    folder = Path(folder)
    elements = {name.capitalize() for name in ([element] if isinstance(element, str) else element)}
    if unknown := elements.difference(SYMBOLS):
        raise UsageError(f"unknown element '{min(unknown)}'")
    if not is_archive(folder):
        raise StoreError(f"{folder}: is no folder of stores; `info` shows a single store")
    if rebuild:
        with locked(folder):
            catalogue = Catalogue.load(folder, rebuild=True)
            catalogue.save()
    else:
        catalogue = Catalogue.load(folder)
    for problem in catalogue.problems().values():
        log.warning(problem)
    rows = (row for listing in catalogue.listings.values() for row in _rows(listing, catalogue))
    return sorted(
        (
            row
            for row in rows
            if kind in (None, row["kind"])
            and elements.issubset(re.findall(r"[A-Z][a-z]?", row["formula"]))
            and (path is None or matches(row["path"], path))
        ),
        key=lambda row: row["path"],
    )


def _rows(listing: Listing, catalogue: Catalogue) -> Iterator[dict[str, Any]]:
    ratio = sum(file.size for file in listing.files.values()) / listing.stored_bytes
    fault = (
        "missing"
        if listing.store in catalogue.missing
        else "unreadable" * (listing.store in catalogue.unreadable)
    )
    damaged = [
        {"path": path, "kind": "unparsed", "source_bytes": file.size, "status": "damaged"}
        for path, file in listing.files.items()
        if file.problem
    ]
    for found in (*listing.calculations, *damaged):
        row = {column: found.get(column, "") for column in COLUMNS}
        share = round(row["source_bytes"] / ratio) if ratio else 0
        status = fault or row["status"] or "ok"
        yield row | {
            "stored_bytes": share,
            "ratio": round(ratio, 2),
            "status": status,
            "store": listing.store,
        }
