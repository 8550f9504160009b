"""Sequences of runs, copies and mishaps after which an archive must still give every version back."""

import json
import os
import shutil

import pytest
from bulk_support import assert_restores, copy_visible, files_by_store, problems_of, stores_in, text_as_of
from support import EXAMPLES, edit, kill_at, run, snapshot, write

import qcvault
from qcvault._bulk import tasks
from qcvault._bulk.archive import ArchiveIndex
from qcvault._bulk.upkeep import mend_records
from qcvault.ingest.sources.source import Source

pytestmark = pytest.mark.usefixtures("no_workers")


@pytest.fixture
def calc(tmp_path, archive):
    """Two runs. The cube and the first log exist only in the archive."""
    top = write(tmp_path / "one/calc/job/job.log", "first").parents[1]
    shutil.copy(EXAMPLES / "water_orbitals.cube", top / "job")
    qcvault.bulk(top, archive, remove_sources=True, recovery=0)
    write(top / "job/job.log", "second")
    qcvault.bulk(top, archive)
    return top


def test_a_reused_name_leaves_the_old_store_alone(calc, archive):
    published = stores_in(archive)
    write(calc / "job/job.log", "third")
    assert qcvault.bulk(calc, archive).run == 3
    assert stores_in(archive).items() > published.items()
    assert files_by_store(archive)["job.3.h5"] == ["calc/job/job.log"]
    assert [text_as_of(archive, "job.log", run) for run in (1, 2, None)] == ["first", "second", "third"]
    rows = qcvault.ls(archive, files=True, all_versions=True, path="job.log")
    assert [(row["run"], row["size"], row["current"]) for row in rows] == [
        (1, 5, False),
        (2, 6, False),
        (3, 5, True),
    ]
    assert "its last run is 3" in run("unpack", archive, "--as-of", 4, "--stdout", status=2).stderr


def test_an_unchanged_rerun_opens_no_store_and_leaves_no_record(calc, archive, monkeypatch):
    before = snapshot(archive / "qcvault-runs"), snapshot(archive / "catalogue.jsonl")
    monkeypatch.setattr("qcvault.store.reader.StoreReader.__init__", None)
    monkeypatch.setattr(Source, "read", None)
    assert qcvault.bulk(calc, archive).unchanged == 1
    assert (snapshot(archive / "qcvault-runs"), snapshot(archive / "catalogue.jsonl")) == before


@pytest.mark.parametrize("is_killed", [False, True])
def test_a_link_in_place_of_an_archived_folder(calc, archive, tmp_path, is_killed):
    shutil.rmtree(calc / "job")
    (calc / "job").symlink_to(archive)
    if is_killed:
        run("bulk", calc, "-o", archive, prelude=kill_at("qcvault._bulk.upkeep:RunRecord.add"), status=-9)
    else:
        assert "`unpack --as-of" in qcvault.bulk(calc, archive).warnings[0]
    assert "no longer shows 2 files" in run("unpack", archive, "-o", tmp_path / "now").stderr
    assert (tmp_path / "now/calc/job").is_symlink()
    assert qcvault.unpack(archive, tmp_path / "before", as_of=2).files == 2
    assert [row["current"] for row in qcvault.ls(archive, all_versions=True)] == [False]
    qcvault.verify(archive)

    (calc / "job").unlink()
    (calc / "job").mkdir()
    qcvault.bulk(calc, archive)
    assert [row["kind"] for row in qcvault.ls(archive)] == ["cube"]


def test_a_copy_of_what_is_visible_is_whole(calc, archive, tmp_path):
    copy = copy_visible(archive, tmp_path / "copy")
    assert qcvault.ls(copy, files=True, all_versions=True) == qcvault.ls(
        archive, files=True, all_versions=True
    )
    assert qcvault.bulk(calc, copy).planned == ()
    assert text_as_of(copy, "job.log", 1) == "first"


@pytest.mark.parametrize("has_catalogue", [True, False])
@pytest.mark.parametrize("store", ["job.h5", "job.2.h5"])
def test_a_missing_store_is_noticed(calc, archive, tmp_path, store, has_catalogue):
    (archive / store).unlink()
    if not has_catalogue:
        (archive / "catalogue.jsonl").unlink()
    assert f"{store}: the store is missing" in problems_of(archive)
    with pytest.raises(qcvault.PartialFailure, match="the store is missing"):
        qcvault.unpack(archive, tmp_path / "out")


def test_a_store_in_place_of_another_is_noticed(calc, archive, tmp_path):
    shutil.copy(archive / "job.h5", archive / "job.2.h5")
    assert "job.2.h5: this is not the store that the archive's run wrote" in problems_of(archive)
    with pytest.raises(qcvault.PartialFailure, match="may be an older copy"):
        qcvault.unpack(archive, tmp_path / "out")
    assert not (tmp_path / "out/calc/job/job.log").exists()
    qcvault.bulk(calc, archive, remove_sources=True, recovery=0)
    assert qcvault.ls(archive, files=True, path="job.log")[0]["store"] == "job.3.h5"


def test_a_store_of_a_copy_that_went_its_own_way_is_noticed(calc, archive, tmp_path):
    copy = copy_visible(archive, tmp_path / "copy")
    for folder in (copy, archive):
        write(calc / "job/job.log", f"for the {folder.name}")
        qcvault.bulk(calc, folder)
    shutil.copy(copy / "job.3.h5", archive / "theirs.h5")
    assert "theirs.h5: this store belongs to another archive" in problems_of(archive)
    assert [row["store"] for row in qcvault.ls(archive, files=True, path="job.log")] == ["job.3.h5"]


def test_a_store_from_pack_is_named_and_proves_nothing(calc, archive, caplog):
    qcvault.pack(write(calc / "new.log", "new").parent, archive / "mine.h5")
    qcvault.verify(archive)
    assert "no run of this archive wrote mine.h5" in caplog.text
    assert qcvault.bulk(calc, archive).files == 1


def test_the_catalogue_is_only_a_cache(calc, archive, tmp_path, caplog):
    edit(archive / "catalogue.jsonl", b"water_orbitals", b"water_orbitalz")
    assert qcvault.verify(archive).files == 2
    assert "the catalogue is damaged" in caplog.text
    qcvault.unpack(archive, tmp_path / "out")
    assert (tmp_path / "out/calc/job/water_orbitals.cube").is_file()


@pytest.mark.parametrize("number", [1, 2])
@pytest.mark.parametrize("harm", [b'"store"', b'"token"', None])
def test_a_spoilt_record_is_noticed_and_mended(calc, archive, number, harm):
    record = archive / f"qcvault-runs/00000{number}.jsonl"
    if harm:
        edit(record, harm, harm.upper())
    else:
        record.unlink()
    assert f"the record of run {number} is {'damaged' if harm else 'missing'}" in problems_of(archive)
    assert len(mend_records(ArchiveIndex(archive))) == 1
    qcvault.verify(archive)
    assert (text_as_of(archive, "job.log", 1), text_as_of(archive, "job.log")) == ("first", "second")
    (archive / "catalogue.jsonl").unlink()
    (archive / ("job.h5", "job.2.h5")[number - 1]).unlink()
    assert "the store is missing" in problems_of(archive)


@pytest.mark.parametrize("has_catalogue", [False, True])
def test_stores_that_were_copied_without_their_records_go_on(calc, archive, has_catalogue):
    shutil.rmtree(archive / "qcvault-runs")
    if not has_catalogue:
        (archive / "catalogue.jsonl").unlink()
    write(calc / "job/job.log", "third")
    qcvault.bulk(calc, archive)
    qcvault.repair(archive)
    assert (text_as_of(archive, "job.log", 1), text_as_of(archive, "job.log")) == ("first", "third")
    qcvault.verify(archive)
    assert len(qcvault.prune(archive).versions) == 2


def test_verify_names_what_the_patterns_keep_it_from_comparing(tree, archive, caplog):
    qcvault.bulk(tree, archive, exclude="notes")
    qcvault.verify(archive, against=tree)
    assert "1 file (tree/notes)" in caplog.text


@pytest.mark.parametrize("first_is_gone", [False, True])
def test_a_namesake_of_any_earlier_tree_is_refused(calc, archive, tmp_path, first_is_gone):
    qcvault.bulk(write(tmp_path / "two/runs/notes", "two").parent, archive)
    if first_is_gone:
        shutil.rmtree(calc)
    namesake = write(tmp_path / "three/calc/job/job.log", "three").parents[1]
    with pytest.raises(qcvault.UsageError, match=f"is the archive of {calc}"):
        qcvault.bulk(namesake, archive)
    assert text_as_of(archive, "job.log") == "second"
    assert qcvault.bulk(namesake, archive, moved=True).files == 1


def test_a_tree_that_moved_to_another_disk_continues(calc, archive, tmp_path):
    moved = shutil.copytree(calc, tmp_path / "disk/calc", copy_function=shutil.copy)
    shutil.rmtree(calc)
    assert f"is taken for {calc}" in qcvault.bulk(moved, archive).warnings[0]
    assert qcvault.bulk(moved, archive).warnings == ()


def test_a_store_in_the_output_turns_no_guard_off(tree, tmp_path):
    for folder, message in (
        (tmp_path / "mine", "report.json of its own"),
        (tree / "a", "would not be archived"),
    ):
        qcvault.pack(EXAMPLES / "water.fchk", folder / "water.h5")
        write(tmp_path / "mine/report.json", '{"mine": 1}')
        before = snapshot(folder)
        with pytest.raises(qcvault.UsageError, match=message):
            qcvault.bulk(tree, folder)
        assert snapshot(folder) == before


def test_a_file_that_strays_into_an_output_inside_the_tree(tree):
    qcvault.bulk(tree, tree / "archive")
    stray = write(tree / "archive/result.txt", "mine")
    assert [failure.path for failure in qcvault.bulk(tree, tree / "archive").failures] == [str(stray)]
    assert "result.txt" in problems_of(tree / "archive", against=tree)


def test_hard_links_in_two_stores(tree, archive, small_stores, tmp_path, monkeypatch):
    """Deleting one changes the ctime of the other, so both must stay while other tasks may read them."""

    def remove_and_count_links(run, plan, remove=tasks.remove):
        outcome = remove(run, plan)
        links.append((tree / "a/job.log").stat().st_nlink)
        return outcome

    links = []
    os.link(tree / "a/job.log", tree / "c/deep/same.log")
    expected = snapshot(tree, times=False)
    qcvault.bulk(tree, archive, config=small_stores, exclude="c")
    monkeypatch.setattr(tasks, "remove", remove_and_count_links)
    result = qcvault.bulk(tree, archive, config=small_stores, remove_sources=True, recovery=0)
    assert (result.failures, set(links), list(tree.iterdir())) == ((), {2}, [])
    assert_restores(archive, expected, tmp_path / "out")


def test_a_removal_that_is_tried_again_reports_no_failures(tree, archive, monkeypatch):
    remove = tasks.remove
    monkeypatch.setattr(tasks, "remove", lambda *plan: remove(*plan) and remove(*plan))
    result = qcvault.bulk(tree, archive, remove_sources=True, recovery=0)
    assert (result.failures, result.removed) == ((), len(qcvault.ls(archive, files=True)))


def test_files_of_a_dataset_that_come_from_the_archive_are_verified_first(tree, archive, monkeypatch):
    qcvault.bulk(tree, archive, remove_sources=True, recovery=0)
    write(tree / "set/dielecfunc_out", "0.5 2 0\n")
    with monkeypatch.context() as patches:
        patches.setattr("qcvault._removal.proof.find_problems", lambda *_, **__: ["a bad bit"])
        assert "it was not published" in qcvault.bulk(tree, archive).failures[0].cause
    assert list(files_by_store(archive)) == ["tree.h5"]
    assert qcvault.bulk(tree, archive).failures == ()
    with qcvault.open(archive / "tree.2.h5") as store:
        assert {"dielectric", "orbitals", "coulomb"} < set(store.entries["tree/set"])


def test_private_files_get_a_private_store(tree, archive):
    (tree / "a/job.log").chmod(0o600)
    (tree / "c").chmod(0o750)
    qcvault.bulk(tree, archive, recovery=5)
    modes = {
        row["path"]: (archive / row["store"]).stat().st_mode & 0o77 for row in qcvault.ls(archive, files=True)
    }
    assert [modes[f"tree/{path}"] for path in ("a/job.log", "c/deep/job.log", "a/water.fchk")] == [
        0,
        0o40,
        0o44,
    ]
    for store in archive.rglob("*.h5"):
        assert store.with_suffix(".h5.par2").stat().st_mode == store.stat().st_mode
    assert [(archive / name).stat().st_mode & 0o77 for name in ("catalogue.jsonl", "report.json")] == [0, 0]


def test_older_than_leaves_young_files_and_their_datasets_alone(tree, archive):
    for path in tree.rglob("*"):
        os.utime(path, (0, 0), follow_symlinks=False)
    write(tree / "a/job.log", "running")
    write(tree / "set/dielecfunc_out", "0.5 2 0\n")
    (tree / "starting").mkdir()
    dataset = snapshot(tree / "set")
    result = qcvault.bulk(tree, archive, remove_sources=True, older_than="1d", recovery=0)
    assert sorted(path.name for path in tree.iterdir()) == ["a", "set", "starting"]
    assert (snapshot(tree / "set"), [path.name for path in (tree / "a").iterdir()]) == (dataset, ["job.log"])
    assert [message.split()[0] for message in result.warnings] == ["--older-than"]
    result = qcvault.bulk(tree, archive, remove_sources=True, recovery=0)
    assert "deleted 2 files that had changed within the last hour" in result.warnings[-1]


def test_a_budget_takes_the_stores_that_were_checked_longest_ago(tree, archive, small_stores):
    stores = qcvault.bulk(tree, archive, config=small_stores).stores
    nights = [qcvault.verify(archive, budget=0) for _ in range(stores)]
    assert {night.postponed_stores for night in nights} == {stores - 1}
    assert sum(night.files for night in nights) == qcvault.verify(archive).files

    content = bytearray((archive / "a.h5").read_bytes())
    content[len(content) // 2 : len(content) // 2 + 4096] = bytes(4096)
    (archive / "a.h5").write_bytes(content)
    assert "a.h5" in problems_of(archive)
    before = json.loads((archive / ".qcvault/checked.json").read_text())
    assert "a.h5" in problems_of(archive, budget="0s")
    assert (
        json.loads((archive / ".qcvault/checked.json").read_text()) != before
    )  # it does not starve the others
