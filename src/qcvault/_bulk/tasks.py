"""What workers do. They never touch a finished store: only the coordinator publishes."""

import os
import posixpath
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

from qcvault._base.durable import sync_tree
from qcvault._base.errors import QcvaultError, SourceError
from qcvault._base.messages import explain, listing, log, recorded_warnings
from qcvault._base.workers import Workers
from qcvault._bulk.catalogue import Listing
from qcvault._bulk.layout import STAGING, SUPERSEDED
from qcvault._bulk.planning import StorePlan
from qcvault._config import Config
from qcvault._export.restore.replay import Renderer
from qcvault._packing import write_store
from qcvault._removal.deletion import proven_records, remove_if_stored
from qcvault.ingest.sources.source import Source
from qcvault.ingest.sources.tree import Tree, difference
from qcvault.store.reader import StoreReader, read_manifest
from qcvault.store.recipe import UNUSED, FileRecord


@dataclass(frozen=True)
class Run:
    """What all tasks of a run share. Paths are absolute, since workers may start elsewhere."""

    above_tree: str
    folder: Path
    settings: Config
    generation: int

    def location(self, path: str) -> str:
        return os.path.join(self.above_tree, path)


@dataclass
class Outcome:
    listing: Listing | None = None
    staged: Path | None = None  # None if the store stays as it is
    superseded: Path | None = None  # a store of the versions that the new one no longer holds
    failures: dict[str, str] = field(default_factory=dict)  # by path
    warnings: list[str] = field(default_factory=list)
    removed: int = 0


def write(run: Run, plan: StorePlan) -> Outcome:
    outcome = Outcome()
    try:
        scratch = Path(tempfile.mkdtemp(dir=run.folder / STAGING))
        with recorded_warnings() as warnings:
            _write(run, plan, scratch, outcome)
        outcome.warnings = list(dict.fromkeys(warnings))
    except Exception as error:  # whatever it was, the other stores go on
        return failed(plan, explain(error))
    return outcome


def failed(plan: StorePlan, cause: str) -> Outcome:
    return Outcome(
        failures=dict.fromkeys(plan.paths or [plan.store], f"{plan.store} was not written: {cause}")
    )


def remove(run: Run, plan: StorePlan) -> Outcome:
    """A file that was kept unparsed is damaged, and is left for its owner to look at."""
    try:
        records = proven_records(run.folder / plan.store, run.settings.jobs)
    except (QcvaultError, OSError) as error:
        return Outcome(failures=dict.fromkeys(plan.paths, f"it was not removed: {explain(error)}"))
    sound = [path for path in plan.paths if path in records and not records[path].problem]
    failures = {
        path: cause for path in sound if (cause := remove_if_stored(run.location(path), records[path]))
    }
    return Outcome(failures=failures, removed=len(sound) - len(failures))


def _write(run: Run, plan: StorePlan, scratch: Path, outcome: Outcome) -> None:
    final, staged = run.folder / plan.store, scratch / Path(plan.store).name
    old = read_manifest(final).by_path() if plan.exists else {}
    live = {path: source for path in plan.paths if (source := _look_at(run.location(path), path, outcome))}
    restored: dict[str, Source] = {}
    while True:
        ctimes = {path: source.stamp[3] for path, source in live.items()}
        try:
            if (
                plan.exists
                and not plan.displaced
                and all(_is_same(s, old.get(s.path)) for s in live.values())
            ):
                outcome.listing = Listing.of(plan.store, final, ctimes)
                return
            sources = {folder.path: folder for folder in plan.folders} | live
            kept = old.keys() - sources.keys() - set(plan.displaced)
            restored |= _restore(final, [old[path] for path in kept - restored.keys()], scratch)
            ordered = sorted(
                [*sources.values(), *map(restored.__getitem__, kept)], key=lambda source: source.path
            )
            tree = Tree(ordered, on_disk=list(live.values()), unused=_outdated(old, live, kept))
            write_store(tree, staged, run.settings, generation=run.generation)
            break
        except SourceError as error:
            culprit = next((path for path, source in live.items() if source.label == error.file), None)
            if culprit is None:
                raise
            outcome.failures[culprit] = str(error)
            del live[culprit]

    if old:
        outcome.superseded = _keep_replaced(run, final, old, read_manifest(staged).by_path(), scratch)
    sync_tree(staged)
    outcome.staged, outcome.listing = staged, Listing.of(plan.store, staged, ctimes)


def _keep_replaced(
    run: Run, store: Path, old: dict[str, FileRecord], new: dict[str, FileRecord], scratch: Path
) -> Path | None:
    """A store of the versions that `store` holds and its successor does not, if there are any."""
    replaced = [r for r in old.values() if r.type != "folder" and _content(r) != _content(new.get(r.path))]
    if not replaced:
        return None
    superseded, versions = scratch / "superseded.h5", _restore(store, replaced, scratch)
    write_store(Tree(list(versions.values()), unused=set(versions)), superseded, run.settings)
    log.warning(f"{listing(versions, 3)}: changed; what was archived before is in {SUPERSEDED}")
    sync_tree(superseded)
    return superseded


def _outdated(old: dict[str, FileRecord], live: dict[str, Source], gone: set[str]) -> set[str]:
    """Files that are gone from a dataset which was computed again; they must not mix with the new ones."""
    members = (path for path in live if gone and path in old and old[path].role)
    folders = tuple({f"{posixpath.dirname(path)}/" for path in members if difference(live[path], old[path])})
    return {
        path for path in gone if old[path].role == UNUSED or (old[path].role and path.startswith(folders))
    }


def _look_at(location: str, path: str, outcome: Outcome) -> Source | None:
    """Planning may have been hours ago."""
    try:
        source = Source.on_disk(location, path, os.lstat(location))
        if source is None or source.type == "folder":
            raise SourceError(location, "", "changed while it was being read")
        if source.type == "file":
            source.read(0, 1)
    except (OSError, SourceError) as error:
        outcome.failures[path] = explain(error)
        return None
    return source


def _is_same(source: Source, record: FileRecord | None) -> bool:
    if record is None or (source.mode, source.mtime_ns) != (record.mode, record.mtime_ns):
        return False
    return not difference(source, record)


def _content(record: FileRecord | None) -> tuple[str, str] | None:
    return (record.sha256, record.target) if record else None


def _restore(store: Path, records: list[FileRecord], scratch: Path) -> dict[str, Source]:
    """Archived files as sources again, regenerated into scratch files."""
    sources = {r.path: Source(r.path, f"{store}:{r.path}", r.type, r.mode, r.mtime_ns) for r in records}
    if not records:
        return sources
    with StoreReader(store) as reader, Workers(1) as workers:
        renderer = Renderer(reader, workers)
        for record in sorted(records, key=lambda record: record.first_segment):
            sources[record.path] = replace(sources[record.path], target=record.target)
            if record.type == "file":
                with tempfile.NamedTemporaryFile(dir=scratch, delete=False) as file:
                    renderer.write(record, file.write)
                sources[record.path] = sources[record.path].held_in(file.name)
    return sources
