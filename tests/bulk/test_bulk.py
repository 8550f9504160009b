import contextlib
import csv
import fcntl
import json
import os
import shutil
import subprocess
import time

import pytest
from bulk_support import assert_restores, files_by_store, stores_in, text_as_of
from librpa_samples import Dataset
from support import (
    COMMAND,
    CORPUS,
    EXAMPLES,
    PROJECT,
    arrays_of,
    corpus_cases,
    edit,
    extract_dataset,
    kill_at,
    needs_corpus,
    run,
    same_bits,
    snapshot,
    write,
)

import qcvault
from qcvault._bulk import coordinator, tasks
from qcvault._bulk.archive import ArchiveIndex
from qcvault._bulk.lock import locked
from qcvault._bulk.task_progress import progress_writer
from qcvault.ingest.sources.source import Source


def test_a_tree_is_mirrored_and_comes_back(tree, archive, small_stores, container, tmp_path):
    result = qcvault.bulk(tree, archive, config=small_stores, container=container)
    assert (result.failures, result.warnings) == ((), ())
    assert set(files_by_store(archive)) == {
        f"{name}.{container}" for name in ("tree", "a", "_b.zarr_", "c/deep", "set")
    }
    assert_restores(archive, snapshot(tree, times=False), tmp_path / "out")
    assert snapshot(tmp_path / "out/tree") == snapshot(tree)
    qcvault.verify(archive, against=tree)
    assert qcvault.unpack(archive, tmp_path / "some", ["c/deep", "*.fchk"]).files == 5


def test_small_neighbours_share_a_store_and_the_output_is_not_swept_up(tree):
    qcvault.bulk(tree, tree / "archive")
    assert list(files_by_store(tree / "archive")) == ["tree.h5"]
    assert qcvault.bulk(tree, tree / "archive").planned == ()
    qcvault.verify(tree / "archive", against=tree)


def test_a_dry_run_writes_nothing(tree, archive, small_stores):
    lines = run(
        "bulk", tree, "-o", archive, "--dry-run", "--config", small_stores, "--remove-sources"
    ).stdout.splitlines()
    assert ["write", "3", "58.3", "kB", "a.h5"] in [line.split() for line in lines]
    assert not archive.exists()


def test_include_and_exclude(tree, archive):
    qcvault.bulk(tree, archive, include=["*.cube", "notes"], exclude="c/*")
    expected = ["tree/a/water_orbitals.cube", "tree/b.zarr/water_orbitals.cube", "tree/notes"]
    assert sorted(files_by_store(archive)["tree.h5"]) == expected
    qcvault.verify(archive, against=tree)


def test_reruns_follow_changes_and_drop_nothing(tree, archive, small_stores, tmp_path):
    qcvault.bulk(tree, archive, config=small_stores)
    published, expected = stores_in(archive), snapshot(tree, times=False)
    assert qcvault.bulk(tree, archive, config=small_stores).planned == ()

    (tree / "a/water.fchk").unlink()
    times = (tree / "a/job.log").stat()
    write(tree / "a/job.log", "LOG OF A")
    os.utime(tree / "a/job.log", ns=(times.st_atime_ns, times.st_mtime_ns))
    os.link(tree / "b.zarr/job.log", tree / "c/new.log")  # only the ctime of the old name changes
    write(tree / "set/dielecfunc_out", "0.5 2 0\n")
    (tree / "set/band_out").unlink()
    (tree / "hollow").chmod(0o700)
    assert qcvault.bulk(tree, archive, config=small_stores).failures == ()

    assert_restores(archive, expected | snapshot(tree, times=False), tmp_path / "out")
    assert stores_in(archive).items() >= published.items()
    with qcvault.open(archive / "set.2.h5") as store:
        assert {"dielectric", "orbitals"} < set(store.entries["tree/set"])
    assert text_as_of(archive, "a/job.log", 1) == "log of a"
    assert qcvault.bulk(tree, archive, config=small_stores).planned == ()


def test_files_and_folders_may_swap_names(tree, archive, small_stores, tmp_path):
    qcvault.bulk(tree, archive, config=small_stores)
    shutil.rmtree(tree / "c")
    write(tree / "c", "now a file")
    (tree / "notes").unlink()
    write(tree / "notes/inside", "now a folder")
    assert qcvault.bulk(tree, archive, config=small_stores).failures == ()
    assert_restores(archive, snapshot(tree, times=False), tmp_path / "out")
    assert (text_as_of(archive, "notes", 1), text_as_of(archive, "c/deep/job.log", 1)) == (
        "top",
        "log of c/deep",
    )
    assert qcvault.bulk(tree, archive, config=small_stores).planned == ()


@pytest.mark.parametrize(
    ("moment", "call"),
    [
        ("upkeep:rename_durably", 1),
        ("upkeep:rename_durably", 3),
        ("upkeep:RunRecord.add", 2),
        ("catalogue:Catalogue.append", 2),
        ("coordinator:Coordinator._count", 5),
    ],
)
@pytest.mark.usefixtures("no_workers")  # the run that is killed has workers all the same
def test_a_killed_run_resumes_to_the_same_result(tree, archive, small_stores, tmp_path, moment, call):
    qcvault.bulk(tree, tmp_path / "unbroken", config=small_stores)
    killer = kill_at(f"qcvault._bulk.{moment}", call)
    run("bulk", tree, "-o", archive, "--config", small_stores, prelude=killer, status=-9)
    with (archive / "catalogue.jsonl").open("a") as catalogue:
        catalogue.write('{"store": "torn')
    assert qcvault.bulk(tree, archive, config=small_stores).failures == ()
    assert files_by_store(archive) == files_by_store(tmp_path / "unbroken")
    assert {path for path in snapshot(archive) if "qcvault-runs" not in path} < snapshot(
        tmp_path / "unbroken"
    ).keys()
    assert ArchiveIndex(archive).history.stores.keys() == files_by_store(archive).keys()
    qcvault.verify(archive, against=tree)


def test_two_runs_at_once(tree, archive, small_stores, tmp_path):
    command = [*COMMAND, "bulk", tree, "-o", archive, "--config", small_stores]
    runs = [subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) for _ in range(2)]
    assert 0 in [process.wait() for process in runs]
    assert_restores(archive, snapshot(tree, times=False), tmp_path / "out")
    with locked(archive):
        assert "another run is working here" in run("bulk", tree, "-o", archive, status=1).stderr


@pytest.mark.parametrize("has_flock", [True, False])
def test_a_run_on_another_host_is_seen_by_its_heartbeat(archive, monkeypatch, has_flock):
    def unsupported(*_):
        raise OSError(38, "Function not implemented")

    if not has_flock:
        monkeypatch.setattr(fcntl, "flock", unsupported)
    lock = write(archive / ".qcvault/lock", "elsewhere 1\n")
    with pytest.raises(qcvault.QcvaultError, match="process 1 on elsewhere"), locked(archive):
        pass
    os.utime(lock, (0, 0))
    with locked(archive):
        assert str(os.getpid()) in lock.read_text()


def test_a_damaged_file_stops_nothing(tree, archive, tmp_path):
    edit(tree / "a/water_orbitals.cube", b"E-04", b"E-0.4")
    assert "1 failed" in run("bulk", tree, "-o", archive, status=1).stdout
    (failure,) = json.loads((archive / "report.json").read_text())["failures"]
    assert failure["path"] == "tree/a/water_orbitals.cube"
    assert failure["cause"].startswith("line 11: expected value 1 of the grid")
    assert_restores(archive, snapshot(tree, times=False), tmp_path / "out")
    assert [row["path"] for row in qcvault.ls(archive) if row["status"] == "damaged"] == [failure["path"]]


def test_an_unreadable_file_stops_nothing(tree, archive, monkeypatch, no_workers):
    def read(self, start, size, original=Source.read):
        if self.path == "tree/a/water.fchk" and size > 1:
            raise qcvault.SourceError(self.label, "", "cannot be read: Input/output error")
        return original(self, start, size)

    with monkeypatch.context() as patches:
        patches.setattr(Source, "read", read)
        first = qcvault.bulk(tree, archive)
        assert qcvault.bulk(tree, archive).stores == 0
    assert [failure.path for failure in first.failures] == ["tree/a/water.fchk"]
    assert qcvault.bulk(tree, archive).files == 1
    qcvault.verify(archive, against=tree)


def die_on_the_dataset(run, plan):
    if plan.store == "set.h5":
        os._exit(9)
    return tasks.write(run, plan)


def test_a_task_that_kills_its_worker_fails_alone(tree, archive, small_stores, monkeypatch):
    monkeypatch.setattr(coordinator.tasks, "write", die_on_the_dataset)
    result = qcvault.bulk(tree, archive, config=small_stores)
    assert result.stores == 4
    assert {failure.cause for failure in result.failures} == {
        "set.h5 was not written: its worker process died with status 9"
    }


def test_a_missing_store_is_reported_and_packed_again(tree, archive, small_stores, tmp_path):
    qcvault.bulk(tree, archive, config=small_stores)
    (archive / "a.h5").unlink()
    assert "a.h5: the store is missing; it held tree/a/" in run("verify", archive, status=1).stderr
    assert {row["store"] for row in qcvault.ls(archive) if row["status"] == "missing"} == {"a.h5"}
    assert qcvault.unpack(archive, tmp_path / "out", "set").files > 10
    assert qcvault.bulk(tree, archive, config=small_stores).failures == ()
    qcvault.verify(archive, against=tree)

    shutil.rmtree(tree / "c")
    (archive / "c/deep.h5").unlink()
    assert [failure.path for failure in qcvault.bulk(tree, archive).failures] == ["c/deep.h5"]


def test_the_catalogue(tree, archive, monkeypatch):
    write(tree / "a/evil.fchk", (EXAMPLES / "water.fchk").read_text().replace("RHF    ", "=1+1\x1b[A"))
    qcvault.bulk(tree, archive)
    rows = qcvault.ls(archive)
    water = next(row for row in rows if row["path"] == "tree/a/water.fchk")
    assert [water[key] for key in ("kind", "formula", "method", "basis", "status")] == [
        "fchk",
        "H2O",
        "RHF",
        "6-31G",
        "ok",
    ]
    assert len(qcvault.ls(archive, kind="cube", element=["o", "H"], path="c")) == 1
    assert qcvault.ls(archive, element="Os") == []
    assert json.loads(run("ls", archive, "--json").stdout) == rows
    assert "\x1b" not in run("ls", archive).stdout
    assert next(csv.DictReader(run("ls", archive, "--csv").stdout.splitlines()))["method"] == "'=1+1\\x1b[A"

    (archive / "catalogue.jsonl").unlink()
    assert qcvault.ls(archive, rebuild=True) == rows
    monkeypatch.setattr("qcvault._bulk.listing.StoreReader", None)
    monkeypatch.setattr("qcvault._bulk.listing.read_manifest", None)
    assert qcvault.ls(archive) == rows


@pytest.mark.parametrize(
    "example", sorted((PROJECT / "configs/examples").glob("*.toml")), ids=lambda path: path.name
)
def test_the_example_configs_work(tree, archive, example):
    assert "would pack" in run("bulk", tree, "-o", archive, "--dry-run", "--config", example).stdout


def test_a_recomputed_dataset_does_not_mix_with_its_old_files(tmp_path, archive):
    Dataset(tmp_path / "tree").complete()
    qcvault.bulk(tmp_path / "tree", archive)
    shutil.rmtree(tmp_path / "tree")
    expected = Dataset(tmp_path / "tree", spins=2).complete("v1", "v1", "v1").expected
    for number, rerun in enumerate(("first", "second"), 2):
        write(tmp_path / "tree/dielecfunc_out", f"{len(rerun)} 1 0\n")
        assert qcvault.bulk(tmp_path / "tree", archive).failures == ()
        arrays = arrays_of(archive / f"tree.{number}.h5")
        assert [
            path for path in expected if not same_bits(arrays[f"entries/tree/{path}"], expected[path])
        ] == []
    assert qcvault.unpack(archive, tmp_path / "out", "KS_eigenvector_*.txt").files == 3
    assert [row["store"] for row in qcvault.ls(archive, kind="librpa")] == ["tree.3.h5"]
    write(archive / "tree.h5", "spoilt")
    assert "tree.h5" in run("verify", archive, status=1).stderr


def test_outputs_that_would_hide_or_replace_files_are_refused(tree, archive, tmp_path):
    qcvault.bulk(tree, archive)
    for source, output, message in (
        (tree, tree / "a", "would not be archived"),
        (tree, write(tmp_path / "mine/report.json", "{}").parent, "of its own"),
        (write(tmp_path / "other/tree/notes", "other").parent, archive, "is the archive of"),
    ):
        with pytest.raises(qcvault.UsageError, match=message):
            qcvault.bulk(source, output)
    assert "is taken for" in qcvault.bulk(tree.rename(tmp_path / "mine/tree"), archive).warnings[0]


def test_stores_from_pack_that_share_a_path(tmp_path, archive):
    for name in ("one", "two"):
        qcvault.pack(write(tmp_path / name / "notes", name), archive / f"{name}.h5")
    assert qcvault.verify(archive).files == 2
    with pytest.raises(qcvault.StoreError, match="holds 'notes' twice"):
        qcvault.unpack(archive, tmp_path / "out")


def write_slowly(run, plan):
    """Goes on only when the coordinator has shown that half of the store is done."""
    progress_writer(run.folder, plan.store)(plan.source_bytes // 2)
    while not (run.folder.parent / "shown").exists():
        time.sleep(0.01)
    return tasks.write(run, plan)


def test_the_bar_moves_within_a_store(tree, archive, monkeypatch):
    def advance(byte_count):
        steps.append(byte_count)
        if byte_count:
            (archive.parent / "shown").touch()

    steps = []
    monkeypatch.setattr(coordinator.tasks, "write", write_slowly)
    monkeypatch.setattr("qcvault._bulk.run.progress_bar", lambda *_: contextlib.nullcontext(advance))
    result = qcvault.bulk(tree, archive)
    assert (result.stores, next(filter(None, steps)), sum(steps)) == (
        1,
        result.source_bytes // 2,
        result.source_bytes,
    )


@needs_corpus
def test_the_corpus_is_archived_removed_changed_and_unpacked(tmp_path, archive):
    top = shutil.copytree(CORPUS, tmp_path / "corpus", ignore=shutil.ignore_patterns("damaged", "librpa"))
    for folder in (top, *top.iterdir()):
        folder.chmod(0o755)
    extract_dataset(corpus_cases("librpa")[0], top / "librpa")
    first = snapshot(top, times=False)
    assert qcvault.bulk(top, archive, remove_sources=True).failures == ()
    assert list(top.iterdir()) == []
    write(top / "cube" / corpus_cases("cube")[0].name, corpus_cases("cube")[1].read_bytes())
    changed = snapshot(top, times=False)
    assert qcvault.bulk(top, archive, remove_sources=True).files == 1
    qcvault.verify(archive)
    for number, expected in ((1, first), (2, first | changed)):
        qcvault.unpack(archive, tmp_path / f"run {number}", as_of=number)
        assert snapshot(tmp_path / f"run {number}/corpus", times=False) == expected
