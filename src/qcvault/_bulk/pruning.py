"""Frees the space of old versions. Whatever replaces a store is verified before that store goes."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

from qcvault._base.durable import sync
from qcvault._base.errors import QcvaultError, StoreError
from qcvault._base.messages import explain, listing
from qcvault._base.permissions import audience_of
from qcvault._bulk import format1
from qcvault._bulk.layout import STAGING, SUPERSEDED, split_store_name
from qcvault._bulk.listing import NOT_AS_WRITTEN, contents_hash
from qcvault._bulk.prune_plans import PrunePlan, successors_of_leftover
from qcvault._bulk.staged_store import as_sources, finish_store
from qcvault._bulk.store_names import free_name, names_in_use
from qcvault._bulk.upkeep import ArchiveWriter
from qcvault._config import config_of_store
from qcvault._packing import write_store
from qcvault._recovery.creation import choose_percent, remove_store_recovery, secure_recovery
from qcvault._removal.proof import proven_manifest
from qcvault.ingest.sources.names import is_compressed_name
from qcvault.ingest.sources.tree import Tree
from qcvault.store.reader import StoreReader, read_manifest
from qcvault.store.recipe import UNUSED
from qcvault.store.survey import additions


class Pruner:
    """Carry the plans out oldest first, so that no store is replaced before those that rely on it."""

    def __init__(self, writer: ArchiveWriter, jobs: int | None, progress: bool) -> None:
        self._writer, self._archive, self._folder = writer, writer.archive, writer.folder
        self._jobs, self._progress = jobs, progress
        self._proven: set[str] = set()
        self.freed_bytes = 0

    def carry_out(self, plan: PrunePlan) -> str:
        """Says why the store was kept, if it was."""
        try:
            self._refuse_additions(plan.store)
            for successor in sorted(plan.successors):
                self._prove(successor)
            if plan.kept:
                self._prove(self._write_replacement(plan))
            self.freed_bytes += self._archive.listings[plan.store].stored_bytes
            self._writer.record.add({"pruned": plan.store})
            self._archive.remove(plan.store)
            self._delete(plan.store)
        except (QcvaultError, OSError) as error:
            return f"{self._folder / plan.store} was not pruned: {explain(error)}"
        finally:
            shutil.rmtree(self._folder / STAGING, ignore_errors=True)
        return ""

    def delete_leftover(self, name: str) -> str:
        """Deletes a store that is still there, or is there again, although its removal was recorded.

        Says why the store was kept, if it was. Someone may have put it back because what replaced it is lost.
        """
        recorded = self._archive.history.stores.get(name)
        try:
            manifest = read_manifest(self._folder / name)
        except StoreError:
            return ""
        if recorded is None or contents_hash(manifest) != recorded.contents:
            return ""  # it is some other store of that name
        try:
            for successor in sorted(successors_of_leftover(self._archive, manifest, recorded.run)):
                self._prove(successor)
            self._refuse_additions(name)
            self._delete(name)
        except (QcvaultError, OSError) as error:
            return f"{self._folder / name} was not pruned: {explain(error)}"
        return ""

    def _refuse_additions(self, name: str) -> None:
        try:
            with StoreReader(self._folder / name) as reader:
                added = additions(reader)
        except StoreError:
            return  # a store that holds only old versions may go even if it is unreadable
        if added:
            raise QcvaultError(
                f"another program has added {listing(added, 3)} to it, which would be lost. "
                "Save that elsewhere and delete it from the store, then prune again"
            )

    def _prove(self, name: str) -> None:
        if name not in self._proven:
            store = self._folder / name
            manifest = proven_manifest(store, self._jobs, "the older versions stay", self._progress)
            if contents_hash(manifest) != self._archive.listings[name].contents:
                raise StoreError(f"{store}: {NOT_AS_WRITTEN}")
            secure_recovery(store, choose_percent(None, previous=store), self._jobs)
            self._proven.add(name)

    def _write_replacement(self, plan: PrunePlan) -> str:
        old, known = self._folder / plan.store, self._archive.listings[plan.store]
        name = free_name(*split_store_name(plan.store), names_in_use(self._archive))
        (self._folder / STAGING).mkdir(exist_ok=True)
        scratch = Path(tempfile.mkdtemp(dir=self._folder / STAGING))
        staged = scratch / Path(name).name
        with StoreReader(old) as reader:
            records, profile = reader.manifest.files, str(reader.attributes("").get("profile"))
        config = replace(config_of_store(profile, known.origin.get("reading", {})), jobs=self._jobs)
        tree = Tree(sorted(as_sources(old, plan.kept, scratch), key=lambda source: source.path), outlines={})
        tree.unused = {record.path for record in records if record.role == UNUSED}
        # Packing finds other damage again, but it does not open compressed files here.
        tree.problems = {r.path: r.problem for r in records if r.problem and is_compressed_name(r.path)}
        tree.only_copies = {record.path for record in records if record.only_copy}
        kept = set(plan.kept)
        reduced = {path: expansion.reduced_to(kept) for path, expansion in known.expansions.items()}
        expansions = {
            path: expansion
            for path, expansion in reduced.items()
            if any(known.files[member].type != "folder" for member in expansion.content) or expansion.is_whole
        }
        origin = known.origin | self._writer.record.origin | {"expansions": expansions}
        write_store(tree, staged, config, generation=self._archive.runs[plan.store], origin=origin)
        proven_manifest(staged, self._jobs, "it was not published", self._progress)
        percent = choose_percent(None, previous=old)
        new = finish_store(staged, name, tree, audience_of(old), percent, self._jobs)
        old_files = known.without_problems()
        if new.listing.without_problems() != {path: old_files[path] for path in plan.kept}:
            raise StoreError("its replacement would not hold the same files")
        still_held = kept | {path for path in expansions if expansions[path] == known.expansions[path]}
        new.listing.ctimes = {path: ctime for path, ctime in known.ctimes.items() if path in still_held}
        self._writer.publish(*new)
        self.freed_bytes -= new.listing.stored_bytes
        return name

    def _delete(self, name: str) -> None:
        """A Zarr folder first leaves its name, so that a kill leaves no half of it behind."""
        store, staging = self._folder / name, self._folder / STAGING
        if format1.is_superseded(name):
            hidden = format1.HIDDEN_SUPERSEDED + name.removeprefix(SUPERSEDED).removesuffix(".h5")
            (self._folder / hidden).unlink(missing_ok=True)
        remove_store_recovery(store)
        staging.mkdir(exist_ok=True)
        store.rename(Path(tempfile.mkdtemp(dir=staging), store.name))
        sync(store.parent)
        shutil.rmtree(staging)
