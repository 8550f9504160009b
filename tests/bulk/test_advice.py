"""What the commands tell the owner of an archive, and that following their advice works."""

import os
import shutil

import pytest
from bulk_support import problems_of, text_as_of
from librpa_samples import Dataset
from support import EXAMPLES, run, write

import qcvault
from qcvault._bulk import tasks
from qcvault._recovery.recovery_file import read_percent

pytestmark = pytest.mark.usefixtures("no_workers")


@pytest.fixture
def calc(tmp_path):
    top = write(tmp_path / "calc/job.log", "first").parent
    shutil.copy(EXAMPLES / "water_density.cube", top)
    return top


@pytest.fixture
def damaged(calc, archive):
    """A store without recovery data, whose sources are still there."""
    qcvault.bulk(calc, archive)
    store = archive / "calc.h5"
    with store.open("r+b") as file:
        file.seek(store.stat().st_size // 2)
        file.write(bytes(4096))
    return store


@pytest.fixture
def parted(tmp_path, archive):
    """A dataset of which one file was edited after the others had been deleted. Gives that run's result."""
    Dataset(tmp_path / "set").complete()
    qcvault.bulk(tmp_path / "set", archive, remove_sources=True, recovery=0)
    write(tmp_path / "set/band_out", text_as_of(archive, "band_out") + "\n")
    return qcvault.bulk(tmp_path / "set", archive)


def test_a_parted_dataset_is_warned_of_and_joined_once(parted, archive, tmp_path):
    assert any("hides the earlier entry" in message for message in parted.warnings)
    assert qcvault.bulk(tmp_path / "set", archive).planned == ()
    qcvault.unpack(archive, tmp_path, force=True)
    joined = qcvault.bulk(tmp_path / "set", archive)
    assert (joined.stores, joined.unchanged, joined.warnings) == (1, 0, ())
    assert qcvault.bulk(tmp_path / "set", archive).planned == ()
    qcvault.prune(archive)
    with qcvault.open(archive) as opened:
        assert {"orbitals", "coulomb"} < set(opened.entries["set"])


def test_an_unreadable_file_does_not_have_its_dataset_stored_over_and_over(
    parted, archive, tmp_path, monkeypatch
):
    def look_at(run, path, original=tasks._look_at):
        if path.endswith("stru_out"):
            raise PermissionError(13, "Permission denied")
        return original(run, path)

    qcvault.unpack(archive, tmp_path, force=True)
    monkeypatch.setattr(tasks, "_look_at", look_at)
    assert [qcvault.bulk(tmp_path / "set", archive).stores for _ in range(2)] == [1, 0]


def test_a_rerun_keeps_the_recovery_data_and_warns_of_another_profile(calc, archive):
    qcvault.bulk(calc, archive, profile="raw", recovery=7)
    assert qcvault.bulk(calc, archive).warnings == ()
    write(calc / "job.log", "second")
    assert qcvault.bulk(calc, archive, profile="portable", dry_run=True).warnings == ()
    assert "--profile raw" in qcvault.bulk(calc, archive).warnings[0]
    for text, recovery in (("third", 0), ("the fourth", None)):
        write(calc / "job.log", text)
        assert qcvault.bulk(calc, archive, recovery=recovery).warnings == ()
    assert [read_percent(archive / f"calc.{number}.h5") for number in (2, 3, 4)] == [7, None, None]


def test_unpacking_a_pruned_run(calc, archive, tmp_path, caplog):
    qcvault.bulk(calc, archive)
    for name in ("job.log", "water_density.cube"):
        os.utime(calc / name, (0, 0))
        qcvault.bulk(calc, archive)
    qcvault.prune(archive)
    assert (qcvault.unpack(archive, tmp_path / "3", as_of=3).files, caplog.text) == (2, "")
    assert qcvault.unpack(archive, tmp_path / "2", as_of=2).files == 1
    assert "`prune` has dropped" in caplog.text
    with pytest.raises(qcvault.QcvaultError, match="no file of run 1 is left"):
        qcvault.unpack(archive, tmp_path / "1", as_of=1)


def test_a_dry_run_says_what_it_would_delete(calc, archive):
    write(calc / "cut.cube", (calc / "water_density.cube").read_bytes()[:100])
    qcvault.bulk(calc, archive)
    write(calc / "new.log", "new")
    done = run("bulk", calc, "-o", archive, "--remove-sources", "--dry-run")
    assert "would delete 3 files" in done.stdout
    assert "calc/cut.cube" in done.stderr


def test_a_damaged_store_is_one_failure_of_a_removal(damaged, calc, archive):
    ((path, cause),) = qcvault.bulk(calc, archive, remove_sources=True).failures
    assert (path, "\\n" in cause, len(os.listdir(calc))) == ("calc.h5", False, 2)


@pytest.mark.parametrize("opens", [True, False])
def test_verify_says_how_to_replace_a_damaged_store(damaged, calc, archive, tmp_path, opens):
    if not opens:
        write(damaged, bytes(4096) + damaged.read_bytes()[4096:-1])
    assert "out of the archive, and run `bulk` again" in problems_of(archive)
    assert "Try `qcvault repair`" not in problems_of(archive) + problems_of(damaged, damaged)
    damaged.rename(tmp_path / "aside.h5")
    assert qcvault.bulk(calc, archive).failures == ()
    qcvault.verify(archive, against=calc)


def test_the_last_words_on_a_damaged_store(damaged, archive, tmp_path):
    with pytest.raises(qcvault.PartialFailure, match=r"1 problem could not be mended$"):
        qcvault.repair(archive)
    with pytest.raises(qcvault.PartialFailure, match="unpacking failed with 1 problem"):
        qcvault.unpack(archive, tmp_path / "out")
    with pytest.raises(qcvault.QcvaultError, match="outside the archive"):
        qcvault.repack(damaged, archive / "saved.h5", keep_going=True)
    with pytest.raises(qcvault.PartialFailure) as failure:
        qcvault.repack(damaged, tmp_path / "saved.h5", keep_going=True)
    assert "qcvault repair" not in str(failure.value)


def test_a_loss_can_be_forgotten_without_dropping_versions(calc, archive):
    for text in ("first", "second", "the third"):
        write(calc / "job.log", text)
        qcvault.bulk(calc, archive)
    (archive / "calc.3.h5").unlink()
    assert qcvault.prune(archive, forget_lost=True, keep_versions=True).versions == ()
    qcvault.verify(archive)
    assert text_as_of(archive, "job.log", 1) == "first"


@pytest.mark.parametrize("has_catalogue", [True, False])
def test_repair_writes_all_records_anew(calc, archive, has_catalogue):
    qcvault.bulk(calc, archive)
    record = archive / "qcvault-runs/000001.jsonl"
    record.unlink()
    if not has_catalogue:
        (archive / "catalogue.jsonl").unlink()
    assert "`qcvault repair` writes it anew" in problems_of(archive)
    assert qcvault.repair(archive).repaired == (record,)
    qcvault.verify(archive)


@pytest.mark.parametrize("was_archived_before", [False, True])
def test_verify_compares_what_a_removal_has_left(calc, archive, tmp_path, caplog, was_archived_before):
    write(calc / "done/old.log", "old")
    if was_archived_before:
        qcvault.bulk(calc, archive)
    qcvault.bulk(calc, archive, remove_sources=True, recovery=0)
    write(calc / "later.log", "later")
    qcvault.bulk(calc, archive)
    qcvault.verify(archive, against=calc)
    assert "3 archived files" in caplog.messages[-1]

    copy = shutil.copytree(calc, tmp_path / "copy/calc")
    assert "calc/job.log: is in the store, but missing" in problems_of(archive, against=copy)
    (calc / "later.log").unlink()
    assert "later.log: is in the store, but missing" in problems_of(archive, against=calc)


def test_the_deleted_sources_of_a_single_store_are_one_problem(calc, tmp_path):
    qcvault.pack(calc, tmp_path / "calc.h5", remove_sources=True, recovery=0)
    calc.mkdir()
    assert "with 1 problem" in problems_of(tmp_path / "calc.h5", against=calc)


def test_a_missing_tree(archive, tmp_path):
    with pytest.raises(qcvault.SourceError, match="gone: there is no such folder"):
        qcvault.bulk(tmp_path / "gone", archive)


def test_a_file_is_named_once(calc, archive):
    write(calc / "cut.cube", (calc / "water_density.cube").read_bytes()[:100])
    with (calc / "job.log").open("a"):
        errors = run("bulk", calc, "-o", archive, "--remove-sources", "--jobs", 1, status=1).stderr
    assert (errors.count("cut.cube"), errors.count("job.log")) == (1, 1)
