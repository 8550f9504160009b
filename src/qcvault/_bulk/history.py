"""The records that runs leave: which stores each one published, and which it removed."""

import contextlib
import datetime
import itertools
import re
import uuid
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from qcvault._base.durable import sync
from qcvault._base.locations import Location
from qcvault._bulk.checked_lines import append_line, decode_line, encode_line
from qcvault._bulk.layout import RUNS, store_sha256, write_atomically
from qcvault._bulk.listing import Listing

_RECORD_NAME = re.compile(r"(\d{6,})\.jsonl")


class RecordedStore(NamedTuple):
    store: str
    run: int  # whose versions it holds
    stored_bytes: int
    sha256: str
    contents: str  # as in its listing; empty if it could not be read when it was recorded

    @classmethod
    def of(cls, listing: Listing, run: int, store: Path) -> "RecordedStore":
        return cls(listing.store, run, listing.stored_bytes, store_sha256(store), listing.contents)


@dataclass
class History:
    headers: dict[int, dict[str, Any]] = field(default_factory=dict)  # by run
    stores: dict[str, RecordedStore] = field(default_factory=dict)
    pruned: set[str] = field(default_factory=set)
    lost: set[str] = field(default_factory=set)  # missing stores whose loss has been accepted
    damaged: set[int] = field(default_factory=set)  # runs whose record is damaged
    found: set[int] = field(default_factory=set)  # runs that have a record, sound or not
    archive_of_stores: str = ""  # it counts if the stores were copied without their records

    @classmethod
    def read(cls, folder: Location, last_known_run: int) -> "History":
        """Where the folder cannot be listed, the records are tried up to and beyond `last_known_run`."""
        history = cls()
        for run in _recorded_runs(folder, last_known_run):
            history.found.add(run)
            lines, is_damaged = read_record(folder, run)
            if is_damaged:
                history.damaged.add(run)
            for line in lines:
                history.take(line)
        return history

    @property
    def archive(self) -> str:
        """The name that the archive's stores and records share; empty if none of them says it."""
        return self.headers[min(self.headers)]["archive"] if self.headers else self.archive_of_stores

    def missing(self, runs_of_stores: Iterable[int]) -> set[int]:
        """The runs that a store or a later record speaks of, and that have no record."""
        return {*runs_of_stores, *(header["previous"] for header in self.headers.values())} - self.found - {0}

    def take(self, line: dict[str, Any]) -> None:
        if "archive" in line:
            self.headers[line["run"]] = line
            self.found.add(line["run"])
        elif "store" in line:
            self.stores[line["store"]] = RecordedStore(**line)
        elif "pruned" in line:
            self.pruned.add(line["pruned"])
        elif "lost" in line:
            self.lost.add(line["lost"])


class RunRecord:
    """The record of the run at hand. A run that changes nothing leaves none."""

    def __init__(self, folder: Path, history: History, run: int, about: dict[str, Any]) -> None:
        self.run, self._path, self._history = run, folder / record_name(run), history
        self._header = new_header(history, run) | about

    @property
    def origin(self) -> dict[str, Any]:
        """What each store of this run says of itself."""
        return {"archive": self._header["archive"], "written_in": self.run, "token": self._header["token"]}

    def begin(self, first_lines: Iterable[dict[str, Any]] = ()) -> None:
        if self.run not in self._history.found:
            lines = [self._header, *first_lines]
            write_atomically(self._path, map(encode_line, lines))
            sync(self._path.parent.parent)
            for line in lines:
                self._history.take(line)

    def add(self, line: dict[str, Any]) -> None:
        self.begin()
        append_line(self._path, line)
        self._history.take(line)


def new_header(history: History, run: int) -> dict[str, Any]:
    return {
        "archive": history.archive or uuid.uuid4().hex,
        "run": run,
        "token": uuid.uuid4().hex,  # tells this run from the one of the same number in a copy
        "previous": max((earlier for earlier in history.found if earlier < run), default=0),
        "time": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
    }


def record_name(run: int) -> str:
    return f"{RUNS}/{run:06d}.jsonl"


def read_record(folder: Location, run: int) -> tuple[list[dict[str, Any]], bool]:
    """The sound lines, and whether any is damaged. A last line torn by a kill does not count as damaged."""
    *ended, torn = (folder / record_name(run)).read_bytes().split(b"\n")
    lines = [decode_line(line) for line in ended]
    return list(filter(None, [*lines, decode_line(torn)])), not lines or None in lines


def _recorded_runs(folder: Location, last_known_run: int) -> list[int]:
    with contextlib.suppress(OSError):
        names = (_RECORD_NAME.fullmatch(member.name) for member in (folder / RUNS).iterdir())
        return sorted(int(name[1]) for name in names if name)

    def has_record(run: int) -> bool:
        return (folder / record_name(run)).is_file()

    beyond = itertools.takewhile(has_record, itertools.count(last_known_run + 1))
    return [*filter(has_record, range(1, last_known_run + 1)), *beyond]
