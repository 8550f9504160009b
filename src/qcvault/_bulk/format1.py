"""Archives of format 1, whose runs left no records and moved old versions into a hidden folder.

They are read as they are. The first run that writes to one takes it over; see upkeep.ArchiveWriter.
"""

import contextlib
import json
from collections.abc import Mapping
from typing import Any

from qcvault._base.locations import Location
from qcvault._bulk.layout import HIDDEN, REPORT, SUPERSEDED
from qcvault._bulk.listing import Archived, Listing

HIDDEN_SUPERSEDED = f"{HIDDEN}/superseded"
_SELECTION = f"{HIDDEN}/selection.json"


def listing_from_old_line(line: bytes) -> Listing | None:
    """Such a line has no checksum and no hashes, so it serves only for ctimes and to notice a lost store."""
    try:
        old = json.loads(line)
        files = {
            path: Archived(kind, size, mode, mtime_ns, problem, "", "")
            for path, (kind, size, mode, mtime_ns, _, problem) in old["files"].items()
        }
        listing = Listing(
            store=old["store"],
            stamp=[],
            stored_bytes=old["stored_bytes"],
            contents="",
            generation=old["generation"],
            origin={},
            files=files,
            expansions={},
            calculations=old["calculations"],
        )
        listing.ctimes = {path: fields[4] for path, fields in old["files"].items() if fields[4]}
    except (ValueError, TypeError, KeyError, AttributeError):
        return None
    return None if "contents" in old else listing


def hidden_stores(folder: Location) -> dict[str, Location]:
    """The stores of old versions, by the visible names that they get when the archive is taken over."""
    found, waiting = {}, [(folder / HIDDEN_SUPERSEDED, SUPERSEDED)]
    while waiting:
        below, name = waiting.pop()
        with contextlib.suppress(OSError):
            for member in below.iterdir():
                if member.is_dir():
                    waiting.append((member, f"{name}/{member.name}"))
                elif member.name.rpartition(".")[2].isdigit():
                    found[f"{name}/{member.name}.h5"] = member
    return found


def is_superseded(store: str) -> bool:
    return store.startswith(f"{SUPERSEDED}/")


def number_runs(listings: Mapping[str, Listing]) -> dict[str, int]:
    """By store, its run. Old versions do not say theirs, so they get the first numbers, oldest first."""
    runs: dict[str, int] = {}
    held: set[str] = set()  # the paths of the run at hand, which has only one version of each
    run = 0
    for name in sorted(filter(is_superseded, listings), key=_number_in_name):
        if not run or not held.isdisjoint(listings[name].files):
            run, held = run + 1, set()
        held.update(listings[name].files)
        runs[name] = run
    return runs | {name: run + known.generation for name, known in listings.items() if name not in runs}


def _number_in_name(store: str) -> str:
    """The number before the suffix, padded so that it sorts as text."""
    return store.split(".")[-2].zfill(20)


def last_run(folder: Location) -> dict[str, Any]:
    """The tree of the last run, as the header of a record describes it; empty if nothing is known."""
    for name in (_SELECTION, REPORT):
        with contextlib.suppress(OSError, ValueError, TypeError, KeyError):
            saved = json.loads((folder / name).read_bytes())
            return {"location": saved["tree"], **{key: saved.get(key, []) for key in ("include", "exclude")}}
    return {}
