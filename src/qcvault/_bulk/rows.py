"""The rows of `ls`."""

from collections.abc import Iterator, Mapping
from typing import Any

from qcvault._bulk.archive import ArchiveIndex
from qcvault._bulk.listing import Listing

Row = dict[str, Any]

_DESCRIPTIONS = ("path", "kind", "formula", "method", "basis")
FACTS = ("energy", "charge", "multiplicity", "atoms", "gap")
CALCULATION_COLUMNS = (
    *_DESCRIPTIONS,
    "source_bytes",
    "stored_bytes",
    "ratio",
    "status",
    "store",
    "run",
    *FACTS,
)
FILE_COLUMNS = ("path", "type", "size", "sha256", "target", "mtime_ns", "status", "store", "run")
HEADINGS = {  # of the printed table, where they differ from the column's name
    "multiplicity": "mult",
    "energy": "energy/Eh",
    "gap": "gap/eV",
    "source_bytes": "source",
    "stored_bytes": "stored",
}


def rows_of_store(store: Listing, files: bool) -> Iterator[Row]:
    run = store.generation
    if files:
        return (
            _file_row(store, path, run, "") for path, file in store.files.items() if file.type != "folder"
        )
    parsed, ratio = _parsed_paths(store), _ratio(store)
    damaged = [path for path, file in store.files.items() if file.problem]
    unparsed = [_unparsed(store, path) for path in damaged if path not in parsed]
    return (_calculation_row(found, store, run, ratio, "") for found in (*store.calculations, *unparsed))


def rows_of_archive(archive: ArchiveIndex, files: bool, all_versions: bool) -> Iterator[Row]:
    """With `all_versions`, each row also says whether it is `current`."""
    tree = archive.tree()
    if not all_versions:
        archive.warn_of_displaced(tree)
    faults = {name: "missing" if name in archive.missing else "unreadable" for name in archive.faults}
    ratios = {name: _ratio(store) for name, store in archive.listings.items()}
    parsed = {name: _parsed_paths(store) for name, store in archive.listings.items()}

    def calculation_row(found: Mapping[str, Any], store: str) -> Row:
        listing, run = archive.listings[store], archive.runs[store]
        return _calculation_row(found, listing, run, ratios[store], faults.get(store, ""))

    rows = []  # each with whether it is current
    for version in archive.versions():
        store, current = archive.listings[version.store], tree.get(version.path)
        is_current = current is not None and (current == version or not current.run)
        if files and version.type != "folder":
            row = _file_row(store, version.path, version.run, faults.get(store.store, ""))
            rows.append((row, is_current))
        elif version.problem and version.path not in parsed[version.store]:
            rows.append((calculation_row(_unparsed(store, version.path), store.store), is_current))
    if not files:
        shown = {(found["store"], found["path"]) for found in archive.calculations()}
        for found in archive.calculations(all_versions):
            rows.append((calculation_row(found, found["store"]), (found["store"], found["path"]) in shown))
    if all_versions:
        return (row | {"current": is_current} for row, is_current in rows)
    return (row for row, is_current in rows if is_current)


def _file_row(store: Listing, path: str, run: int, fault: str) -> Row:
    file = store.files[path]
    status = fault or ("damaged" if file.problem else "ok")
    values = path, file.type, file.size, file.sha256, file.target, file.mtime_ns, status, store.store, run
    return dict(zip(FILE_COLUMNS, values, strict=True))


def _parsed_paths(store: Listing) -> set[str]:
    """A damaged file may be among them: of a cut trajectory, the whole frames are parsed."""
    return {calculation["path"] for calculation in store.calculations}


def _unparsed(store: Listing, path: str) -> Row:
    return {"path": path, "kind": "unparsed", "source_bytes": store.files[path].size}


def _ratio(store: Listing) -> float:
    return sum(file.size for file in store.files.values()) / store.stored_bytes if store.stored_bytes else 0


def _calculation_row(found: Mapping[str, Any], store: Listing, run: int, ratio: float, fault: str) -> Row:
    """Its stored bytes are its share of its store, by the size of the sources."""
    file = store.files.get(found["path"])
    return {
        **{column: found.get(column, "") for column in _DESCRIPTIONS},
        "source_bytes": found["source_bytes"],
        "stored_bytes": round(found["source_bytes"] / ratio) if ratio else 0,
        "ratio": round(ratio, 2),
        "status": fault or ("damaged" if file and file.problem else "ok"),
        "store": store.store,
        "run": run,
        **{column: found.get(column) for column in FACTS},
    }
