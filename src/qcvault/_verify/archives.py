"""Checks an archive: its records, and as many of its stores as time allows."""

import contextlib
import json
import time
from pathlib import Path

from qcvault._base.errors import QcvaultError
from qcvault._base.messages import explain, listing, log
from qcvault._base.progress import Advance
from qcvault._base.workers import Workers
from qcvault._bulk.archive import ArchiveIndex
from qcvault._bulk.format1 import is_superseded
from qcvault._bulk.layout import CATALOGUE, LAST_CHECKS, RUNS, store_sha256, write_atomically
from qcvault._bulk.listing import NOT_AS_WRITTEN, contents_hash
from qcvault._recovery.checking import CANNOT_BE_REPAIRED
from qcvault._verify.stores import check_store, with_advice
from qcvault.store.reader import read_manifest

_FAILED = -1.0  # as the time of a check: such a store comes first until it passes


class ArchiveCheck:
    def __init__(self, archive: ArchiveIndex) -> None:
        self.archive = archive
        self.problems: list[str] = []
        self.checked: set[str] = set()
        self.usable = archive.listings.keys() - archive.faults.keys()
        for name, problem in archive.problems().items():
            if name in archive.faults and name not in archive.missing:
                self.problems += self._with_way_out(
                    name, with_advice(archive.store_location(name), [problem])
                )
            else:
                self.problems.append(problem)
        self._warn()

    def check_stores(self, workers: Workers, advance: Advance, deadline: float | None) -> None:
        """Those that were checked longest ago come first. At least one is checked, however late it is."""
        last_checks = self._read_last_checks()
        # Stores that failed before do not count, or else they could use up every budget.
        has_advanced = False
        try:
            for name in sorted(self.usable, key=lambda name: (last_checks.get(name, 0), name)):
                if has_advanced and deadline is not None and time.monotonic() >= deadline:
                    break
                has_advanced |= last_checks.get(name) != _FAILED
                problems = self._check(name, workers, advance)
                last_checks[name] = _FAILED if problems else time.time()
                self.problems += problems
                self.checked.add(name)
        finally:
            # A plain check leaves nothing behind in the folder, unless one with a budget has done so before.
            if deadline is not None or (self.archive.folder / LAST_CHECKS).is_file():
                self._save_last_checks(last_checks)

    def _check(self, name: str, workers: Workers, advance: Advance) -> list[str]:
        store, recorded = self.archive.store_location(name), self.archive.history.stores.get(name)
        if problems := check_store(store, workers, advance):
            return self._with_way_out(name, problems)
        if contents_hash(read_manifest(store)) != self.archive.listings[name].contents:
            return [f"{store}: {NOT_AS_WRITTEN}"]
        sha256 = recorded.sha256 if recorded else ""
        if sha256 and isinstance(store, Path) and store_sha256(store) != sha256:
            log.warning(f"{store}: the store has changed since it was written, but all its files are intact")
        return []

    def _with_way_out(self, name: str, problems: list[str]) -> list[str]:
        """`bulk` opens no old store, so it packs the files of a damaged one again only when that is gone."""
        is_packed_by_bulk = name in self.archive.history.stores or self.archive.runs.get(name)
        if not is_packed_by_bulk or CANNOT_BE_REPAIRED not in problems[-1]:
            return problems
        return [
            *problems[:-1],
            f"{problems[-1]} If you still have the originals, move the store and any .par2 file beside it "
            + "out of the archive, and run `bulk` again.",
        ]

    def _warn(self) -> None:
        archive = self.archive
        if archive.catalogue.damaged_lines:
            log.warning(
                f"{archive.folder / CATALOGUE}: the catalogue is damaged, so the stores were read instead; "
                "`qcvault ls --rebuild` writes it anew"
            )
        if archive.history.found and (added := [name for name, run in archive.runs.items() if not run]):
            log.warning(
                f"{archive.folder}: no run of this archive wrote {listing(added, 3)}; "
                "the files in such a store count as older than all others"
            )
        if not archive.history.found and any(store.origin for store in archive.listings.values()):
            log.warning(
                f"{archive.folder}: without the records of its runs, a lost store goes unnoticed; to get "
                f"new ones, make an empty folder {RUNS} here and run `qcvault repair`"
            )
        if not archive.history.found and any(map(is_superseded, archive.listings)):
            log.warning(
                f"{archive.folder}: this archive of format 1 keeps its old versions in a hidden folder, "
                "which a copy can miss; the next run of `bulk` makes them visible"
            )
        if archive.leftovers:
            log.warning(
                f"{archive.folder}: pruned stores are still here, and are passed over "
                f"({listing(sorted(archive.leftovers), 3)}); `qcvault prune` removes them"
            )

    def _read_last_checks(self) -> dict[str, float]:
        with contextlib.suppress(OSError, ValueError, TypeError, AttributeError):
            saved = json.loads((self.archive.folder / LAST_CHECKS).read_bytes())
            return {name: float(moment) for name, moment in saved.items() if name in self.usable}
        return {}

    def _save_last_checks(self, last_checks: dict[str, float]) -> None:
        folder = self.archive.folder
        if isinstance(folder, Path):
            try:
                write_atomically(folder / LAST_CHECKS, [json.dumps(last_checks, indent=1)])
            except QcvaultError as error:
                log.warning(f"{explain(error)}, so the next check with a budget takes the same stores again")
