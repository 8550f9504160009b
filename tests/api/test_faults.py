"""After a fault: no partial store under the final name, the older one whole, and the next run works."""

import fcntl
import os
import resource
import shutil

import pytest
from support import EXAMPLES, edit, kill_at, run, snapshot

import qcvault
from qcvault._base import durable
from qcvault.ingest.pipeline.execution import Pipeline


@pytest.fixture
def older(tmp_path, container):
    store = tmp_path / f"a.{container}"
    qcvault.pack(EXAMPLES / "water.fchk", store)
    return store


def assert_next_run_works(store):
    qcvault.pack(EXAMPLES, store, force=True)
    qcvault.verify(store, against=EXAMPLES)
    assert list(store.parent.iterdir()) == [store]


@pytest.mark.parametrize(
    "moment", ["qcvault.store.writer:StoreWriter.finish", "qcvault._recovery.creation:rename_durably"]
)
def test_kill(older, moment):
    before = snapshot(older)
    run("pack", EXAMPLES, "-o", older, "--force", prelude=kill_at(moment), status=-9)
    assert snapshot(older) == before
    assert_next_run_works(older)


@pytest.mark.parametrize("signal", ["SIGINT", "SIGTERM"])
@pytest.mark.parametrize(
    "moment", ["qcvault._native:parse", "qcvault.store.backends.hdf5.output:Output.write"]
)
def test_interrupt(tmp_path, signal, moment):
    done = run("pack", EXAMPLES, "-o", tmp_path / "a.h5", prelude=kill_at(moment, 3, signal), status=130)
    assert done.stderr == "error: interrupted\n"
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("room", [300, 30_000])
def test_full_disk(older, room):
    before = snapshot(older.parent, times=False)
    done = run("pack", EXAMPLES, "-o", older, "--force", status=1, limits={resource.RLIMIT_FSIZE: room})
    assert done.stderr == f"error: {older}: cannot be written: File too large\n"
    assert snapshot(older.parent, times=False) == before
    assert_next_run_works(older)


def test_full_disk_while_unpacking(older, tmp_path):
    done = run("unpack", older, "-o", tmp_path / "out", status=1, limits={resource.RLIMIT_FSIZE: 3000})
    assert done.stderr == f"error: {tmp_path}/out/water.fchk: File too large\n"
    assert list((tmp_path / "out").iterdir()) == []


@pytest.mark.parametrize("step", ["add_files", "finish"])
@pytest.mark.parametrize("keep_going", [False, True])
def test_a_source_that_changes_even_with_its_mtime_put_back(tmp_path, monkeypatch, step, keep_going):
    source = shutil.copy2(EXAMPLES / "water_density.cube", tmp_path / "a.cube")
    original, status = getattr(Pipeline, step), source.stat()

    def change_first(*arguments):
        while source.stat().st_ctime_ns == status.st_ctime_ns:
            edit(source, b"E-0", b"E+0")
            os.utime(source, ns=(status.st_atime_ns, status.st_mtime_ns))
        return original(*arguments)

    monkeypatch.setattr(Pipeline, step, change_first)
    with pytest.raises(qcvault.SourceError, match="changed while it was being read"):
        qcvault.pack(source, tmp_path / "a.h5", keep_going=keep_going)
    assert list(tmp_path.iterdir()) == [source]


def test_all_is_synced_before_the_rename_and_the_folder_after(tmp_path, container, monkeypatch):
    store, synced, fsync = tmp_path / f"a.{container}", {}, os.fsync
    monkeypatch.setattr(
        os, "fsync", lambda file: (synced.update({os.fstat(file).st_ino: store.exists()}), fsync(file))
    )
    qcvault.pack(EXAMPLES / "water.fchk", store)
    assert {synced.get(path.stat().st_ino) for path in (store, *store.rglob("*"))} == {False}
    assert synced[tmp_path.stat().st_ino]


def test_macos_is_asked_to_empty_the_drive_s_cache(tmp_path, monkeypatch):
    commands = []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda _, command: commands.append(command))
    qcvault.pack(EXAMPLES / "water.fchk", tmp_path / "a.h5")
    assert commands == [51, 51]  # the store, and its folder


def test_file_systems_without_renameat2(older, monkeypatch):
    monkeypatch.setattr(durable, "_rename_with", lambda *_: False)
    assert_next_run_works(older)


def test_a_name_that_is_taken_meanwhile_is_not_overwritten(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "qcvault._recovery.creation.sync_tree", lambda *_: (tmp_path / "a.h5").write_text("theirs")
    )
    with pytest.raises(qcvault.QcvaultError, match="exists already"):
        qcvault.pack(EXAMPLES / "water.fchk", tmp_path / "a.h5")
    assert (tmp_path / "a.h5").read_text() == "theirs"
