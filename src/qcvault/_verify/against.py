"""Compares live sources with what is stored: contents and link targets, but not modes or times."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from qcvault._base.errors import SourceError
from qcvault._base.messages import count, listing, log
from qcvault._base.paths import parents
from qcvault._bulk.archive import ArchiveIndex
from qcvault._bulk.changes import held_files
from qcvault._bulk.layout import stray_files
from qcvault._bulk.selection import Selection
from qcvault._bulk.trees import last_removal, last_selection
from qcvault._recovery.recovery_file import recovery_path
from qcvault.ingest.options import ReadOptions
from qcvault.ingest.sources.source import Source
from qcvault.ingest.sources.tree import PARTLY_STORED, collect, difference
from qcvault.store.recipe import FileRecord, Manifest


@dataclass
class Stored:
    """What the verified stores and archives hold together."""

    records: dict[str, FileRecord] = field(default_factory=dict)
    expanded: bool = False  # by `pack`, which keeps no note of the compressed files
    content: set[str] = field(default_factory=set)  # paths that came out of a compressed file in `records`
    partly_stored: set[str] = field(default_factory=set)  # tar archives of which a member was left out
    outputs: list[Path] = field(default_factory=list)  # they may lie inside a source
    archives: list[ArchiveIndex] = field(default_factory=list)

    def add_store(self, manifest: Manifest) -> None:
        self.records |= manifest.by_path()
        self.expanded |= manifest.expanded

    def add_archive(self, archive: ArchiveIndex) -> None:
        tree = archive.tree()
        self.archives.append(archive)
        self.records |= {path: version.file.as_record(path) for path, version in tree.items()}
        for path, held in held_files(archive, tree).items():
            if expansion := held.listing.expansions.get(path):
                self.records[path] = expansion.original.as_record(path)
                self.content.update(expansion.content)
                if not expansion.is_whole:
                    self.partly_stored.add(path)

    def removed_by_bulk(self, top: Path) -> set[str]:
        """The paths that were archived by the time when `bulk` last deleted sources from this folder."""
        paths = set()
        for archive in self.archives:
            if run := last_removal(archive, top):
                held = held_files(archive, archive.tree())
                paths |= {path for path in held if archive.runs[held[path].listing.store] <= run}
        return paths

    def selection(self, top: str) -> Selection:
        return last_selection(self.archives[0], top) if self.archives else Selection()


def differences(live: Path, stored: Stored) -> Iterator[str]:
    """A message for each file at or below `live` that differs, or that only one side has."""
    held, stored_tops = stored.records, {_top(path) for path in stored.records}
    if live.is_symlink() and not (live.name in held and held[live.name].type == "link"):
        live = live.resolve()
    skip = [*stored.outputs, *map(recovery_path, stored.outputs)]
    with tempfile.TemporaryDirectory() as scratch:
        options = ReadOptions(expand=stored.expanded, keep_going=True)
        tree = collect([live], Path(scratch), options, skip, expand_named=live.name not in held)
        for source in tree.on_disk:
            if source.path in tree.partly_stored:
                yield f"{source.label}: {PARTLY_STORED}"
        sources, tops = tree.sources, {_top(source.path) for source in tree.sources}
        if tree.root is not None and tops.isdisjoint(stored_tops) and len(stored_tops) == 1:  # a renamed copy
            tops = stored_tops
            sources = [replace(s, path=min(tops) + s.path[len(tree.root) :]) for s in sources]
        yield from _compare(_expected(live, sources, stored, min(tops, default="")), stored)
    yield from _missing_from(live, stored, tops, {source.path for source in sources})
    for archive in stored.archives:
        if isinstance(archive.folder, Path) and archive.folder.resolve().is_relative_to(live.resolve()):
            for stray in stray_files(archive.folder, archive.store_names()):
                yield f"{stray}: this file lies in the archive's folder, and is not in any store"


def _expected(live: Path, sources: list[Source], stored: Stored, top: str) -> list[Source]:
    """The sources that should be stored. A warning names the others, since their owner may delete them."""
    selection, expected, left_out = stored.selection(top), [], []
    for source in sources:
        if source.path in stored.records or selection.admits(source.path, is_folder=False):
            expected.append(source)
        elif source.type != "folder":
            left_out.append(source.path)
    if left_out:
        log.warning(
            f"{live}: the archive lacks {count(len(left_out))} ({listing(left_out, 3)}) that --include or "
            "--exclude left out of its last run"
        )
    return expected


def _compare(sources: list[Source], stored: Stored) -> Iterator[str]:
    for source in sources:
        try:
            if found := difference(source, stored.records.get(source.path)):
                yield f"{source.label}: {found}"
            elif source.path in stored.partly_stored:
                yield f"{source.label}: {PARTLY_STORED}"
        except SourceError as error:
            yield str(error)


def _missing_from(live: Path, stored: Stored, tops: set[str], present: set[str]) -> Iterator[str]:
    missing = {path for path in stored.records.keys() - present - stored.content if _top(path) in tops}
    removed = missing & stored.removed_by_bulk(live.resolve())
    if files := sorted(path for path in removed if stored.records[path].type != "folder"):
        log.warning(
            f"{live}: --remove-sources was used on this folder, so it lacks "
            f"{count(len(files), 'archived file')} ({listing(files, 3)})"
        )
    # A single store does not say where its sources lay, so this may be a copy that should be complete.
    if only_copies := sorted(path for path in missing if stored.records[path].only_copy):
        removed.update(only_copies, *map(parents, only_copies))
        yield (
            f"{live}: this lacks {count(len(only_copies))} that --remove-sources deleted after packing "
            f"({listing(only_copies, 3)})"
        )
    for path in sorted(missing - removed):
        yield f"{path}: is in the store, but missing from {live}"


def _top(path: str) -> str:
    return path.partition("/")[0]
