import shutil

import h5py
import pytest
from bulk_support import assert_restores, copy_visible, files_by_store, problems_of, text_as_of
from support import arrays_of, assert_same_arrays, edit, kill_at, run, snapshot, write

import qcvault

pytestmark = pytest.mark.usefixtures("no_workers")


@pytest.fixture
def changed(tree, archive, small_stores):
    """Three runs. a.h5 holds an old log beside two files whose sources are gone."""
    qcvault.bulk(tree, archive, config=small_stores)
    expected = snapshot(tree, times=False)
    (tree / "a/water.fchk").unlink()
    for text in ("second", "third"):
        write(tree / "a/job.log", text)
        qcvault.bulk(tree, archive, config=small_stores)
    return expected | snapshot(tree, times=False)


def old_versions(archive):
    return [row["path"] for row in qcvault.ls(archive, files=True, all_versions=True) if not row["current"]]


def test_only_old_versions_go(changed, tree, archive, tmp_path):
    before, arrays = snapshot(archive), arrays_of(archive / "a.h5")
    assert "would drop 2 old versions from 2 stores" in run("prune", archive, "--dry-run").stdout
    assert snapshot(archive) == before
    assert [version["run"] for version in qcvault.prune(archive).versions] == [1, 2]
    assert [name for name in sorted(files_by_store(archive)) if name.startswith("a")] == ["a.3.h5", "a.4.h5"]
    assert_restores(archive, changed, tmp_path / "out")
    assert_same_arrays(arrays_of(archive / "a.4.h5"), arrays)
    assert qcvault.ls(archive, files=True, path="a/water.fchk")[0]["run"] == 1
    assert (old_versions(archive), qcvault.prune(archive).stores, qcvault.bulk(tree, archive).planned) == (
        [],
        0,
        (),
    )


@pytest.mark.parametrize(
    ("moment", "call"),
    [
        ("upkeep:rename_durably", 1),
        ("upkeep:RunRecord.add", 1),
        ("upkeep:RunRecord.add", 2),
        ("pruning:Pruner._delete", 1),
    ],
)
def test_a_killed_prune_loses_nothing_and_resumes(changed, archive, tmp_path, moment, call):
    run("prune", archive, prelude=kill_at(f"qcvault._bulk.{moment}", call), status=-9)
    assert_restores(archive, changed, tmp_path / "out")
    qcvault.prune(archive)
    assert_restores(archive, changed, tmp_path / "out")
    assert (old_versions(archive), (archive / "a.h5").exists()) == ([], False)


def test_old_versions_stay_if_the_newest_is_damaged(changed, archive):
    edit(archive / "a.3.h5", b"third", b"thirt")
    before = {store: snapshot(store) for store in archive.rglob("*.h5")}
    with pytest.raises(qcvault.PartialFailure, match="the older versions stay"):
        qcvault.prune(archive)
    assert {store: snapshot(store) for store in archive.rglob("*.h5")} == before


def test_a_store_stays_if_its_replacement_does_not_verify(changed, archive, monkeypatch):
    monkeypatch.setattr(
        "qcvault._removal.proof.find_problems",
        lambda reader, *_, **__: ["a bad bit"] if reader.path.name == "a.4.h5" else [],
    )
    with pytest.raises(qcvault.PartialFailure, match=r"a\.h5 was not pruned"):
        qcvault.prune(archive)
    assert text_as_of(archive, "a/job.log", 1) == "log of a"


def test_displaced_files_go_only_on_request(tree, archive):
    qcvault.bulk(tree, archive, remove_sources=True, container="zarr")
    (tree / "c").symlink_to(archive)
    (tree / "notes").symlink_to(archive)
    qcvault.bulk(tree, archive)
    assert (qcvault.prune(archive).versions, text_as_of(archive, "notes", 1)) == ((), "top")
    assert len(qcvault.prune(archive, displaced=True).versions) == 4
    assert sorted(path.name for path in archive.glob("*.zarr*")) == ["tree.2.zarr", "tree.2.zarr.par2"]
    assert old_versions(archive) == []
    qcvault.verify(archive)


def test_a_pruned_store_that_a_backup_brings_back_is_passed_over(changed, archive, tmp_path):
    backup = copy_visible(archive, tmp_path / "backup")
    qcvault.prune(archive)
    shutil.copytree(archive, backup, dirs_exist_ok=True)
    assert_restores(backup, changed, tmp_path / "out")
    qcvault.prune(backup)
    assert files_by_store(backup) == files_by_store(archive)


@pytest.mark.parametrize("fault", ["missing", "damaged", "forgotten"])
def test_a_pruned_store_that_is_put_back_stays_while_it_is_the_only_copy(changed, archive, fault):
    original = (archive / "a.h5").read_bytes()
    qcvault.prune(archive)
    if fault == "damaged":
        edit(archive / "a.4.h5", b"Number of atoms", b"Number of atomz", count=-1)
    else:
        (archive / "a.4.h5").unlink()
    if fault == "forgotten":
        qcvault.prune(archive, forget_lost=True)
    write(archive / "a.h5", original)
    with pytest.raises(qcvault.PartialFailure, match=r"a\.h5 was not pruned"):
        qcvault.prune(archive)
    assert (archive / "a.h5").exists()


def test_a_store_stays_if_a_user_has_added_to_it(changed, archive):
    with h5py.File(archive / "a.h5", "r+") as file:
        file["my_analysis"] = [1.0, 2.0]
    with pytest.raises(qcvault.PartialFailure, match=r"a\.h5 was not pruned: .*/my_analysis"):
        qcvault.prune(archive)
    with h5py.File(archive / "a.h5", "r+") as file:
        del file["my_analysis"]
    assert qcvault.prune(archive).stores == 1


def test_a_loss_is_forgotten_only_on_request(changed, archive):
    (archive / "a.3.h5").rename(archive.with_name("aside"))
    assert [version["run"] for version in qcvault.prune(archive).versions] == [1]
    assert "a.3.h5: the store is missing" in problems_of(archive)
    qcvault.prune(archive, forget_lost=True)
    qcvault.verify(archive)
    assert text_as_of(archive, "a/job.log") == "second"
    archive.with_name("aside").rename(archive / "a.3.h5")
    assert text_as_of(archive, "a/job.log") == "third"
