"""At every moment, each file is in the tree or comes back from a store."""

import gzip
import os
import tarfile

import pytest
from bulk_support import assert_restores
from support import EXAMPLES, edit, flip_bit, kill_at, run, snapshot, write

import qcvault
from qcvault._removal import proof


def files_in(top):
    return (
        {path: state for path, state in snapshot(top).items() if state[0] is not None} if top.exists() else {}
    )


def assert_nothing_is_lost(before, tree, store, out):
    if store.exists():
        qcvault.unpack(store, out)
    assert files_in(out / "tree") | files_in(tree) == before


def test_pack_removes_what_it_stored(tree, tmp_path, container):
    os.link(tree / "notes", tree / "same notes")
    outside = write(tmp_path / "outside/kept", "kept")
    (tree / "way out").symlink_to(outside.parent)
    before = snapshot(tree)
    qcvault.pack(tree, tmp_path / f"a.{container}", remove_sources=True)
    assert (tree.exists(), outside.exists()) == (False, True)
    qcvault.unpack(tmp_path / f"a.{container}", tmp_path / "out")
    assert snapshot(tmp_path / "out/tree") == before


def test_an_archive_is_removed_for_its_content(tmp_path):
    source = write(tmp_path / "a.fchk.gz", gzip.compress((EXAMPLES / "water.fchk").read_bytes()))
    qcvault.pack(source, tmp_path / "a.h5", remove_sources=True)
    assert not source.exists()
    qcvault.verify(tmp_path / "a.h5", against=EXAMPLES / "water.fchk")


@pytest.mark.parametrize(
    ("moment", "call"),
    [
        ("_recovery.creation:rename_durably", 1),
        ("_removal.proof:find_problems", 1),
        ("_removal.deletion:remove_if_stored", 1),
        ("_removal.deletion:remove_if_stored", 9),
    ],
)
def test_pack_killed_between_the_steps(tree, tmp_path, moment, call):
    before, store = files_in(tree), tmp_path / "a.h5"
    run("pack", tree, "-o", store, "--remove-sources", prelude=kill_at(f"qcvault.{moment}", call), status=-9)
    assert len(files_in(tree)) == len(before) - (call - 1)
    assert_nothing_is_lost(before, tree, store, tmp_path / "out")
    qcvault.pack(tree, store, remove_sources=True, force=True)
    assert not tree.exists()
    assert_nothing_is_lost(before, tree, store, tmp_path / "again")


@pytest.mark.parametrize("name", ["old", "new"])
def test_force_never_replaces_the_only_copy(tmp_path, name):
    tree = write(tmp_path / "tree/old", "first").parent
    qcvault.pack(tree, tmp_path / "a.h5", remove_sources=True)
    write(tree / name, "second")
    with pytest.raises(qcvault.QcvaultError, match="may exist nowhere else"):
        qcvault.pack(tree, tmp_path / "a.h5", remove_sources=True, force=True)


def test_a_store_that_is_bad_on_disk_removes_nothing(tree, tmp_path, monkeypatch):
    before = snapshot(tree)
    monkeypatch.setattr(
        proof, "evict_from_cache", lambda store, _: flip_bit(store / "sources/literals/c.0", 30)
    )
    with pytest.raises(qcvault.PartialFailure, match="no source was removed"):
        qcvault.pack(tree, tmp_path / "a.zarr", remove_sources=True)
    assert snapshot(tree) == before


def test_what_changed_or_came_since_is_kept(tree, tmp_path, monkeypatch):
    def meddle(*_):
        times = (tree / "notes").stat()
        edit(tree / "notes", b"top", b"TOP")
        os.utime(tree / "notes", ns=(times.st_atime_ns, times.st_mtime_ns))
        write(tree / "a/late", "late")

    monkeypatch.setattr(proof, "evict_from_cache", meddle)
    with pytest.raises(qcvault.PartialFailure, match="notes: changed after it was packed"):
        qcvault.pack(tree, tmp_path / "a.h5", remove_sources=True)
    assert sorted(files_in(tree)) == ["a/late", "notes"]


@pytest.mark.parametrize(
    ("moment", "call"),
    [("upkeep:rename_durably", 4), ("upkeep:RunRecord.add", 3), ("coordinator:Coordinator._count", 6)],
)
@pytest.mark.usefixtures("no_workers")  # the run that is killed has workers all the same
def test_bulk_killed_between_the_steps(tree, small_stores, tmp_path, moment, call):
    before, expected, archive = files_in(tree), snapshot(tree, times=False), tmp_path / "archive"
    arguments = "bulk", tree, "-o", archive, "--config", small_stores, "--remove-sources"
    run(*arguments, prelude=kill_at(f"qcvault._bulk.{moment}", call), status=-9)
    assert_nothing_is_lost(before, tree, archive, tmp_path / "out")
    assert qcvault.bulk(tree, archive, config=small_stores, remove_sources=True).failures == ()
    assert list(tree.iterdir()) == []
    assert_restores(archive, expected, tmp_path / "out")


def test_bulk_keeps_damaged_files_and_those_of_a_bad_store(tree, small_stores, tmp_path):
    write(tree / "c/cut.fchk", (EXAMPLES / "water.fchk").read_bytes()[:2000])
    qcvault.bulk(tree, tmp_path / "archive", config=small_stores, container="zarr")
    flip_bit(tmp_path / "archive/a.zarr/sources/literals/c.0", 30)
    result = qcvault.bulk(tree, tmp_path / "archive", remove_sources=True)
    kept = ["a/job.log", "a/water.fchk", "a/water_orbitals.cube", "c/cut.fchk"]
    assert sorted(files_in(tree)) == kept
    assert [failure.path for failure in result.failures] == ["a.zarr", "tree/c/cut.fchk"]


def test_an_archive_with_a_member_left_out_is_kept(tmp_path):
    with tarfile.open(tmp_path / "a.tar", "w") as tar:
        for version in ("first", "second"):
            tar.add(write(tmp_path / "x", version), "x")
    with pytest.raises(qcvault.PartialFailure, match="not all its members"):
        qcvault.pack(tmp_path / "a.tar", tmp_path / "a.h5", remove_sources=True)
    assert (tmp_path / "a.tar").exists()
