"""The spare copy of the manifest, which is spread over the store so that no one accident takes both.

The list of all paths is written first. Then each part of the recipes gets a piece: the records of its files,
and what the manifest's other lists have gained since the piece before.
"""

import contextlib
import json
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from qcvault._base.errors import StoreError
from qcvault.store import schema
from qcvault.store.recipe import FileRecord, Manifest, in_part, to_json

_LISTS = ("arrays", "patterns", "layouts", "calculations")
_LONE_FILE_BYTES = 1 << 20
_UNREADABLE = (StoreError, ValueError, TypeError, KeyError)


class PartialManifest(NamedTuple):
    manifest: Manifest
    lost_paths: list[str] | None  # whose records are missing; None if not even that is known


def deserves_spare(file_sizes: Sequence[int]) -> bool:
    """A store of one small file would grow by several percent, and damage can take no more than that file."""
    return len(file_sizes) > 1 or sum(file_sizes) >= _LONE_FILE_BYTES


def outline(manifest: Manifest, records: list[FileRecord]) -> bytes:
    """The content of sources/paths."""
    about = {"expanded": manifest.expanded, "generation": manifest.generation, "origin": manifest.origin}
    only_copies = [record.path for record in records if record.only_copy]  # a file can become one later
    return to_json({"paths": [record.path for record in records], "only_copies": only_copies, **about})


class Pieces:
    """Cuts a growing manifest into the pieces."""

    def __init__(self, manifest: Manifest) -> None:
        self._manifest = manifest
        self._written = dict.fromkeys(_LISTS, 0)

    def next(self, records: list[FileRecord]) -> bytes:
        first = self._written
        lists = self._manifest.lists_from(first)
        self._written = {name: first[name] + len(lists[name]) for name in _LISTS}
        return to_json({"files": [record.to_dict() for record in records], "first": first, **lists})


def read_spare(read: Callable[[str], bytes], parts: Iterable[int]) -> PartialManifest:
    """Puts together whatever pieces are sound. `read` gives the bytes of an array."""
    blank = Manifest().to_dict()
    files: dict[str, Any] = {}
    items: dict[str, dict[int, Any]] = {name: dict(enumerate(blank[name])) for name in _LISTS}
    for part in sorted({0, *parts}):
        with contextlib.suppress(*_UNREADABLE):
            piece = json.loads(read(in_part(part, schema.PART_MANIFEST)))
            for name in _LISTS:
                items[name].update(enumerate(piece[name], piece["first"][name]))
            files.update((fields["path"], fields) for fields in piece["files"])
    content = blank | {"files": list(files.values())}
    content["calculations"] = [summary for _, summary in sorted(items["calculations"].items())]
    # A file that needs an item which is lost gets a stand-in, and then fails its SHA-256.
    for name, stand_in in (
        ("arrays", ""),
        ("patterns", blank["patterns"][0]),
        ("layouts", blank["layouts"][0]),
    ):
        content[name] = [items[name].get(i, stand_in) for i in range(max(items[name], default=-1) + 1)]
    lost_paths = None
    with contextlib.suppress(*_UNREADABLE):
        about = json.loads(read(schema.PATHS))
        content |= {key: about[key] for key in ("expanded", "generation", "origin")}
        for path in files.keys() & about["only_copies"]:
            files[path]["only_copy"] = True
        lost_paths = [path for path in about["paths"] if path not in files]
    try:
        return PartialManifest(Manifest.from_dict(content), lost_paths)
    except _UNREADABLE:
        return PartialManifest(Manifest(), None)
