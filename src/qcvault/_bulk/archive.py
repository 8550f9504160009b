"""One store or a folder of them, as the files that each store is responsible for."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from qcvault._base.errors import StoreError
from qcvault._base.messages import listing
from qcvault._base.paths import matches, parents
from qcvault._bulk.catalogue import Catalogue, Listing
from qcvault._bulk.layout import is_archive
from qcvault.store.reader import read_manifest
from qcvault.store.recipe import FileRecord


class Holding(NamedTuple):
    store: Path
    records: list[FileRecord]


def holdings(path: Path, problems: list[str], patterns: Sequence[str] = ()) -> list[Holding]:
    """Adds missing and unreadable stores to `problems`. Given patterns, skips stores without a match."""
    if not is_archive(path):
        return [Holding(path, read_manifest(path).files)]
    catalogue = Catalogue.load(path)
    owners, faults = catalogue.owners(), catalogue.problems()
    wanted = {
        file
        for known in catalogue.listings.values()
        for file in known.files
        if not patterns or any(matches(file, pattern) for pattern in patterns)
    }
    wanted.update([parent for file in wanted for parent in parents(file)])
    problems += [fault for name, fault in faults.items() if name not in catalogue.listings]
    held = []
    for name, known in catalogue.listings.items():
        if name in faults:
            lost = [
                file for file, archived in known.files.items() if file in wanted and archived.type != "folder"
            ]
            if lost or not patterns:
                problems.append(f"{faults[name]}; it held {listing(lost, 3) or 'only folders'}")
        elif not wanted.isdisjoint(own := _own_paths(known, owners)) or not patterns:
            try:
                held.append(
                    Holding(path / name, [r for r in read_manifest(path / name).files if r.path in own])
                )
            except StoreError as error:
                problems.append(str(error))
    return held


def _own_paths(known: Listing, owners: dict[str, Listing]) -> set[str]:
    """A later run of `bulk` overrules an earlier one. Stores from `pack` have no order, so all count."""
    return {
        path
        for path, archived in known.files.items()
        if owners[path] is known or (not known.generation and archived.type != "folder")
    }
