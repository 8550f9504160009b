"""What workers do. They never touch a published store, and only the coordinator publishes."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qcvault._base.errors import PartialFailure, QcvaultError, SourceError, StoreError
from qcvault._base.messages import count, explain, log, recorded_warnings
from qcvault._base.permissions import audience_of, audience_on_the_way, common_audience
from qcvault._bulk.layout import STAGING
from qcvault._bulk.listing import NOT_AS_WRITTEN, Archived, Expansion, Listing, contents_hash
from qcvault._bulk.planning import StorePlan
from qcvault._bulk.staged_store import StagedStore, as_sources, finish_store
from qcvault._bulk.task_progress import progress_writer
from qcvault._config import Config
from qcvault._packing import write_store
from qcvault._recovery.creation import choose_percent, secure_recovery
from qcvault._removal.deletion import Removal, remove_files
from qcvault._removal.proof import proven_manifest
from qcvault.ingest.sources.source import Source
from qcvault.ingest.sources.tree import Tree, tree_of
from qcvault.store.recipe import FileRecord


@dataclass(frozen=True)
class RunSettings:
    """What all tasks of a run share. Paths are absolute, since workers may start elsewhere."""

    top: Path
    folder: Path
    config: Config
    removes_sources: bool
    origin: dict[str, Any]
    recovery: float = 0  # the percentage for new stores

    def location(self, path: str) -> str:
        return os.path.join(self.top.parent, path)


@dataclass(frozen=True)
class RemovalPlan:
    store: str
    contents: str  # of the store that `files` were looked up in
    files: dict[str, Archived]

    @property
    def source_bytes(self) -> int:
        return sum(file.size for file in self.files.values())


@dataclass
class Outcome:
    staged: StagedStore | None = None
    removal: Removal = field(default_factory=Removal)
    hard_links: dict[str, FileRecord] = field(default_factory=dict)  # proven, but left for the end
    failures: dict[str, str] = field(default_factory=dict)  # by path
    warnings: list[str] = field(default_factory=list)


def compare(run: RunSettings, hashes: dict[str, str]) -> dict[str, int]:
    """By path, the ctime of each file that still has its hash."""
    ctimes = {}
    for path, sha256 in hashes.items():
        with contextlib.suppress(OSError, SourceError):
            source = _look_at(run, path)
            if source.sha256() == sha256:
                ctimes[path] = source.ctime_ns
    return ctimes


def write(run: RunSettings, plan: StorePlan) -> Outcome:
    outcome = Outcome()
    try:
        with recorded_warnings() as warnings:
            _write(run, plan, outcome)
    except Exception as error:  # whatever it was, the other stores go on
        return not_written(plan, explain(error))
    # The run reports its damaged sources as failures, so a warning would say the same twice.
    reported = list(_damage_to_sources(outcome.staged.listing, plan)) if outcome.staged else []
    outcome.warnings = [text for text in dict.fromkeys(warnings) if not any(d in text for d in reported)]
    return outcome


def _damage_to_sources(store: Listing, plan: StorePlan) -> Iterator[str]:
    for source, member in store.damaged_files():
        if source in plan.paths:
            yield f"{source}: {store.files[member].problem}"


def not_written(plan: StorePlan, cause: str) -> Outcome:
    return Outcome(
        failures=dict.fromkeys(plan.paths or [plan.store], f"{plan.store} was not written: {cause}")
    )


def remove(run: RunSettings, plan: RemovalPlan) -> Outcome:
    """Proves the store, and deletes the sources that it holds.

    Files with several hard links are left for the end of the run. Deleting one link changes the ctime of the
    others, which another task may be reading.
    """
    store, jobs = run.folder / plan.store, run.config.jobs
    try:
        if contents_hash(proven_manifest(store, jobs, "no source was removed")) != plan.contents:
            raise StoreError(f"{store}: {NOT_AS_WRITTEN}")
        secure_recovery(store, choose_percent(run.config.recovery, True, store), jobs)
    except PartialFailure:
        return not_removed(plan, "the store is damaged, and `qcvault verify` on the archive says what to do")
    except (QcvaultError, OSError) as error:
        return not_removed(plan, explain(error))
    proven = {run.location(path): file.as_record(path) for path, file in plan.files.items()}
    hard_links = {location: record for location, record in proven.items() if _has_other_names(location)}
    others = {location: record for location, record in proven.items() if location not in hard_links}
    return Outcome(removal=remove_files(others), hard_links=hard_links)


def not_removed(plan: RemovalPlan, cause: str) -> Outcome:
    return Outcome(failures={plan.store: f"{cause}; the run kept {count(len(plan.files), 'source')} of it"})


def remove_hard_links(proven: dict[str, FileRecord]) -> Outcome:
    return Outcome(removal=remove_files(proven))


def _write(run: RunSettings, plan: StorePlan, outcome: Outcome) -> None:
    """A source that cannot be read becomes a failure in `outcome`, and the store is packed without it."""
    scratch = Path(tempfile.mkdtemp(dir=run.folder / STAGING))
    staged, live = scratch / Path(plan.store).name, {}
    for path in plan.paths:
        try:
            live[path] = _look_at(run, path)  # planning may have been hours ago
        except (OSError, SourceError) as error:
            outcome.failures[path] = explain(error)
    carried = _carried(run, plan, scratch)
    while plan.needed.difference(outcome.failures):
        try:
            tree = tree_of([*plan.folders, *live.values()], scratch, run.config.reading, False, plan.claims)
            tree.sources = sorted([*tree.sources, *carried], key=lambda source: source.path)
            _pack(run, plan, tree, staged)
        except SourceError as error:
            culprit = next((path for path, source in live.items() if source.label == error.file), None)
            if culprit is None:
                raise
            outcome.failures[culprit] = str(error)
            del live[culprit]
            continue
        if carried:  # they have no original left to fall back on
            proven_manifest(staged, run.config.jobs, "it was not published")
        locations = [s.location for s in tree.on_disk] + [str(run.folder / store) for store in plan.carried]
        audience = common_audience(map(audience_of, locations)) & audience_on_the_way(run.top, run.folder)
        outcome.staged = finish_store(staged, plan.store, tree, audience, run.recovery, run.config.jobs)
        outcome.staged.listing.ctimes = {path: source.ctime_ns for path, source in live.items()}
        return


def _pack(run: RunSettings, plan: StorePlan, tree: Tree, staged: Path) -> None:
    tree.outlines = {}
    if run.removes_sources:
        tree.only_copies = {source.path for source in tree.sources if source.type != "folder"}
    expansions = {
        s.path: Expansion(Archived.of(s), tree.expanded[s.path], s.path not in tree.partly_stored)
        for s in tree.on_disk
        if s.path in tree.expanded
    }
    # If the old store was damaged, nothing was carried over.
    packed = {source.path for source in tree.sources}
    expansions |= {path: old for path, old in plan.carried_expansions.items() if packed >= set(old.content)}
    origin = run.origin | {"expansions": expansions}
    advance = progress_writer(run.folder, plan.store)
    write_store(tree, staged, run.config, advance=advance, generation=run.origin["written_in"], origin=origin)


def _carried(run: RunSettings, plan: StorePlan, scratch: Path) -> list[Source]:
    """Damage to an old store must not keep new files from being archived."""
    try:
        return [
            s for name, paths in plan.carried.items() for s in as_sources(run.folder / name, paths, scratch)
        ]
    except StoreError as error:
        log.warning(f"{error}; {plan.store} therefore holds only a part of its dataset")
        return []


def _look_at(run: RunSettings, path: str) -> Source:
    location = run.location(path)
    source = Source.on_disk(location, path, os.lstat(location))
    if source is None or source.type == "folder":
        raise SourceError(location, "", "changed while it was being read")
    if source.type == "file":
        source.read(0, 1)  # an unreadable file should fail now, and not when half the store is written
    return source


def _has_other_names(location: str) -> bool:
    try:
        return os.lstat(location).st_nlink > 1
    except OSError:
        return False
