"""Random histories of a tree and its archive, held against a model of what must come back."""

import contextlib
import io
import itertools
import os
import shutil
import tempfile
from pathlib import Path
from unittest.mock import patch

import pytest
from bulk_support import InThisProcess, copy_visible
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule
from support import write

import qcvault
from qcvault._base.paths import parents
from qcvault._bulk import history, pruning, upkeep
from qcvault._removal import deletion

PATHS = st.sampled_from(["a", "a/b", "a/b/c", "a/d", "e", "f/g", "f/h"])
KILLS = st.none() | st.integers(1, 9)
DURABLE_STEPS = (
    (upkeep, "rename_durably"),
    (history, "append_line"),
    (history, "write_atomically"),
    (pruning, "remove_store_recovery"),
    (deletion, "remove_if_stored"),
)


class Killed(BaseException):
    pass


@contextlib.contextmanager
def killed_before_step(number):
    """Stops the command before that one of its steps that change the archive or the tree."""
    steps = itertools.count(1)

    def guarded(original):
        def step(*arguments, **options):
            if next(steps) == number:
                raise Killed
            return original(*arguments, **options)

        return step

    with contextlib.ExitStack() as stack:
        for module, name in DURABLE_STEPS:
            stack.enter_context(patch.object(module, name, guarded(getattr(module, name))))
        stack.enter_context(patch("qcvault._bulk.engines.LocalPool", InThisProcess))
        stack.enter_context(contextlib.suppress(Killed))
        yield


def content_of(top):
    """By path, a file's text or a link's target. Texts and targets are never the same."""
    return {
        f"tree/{path.relative_to(top)}": os.readlink(path) if path.is_symlink() else path.read_text()
        for path in top.rglob("*")
        if path.is_symlink() or path.is_file()
    }


class Histories(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.scratch = Path(tempfile.mkdtemp())
        self.tree, self.archive = self.scratch / "tree", self.scratch / "archive"
        self.config = write(self.scratch / "small.toml", "[bulk]\nstore_files = 2")
        self.serial = itertools.count()
        self.promised = set()  # the path and content of each version that must come back
        self.seen = []  # the same, of all that any run may have archived, oldest first

    def teardown(self):
        try:
            if self.archive.exists():
                self.all_comes_back()
        finally:
            shutil.rmtree(self.scratch)

    def make_room(self, path):
        for name in (*reversed(list(parents(path))), path):
            taken = self.tree / name
            if taken.is_symlink() or taken.is_file():
                taken.unlink()
        shutil.rmtree(self.tree / path, ignore_errors=True)
        (self.tree / path).parent.mkdir(parents=True, exist_ok=True)
        return self.tree / path

    @initialize(paths=st.lists(PATHS, min_size=3, max_size=5), remove=st.booleans())
    def first_run(self, paths, remove):
        for path in paths:
            self.write_file(path)
        self.run([], remove, None)

    def write_file(self, path):
        self.make_room(path).write_text(f"text {next(self.serial)}")

    def change(self, action, path, other):
        if action == "write":
            self.write_file(path)
        elif action == "link":
            self.make_room(path).symlink_to(f"target {next(self.serial)}")
        elif action == "folder":
            self.make_room(path).mkdir()
        elif action == "delete":
            self.make_room(path)
        elif os.path.lexists(self.tree / path):
            (self.tree / path).rename(self.scratch / "moving")
            (self.scratch / "moving").rename(self.make_room(other))

    @rule(
        changes=st.lists(
            st.tuples(
                st.sampled_from(["write", "write", "link", "folder", "delete", "rename"]), PATHS, PATHS
            ),
            min_size=1,
            max_size=4,
        ),
        remove=st.booleans(),
        kill=KILLS,
    )
    def run(self, changes, remove, kill):
        for change in changes:
            self.change(*change)
        before, result = content_of(self.tree), None
        self.seen += before.items()
        with killed_before_step(kill):
            result = qcvault.bulk(
                self.tree, self.archive, config=self.config, remove_sources=remove, recovery=0
            )
        self.promised |= before.items() - content_of(self.tree).items()
        if result:
            assert result.failures == ()
            self.promised |= before.items()
            assert self.unpacked(None).items() >= before.items()
            assert not (remove and content_of(self.tree))

    @rule(kill=KILLS)
    def prune(self, kill):
        before, versions = self.unpacked(None), self.versions()
        with killed_before_step(kill):
            qcvault.prune(self.archive)
        assert self.unpacked(None) == before
        newest = {(path, content.split()[0]): (path, content) for path, content in versions}
        left = set(self.versions())
        assert left >= set(newest.values())
        assert kill or left == set(newest.values())
        self.promised &= left

    @rule()
    def go_on_with_a_copy(self):
        old, self.archive = self.archive, self.scratch / f"copy {next(self.serial)}"
        copy_visible(old, self.archive)
        shutil.rmtree(old)

    @rule()
    def lose_the_catalogue(self):
        (self.archive / "catalogue.jsonl").unlink(missing_ok=True)

    @precondition(lambda self: self.promised)
    @rule(choice=st.integers(0, 99), harm=st.sampled_from(["lose", "cut", "swap", "catalogue"]))
    def verify_fails_exactly_when_a_version_is_lost(self, choice, harm):
        with killed_before_step(None):  # a killed run may not have recorded its last store
            qcvault.bulk(self.tree, self.archive, config=self.config, include="nothing")
        rows = qcvault.ls(self.archive, files=True, all_versions=True, where="type=file")
        if not rows:
            return
        copy = copy_visible(self.archive, self.scratch / f"harmed {next(self.serial)}")
        store, other = (copy / rows[number % len(rows)]["store"] for number in (choice, choice + 1))
        if harm == "lose":
            store.unlink()
        elif harm == "cut":
            store.write_bytes(store.read_bytes()[:1000])
        elif harm == "swap":
            store.write_bytes(other.read_bytes())
        else:
            text = (copy / "catalogue.jsonl").read_text()
            (copy / "catalogue.jsonl").write_text(text.replace('"tree/', '"trea/', choice % 4 + 1))
        is_whole = all(self.comes_back(copy, row) for row in rows)
        with contextlib.nullcontext() if is_whole else pytest.raises(qcvault.PartialFailure):
            qcvault.verify(copy)

    def comes_back(self, archive, row):
        stream = io.BytesIO()
        with contextlib.suppress(qcvault.QcvaultError):
            qcvault.unpack(archive, stream, row["path"], as_of=row["run"])
        return (row["path"], stream.getvalue().decode()) in self.seen

    def unpacked(self, run):
        out = self.scratch / f"out {next(self.serial)}"
        qcvault.unpack(self.archive, out, as_of=run)
        return content_of(out / "tree")

    def versions(self):
        """Each listed version as it comes back from its run, oldest first."""
        rows = qcvault.ls(self.archive, files=True, all_versions=True, sort="run")
        trees = {run: self.unpacked(run) for run in {row["run"] for row in rows}}
        return [(row["path"], trees[row["run"]][row["path"]]) for row in rows]

    def all_comes_back(self):
        qcvault.verify(self.archive)
        assert self.promised <= set(self.versions()) <= set(self.seen)


TestHistories = Histories.TestCase
TestHistories.settings = settings(
    max_examples=int(os.environ.get("QCVAULT_HISTORIES", 25)), stateful_step_count=12
)
