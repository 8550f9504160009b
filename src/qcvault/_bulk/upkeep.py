"""Keeps an archive's records and catalogue in step with its stores. The caller must hold the lock."""

import os
import shutil
from pathlib import Path
from typing import Any

from qcvault._base.durable import rename_durably, sync
from qcvault._base.errors import QcvaultError
from qcvault._base.permissions import Audience, audience_of, common_audience
from qcvault._base.staging import publish, staged_output
from qcvault._base.workers import Workers
from qcvault._bulk import format1
from qcvault._bulk.archive import ArchiveIndex
from qcvault._bulk.checked_lines import encode_line
from qcvault._bulk.history import RecordedStore, RunRecord, new_header, read_record, record_name
from qcvault._bulk.layout import RUNS, store_sha256, write_atomically
from qcvault._bulk.listing import Listing
from qcvault._recovery.creation import remove_store_recovery
from qcvault._recovery.recovery_file import recovery_path


class ArchiveWriter:
    """What `bulk` and `prune` do to an archive. Each step leaves it whole, wherever a kill comes."""

    def __init__(self, archive: ArchiveIndex, about: dict[str, Any], jobs: int | None) -> None:
        """`about` goes into the header of the run's record."""
        assert isinstance(archive.folder, Path)
        self.archive, self.folder = archive, archive.folder
        (self.folder / RUNS).mkdir(exist_ok=True)
        self._record_unrecorded_stores(jobs)
        self.record = RunRecord(self.folder, archive.history, archive.last_run + 1, about)
        self.save_catalogue()

    def publish(self, staged: Path, listing: Listing, recorded: RecordedStore) -> None:
        final = self.folder / listing.store
        self.record.begin()
        _make_folders(final.parent)
        if os.path.lexists(final):
            raise QcvaultError(f"{final}: something else has taken this name meanwhile")
        remove_store_recovery(final)  # a killed run may have left it
        if recovery_path(staged).exists():
            rename_durably(recovery_path(staged), recovery_path(final), replace=False)
        rename_durably(staged, final, replace=False)
        self.record.add(recorded._asdict())
        self.archive.add(listing, recorded.run)
        self.archive.catalogue.append(self.folder, listing, audience_of(final))

    def forget_lost(self, store: str) -> None:
        self.record.add({"lost": store})
        self.archive.remove(store)

    def save_catalogue(self) -> None:
        save_catalogue(self.archive)

    def _record_unrecorded_stores(self, jobs: int | None) -> None:
        """Gives a record of their own to the stores of format 1, and to the last one of a killed run."""
        archive = self.archive
        names = [name for name, run in archive.runs.items() if run and name not in archive.history.stores]
        if not archive.history.found:
            names += archive.faults.keys() - archive.listings.keys()
        if not names:
            return
        # The last tree of format 1 is noted in files that this run is about to replace.
        about = {} if archive.history.found else {"tree": format1.last_run(self.folder)}
        for name in filter(format1.is_superseded, names):
            _make_visible(archive.store_path(name), self.folder / name)
        with Workers(jobs) as workers:
            lines = list(workers.map(lambda name: _recorded(archive, name)._asdict(), sorted(names)))
        RunRecord(self.folder, archive.history, archive.last_run + 1, about).begin(lines)


def save_catalogue(archive: ArchiveIndex) -> None:
    assert isinstance(archive.folder, Path)
    if not archive.catalogue.is_saved:
        archive.add_facts()
        archive.catalogue.save(archive.folder, audience_of_archive(archive))


def audience_of_archive(archive: ArchiveIndex) -> Audience:
    """Who may read all its stores, and so the catalogue and the report, which tell of their content."""
    present = archive.listings.keys() - archive.missing
    return common_audience(audience_of(archive.store_path(name)) for name in present)


def mend_records(archive: ArchiveIndex) -> list[str]:
    """Writes missing and damaged records anew, from what is left and the stores. Returns their names."""
    assert isinstance(archive.folder, Path)
    history, faulty = archive.history, archive.faulty_records()
    for run, state in sorted(faulty.items()):
        lines = read_record(archive.folder, run)[0] if state == "damaged" else []
        own = [name for name, store in archive.listings.items() if store.written_in == run]
        if run not in history.headers:
            header = new_header(history, run)
            if own:
                origin = archive.listings[own[0]].origin
                header |= {"archive": origin["archive"], "token": origin["token"]}
            lines.insert(0, header)
        of_format_1 = [
            name for name, store in archive.listings.items() if archive.runs[name] and not store.origin
        ]
        lines += [
            _recorded(archive, name)._asdict() for name in own + of_format_1 if name not in history.stores
        ]
        write_atomically(archive.folder / record_name(run), map(encode_line, lines))
        for line in lines:
            history.take(line)
        history.damaged.discard(run)
    return [record_name(run) for run in sorted(faulty)]


def _recorded(archive: ArchiveIndex, name: str) -> RecordedStore:
    known, run = archive.listings.get(name), archive.runs.get(name, 1)
    if known is None:
        return RecordedStore(name, run, stored_bytes=0, sha256="", contents="")
    sha256 = "" if name in archive.faults else store_sha256(archive.store_path(name))
    return RecordedStore(name, run, known.stored_bytes, sha256, known.contents)


def _make_visible(hidden: Path, visible: Path) -> None:
    """The hidden name stays too, since no run moves a store."""
    if not visible.exists() and hidden.exists():
        _make_folders(visible.parent)
        with staged_output(visible) as staged:
            try:
                os.link(hidden, staged)
            except OSError:
                shutil.copy2(hidden, staged)
            publish(staged, visible, replace=False)


def _make_folders(folder: Path) -> None:
    new_folders = [each for each in (folder, *folder.parents) if not each.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    for each in new_folders:
        sync(each.parent)
