"""What a run of `bulk` did."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import NamedTuple

from qcvault._base.permissions import Audience
from qcvault._bulk.layout import REPORT, write_atomically
from qcvault._bulk.listing import Listing


class PlannedStore(NamedTuple):
    """A store that a run of `bulk` plans to write.

    Attributes
    ----------
    store : str
        Its path in the output folder.
    files : int
        The number of files and links that go into it.
    source_bytes : int
        Their size.
    exists : bool
        Always false, since no run writes an existing store again.
    """

    store: str
    files: int
    source_bytes: int
    exists: bool = False


class Failure(NamedTuple):
    """Something that a run of `bulk` could not do.

    Attributes
    ----------
    path : str
        The file, from the tree's name on, or the store.
    cause : str
        What went wrong.
    """

    path: str
    cause: str


@dataclass(frozen=True)
class BulkResult:
    """What a run of `bulk` did. Look at `failures`, since `bulk` does not raise an error for them.

    Attributes
    ----------
    planned : tuple of PlannedStore
        The stores that the run set out to write, each with its `store`, `files` and `source_bytes`.
    stores, files : int
        The number of stores that it wrote, and of files in them.
    source_bytes, stored_bytes : int
        The size of those files, and of those stores.
    unchanged : int
        The number of files that were archived already.
    removed : int
        The number of sources that it deleted.
    seconds : float
        How long it took.
    failures : tuple of Failure
        What could not be done, each with its `path` and `cause`.
    warnings : tuple of str
        The warnings, which also went to the logger "qcvault".
    job_script : str
        The script for the batch system, in a dry run with a [cluster] section.
    run : int
        The number of the archive's last run, which `unpack` takes as `as_of`.
    removable : int
        The number of sources that it would delete, in a dry run with `remove_sources`.
    """

    planned: tuple[PlannedStore, ...]
    stores: int
    files: int
    source_bytes: int
    stored_bytes: int
    unchanged: int
    removed: int
    seconds: float
    failures: tuple[Failure, ...]
    warnings: tuple[str, ...]
    job_script: str = ""
    run: int = 0
    removable: int = 0


@dataclass
class Tally:
    """The counts of a BulkResult, while the run goes on."""

    planned: list[PlannedStore] = field(default_factory=list)
    stores: int = 0
    files: int = 0
    source_bytes: int = 0
    stored_bytes: int = 0
    unchanged: int = 0
    removed: int = 0
    removable: int = 0
    recently_changed: list[str] = field(default_factory=list)  # among the removed
    failures: dict[str, str] = field(default_factory=dict)

    def add_store(self, listing: Listing) -> None:
        sizes = [file.size for file in listing.files.values() if file.type == "file"]
        self.stores += 1
        self.files += len(sizes)
        self.source_bytes += sum(sizes)
        self.stored_bytes += listing.stored_bytes

    def result(self, seconds: float, warnings: list[str], run: int) -> BulkResult:
        return BulkResult(
            planned=tuple(self.planned),
            stores=self.stores,
            files=self.files,
            source_bytes=self.source_bytes,
            stored_bytes=self.stored_bytes,
            unchanged=self.unchanged,
            removed=self.removed,
            seconds=seconds,
            failures=tuple(Failure(path, cause) for path, cause in sorted(self.failures.items())),
            warnings=tuple(warnings),
            run=run,
            removable=self.removable,
        )


def write_report(folder: Path, top: Path, result: BulkResult, audience: Audience) -> None:
    report = {"tree": str(top), **asdict(result), "failures": [f._asdict() for f in result.failures]}
    del report["planned"], report["job_script"], report["removable"]
    write_atomically(folder / REPORT, [json.dumps(report, indent=1)], audience)
