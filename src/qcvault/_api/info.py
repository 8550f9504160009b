"""qcvault.info"""

import itertools
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

from qcvault._api.open import open as open_stored
from qcvault._api.views.store import Store
from qcvault._base.durable import stored_size
from qcvault._base.locations import Location, locate
from qcvault._base.messages import log
from qcvault._base.paths import StrPath
from qcvault._bulk.archive import ArchiveIndex, is_archive
from qcvault._bulk.versions import Version
from qcvault.store import schema
from qcvault.store.reader import StoreReader
from qcvault.store.recipe import FileRecord
from qcvault.store.survey import additions
from qcvault.store.views.entry import Entry, entry_in
from qcvault.store.views.facts import facts_of
from qcvault.store.views.group import node_of
from qcvault.store.views.node import Node

_Description = dict[str, Any]


def info(store: StrPath | Location, *, entry: str | None = None) -> dict[str, Any]:
    """Describe what a store or an archive holds.

    Parameters
    ----------
    store : str or path-like
        The path or URL of a store, or of a folder that `bulk` wrote.
    entry : str, optional
        Describe only this calculation, with the store that holds it.

    Returns
    -------
    dict
        What ``qcvault info --json`` prints: the sizes, ``calculations`` and ``files``, with
        ``groups`` and ``arrays`` for a store, or with ``stores`` for an archive.
    """
    location = locate(store)
    if entry is not None:
        with open_stored(location) as opened:
            node = node_of(opened.entries[entry])
            return _of_store(node.reader, node.handle.label) | _of_entry(node, _summaries(node.reader))
    if is_archive(location):
        return _of_archive(location)
    with StoreReader(location) as reader:
        return _of_store(reader, str(location)) | _contents(reader) | _hierarchy(reader, [""])


def overview(store: StrPath) -> _Description:
    """The same as info, but with the arrays of the recipes only, since a large store has very many others."""
    location = locate(store)
    if is_archive(location):
        return _of_archive(location)
    with StoreReader(location) as reader:
        return _of_store(reader, str(location)) | _contents(reader) | _hierarchy(reader, ["sources"])


def each_calculation(store: StrPath) -> Iterator[_Description]:
    """For each entry, what info adds for it to the description of its store."""
    summaries = lru_cache(maxsize=1)(_summaries)
    with open_stored(store) as opened:
        root = [opened] if isinstance(opened, Store) and opened.kind else []
        for entry in itertools.chain(root, opened.entries.values()):
            yield _of_entry(node_of(entry), summaries(node_of(entry).reader))


def _of_archive(location: Location) -> _Description:
    """Describes an archive from its catalogue alone."""
    archive = ArchiveIndex(location)
    archive.add_facts()
    for problem in archive.problems().values():
        log.warning(problem)
    files = [_of_file(version) | {"store": version.store} for version in archive.tree().values()]
    return {
        "path": str(location),
        "source_bytes": sum(file["size"] for file in files),
        "stored_bytes": sum(store.stored_bytes for store in archive.listings.values()),
        "stores": sorted(archive.listings),
        "calculations": archive.calculations(),
        "files": files,
    }


def _of_store(reader: StoreReader, label: str) -> _Description:
    root, files = reader.attributes(""), reader.manifest.files
    return {
        "path": label,
        **{key: root.get(key) for key in ("format", "format_version", "profile", "writer")},
        "source_bytes": sum(record.size for record in files),
        "stored_bytes": _stored_bytes(reader),
        "files": [_of_file(record) for record in files],
    }


def _contents(reader: StoreReader) -> _Description:
    summaries = reader.manifest.calculations
    calculations = [summary | facts_of(entry_in(reader, summary["entry"])) for summary in summaries]
    return {"calculations": calculations, "additions": additions(reader)}


def _summaries(reader: StoreReader) -> dict[str, _Description]:
    """The manifest's summary of each calculation, by the path of its group."""
    return {schema.entry_group(summary["entry"]): summary for summary in reader.manifest.calculations}


def _of_entry(node: Node, summaries: dict[str, _Description]) -> _Description:
    # The root also holds the other entries, and the recipes of all files.
    tops = [node.child(name).path for name in node.children() if name not in ("entries", "sources")]
    entry, hierarchy = Entry(node), _hierarchy(node.reader, tops)
    return {
        "calculations": [summaries[node.path] | facts_of(entry)],
        "groups": {node.path: entry.attrs} | hierarchy["groups"],
        "arrays": hierarchy["arrays"],
    }


def _hierarchy(reader: StoreReader, tops: list[str]) -> _Description:
    groups, arrays = {}, {}
    for path, node_type in (node for top in tops for node in reader.walk(top)):
        if node_type == "group":
            groups[path] = reader.attributes(path)
            continue
        array = reader.array(path)
        arrays[path] = {
            "shape": list(array.shape),
            "dtype": array.dtype.name,
            "dimensions": list(array.dimensions),
            "chunks": list(array.chunks),
            "stored_bytes": reader.stored_bytes(path),
            **array.attrs,
        }
    return {"groups": groups, "arrays": arrays}


def _of_file(record: FileRecord | Version) -> _Description:
    described = {key: getattr(record, key) for key in ("path", "type", "size", "mode", "mtime_ns")}
    described |= {key: value for key in ("sha256", "target", "problem") if (value := getattr(record, key))}
    return described | {"status": "damaged" if record.problem else "ok"}


def _stored_bytes(reader: StoreReader) -> int:
    location = reader.path
    if isinstance(location, Path):
        return stored_size(location)
    if location.is_file():
        return location.stat().st_size
    if location.can_be_listed:
        return sum(location.files_below().values())
    return sum(reader.stored_bytes(path) for path, node_type in reader.walk() if node_type == "array")
