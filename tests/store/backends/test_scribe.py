"""Many small calculations go to HDF5 through a second process, which must change nothing but the time."""

import resource
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
from librpa_samples import Dataset
from support import EXAMPLES, arrays_of, assert_same_arrays, kill_at, run, snapshot

import qcvault
from qcvault._config import load_config
from qcvault.ingest.pipeline import calculations
from qcvault.ingest.pipeline.execution import Pipeline
from qcvault.store.reader import StoreReader
from qcvault.store.writer import StoreWriter

FEW_ARE_MANY = "import qcvault.ingest.pipeline.calculations as c; c._MANY_CALCULATIONS = 2\n"


@pytest.fixture
def sources(tmp_path, monkeypatch):
    monkeypatch.setattr(calculations, "_MANY_CALCULATIONS", 2)
    folder = shutil.copytree(EXAMPLES, tmp_path / "sources")
    for number in range(40):
        shutil.copy(EXAMPLES / "water.fchk", folder / f"{number}.fchk")
    Dataset(folder / "dataset", spins=2, shrunk=True).complete().band_path()
    (tmp_path / "out").mkdir()
    return folder


@pytest.fixture
def started(monkeypatch):
    processes, start = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: processes.append(start(*a, **k)) or processes[-1]
    )
    return processes


def all_attributes(store):
    with StoreReader(store) as reader:
        return {
            path: repr(reader.attributes(path) if kind == "group" else reader.array(path).attrs)
            for path, kind in reader.walk()
        }


def test_numpy_numbers_stay_numbers(tmp_path):
    with StoreWriter(tmp_path / "a.h5", load_config().profile, 2, "test", many_small_arrays=True) as writer:
        writer.add_group("orbitals", {"fermi_energy": np.float64(0.25), "spinor": np.int64(1)})
        writer.finish()
    assert all_attributes(tmp_path / "a.h5")["orbitals"] == "{'fermi_energy': 0.25, 'spinor': 1}"


def test_the_store_is_the_same(sources, tmp_path, profile, started):
    alone = qcvault.pack(sources, tmp_path / "alone.h5", profile=profile, jobs=1).path
    assert not started
    helped = qcvault.pack(sources, tmp_path / "helped.h5", profile=profile, jobs=2).path
    assert [process.returncode for process in started] == [0]
    assert_same_arrays(arrays_of(helped), arrays_of(alone))
    assert all_attributes(helped) == all_attributes(alone)
    qcvault.verify(helped, against=sources)


@pytest.mark.parametrize("executable", ["", "/nowhere/python", "/bin/true"])
def test_without_a_python_to_start(sources, tmp_path, monkeypatch, executable):
    monkeypatch.setattr(sys, "executable", executable)
    qcvault.verify(qcvault.pack(sources, tmp_path / "a.h5", jobs=2).path, against=sources)


@pytest.mark.parametrize("step", ["add_calculation", "finish"])
def test_a_writer_that_dies_fails_the_store(sources, tmp_path, monkeypatch, started, step):
    original = getattr(Pipeline, step)
    monkeypatch.setattr(Pipeline, step, lambda *arguments: (started[0].kill(), original(*arguments)))
    with pytest.raises(
        qcvault.QcvaultError, match=r"a\.h5: cannot be written: its writer died with status -9"
    ):
        qcvault.pack(sources, tmp_path / "out/a.h5", jobs=2)
    assert list((tmp_path / "out").iterdir()) == []


def test_a_damaged_source_ends_the_writer(sources, tmp_path, started):
    (sources / "7.fchk").write_bytes((EXAMPLES / "water.fchk").read_bytes()[:3000])
    with pytest.raises(qcvault.SourceError, match="truncated"):
        qcvault.pack(sources, tmp_path / "out/a.h5", jobs=2)
    assert [process.returncode for process in started] == [-signal.SIGKILL]
    assert list((tmp_path / "out").iterdir()) == []


@pytest.mark.parametrize("missing_bytes", [1, 2000, 300_000])
def test_full_disk(sources, tmp_path, missing_bytes):
    store = qcvault.pack(sources, tmp_path / "out/a.h5", jobs=2).path
    before, room = snapshot(store.parent, times=False), store.stat().st_size - missing_bytes
    arguments = "pack", sources, "-o", store, "--force", "--jobs", 2
    done = run(*arguments, prelude=FEW_ARE_MANY, status=1, limits={resource.RLIMIT_FSIZE: room})
    assert done.stderr == f"error: {store}: cannot be written: File too large\n"
    assert snapshot(store.parent, times=False) == before


@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_the_writer_ends_with_its_caller(sources, tmp_path, name, status):
    # `run` returns only when every process that holds the command's stderr has ended.
    prelude = FEW_ARE_MANY + kill_at("qcvault.ingest.pipeline.execution:Pipeline.add_calculation", 30, name)
    done = run("pack", sources, "-o", tmp_path / "out/a.h5", "--jobs", 2, prelude=prelude, status=status)
    assert done.stderr == "error: interrupted\n" * (name == "SIGINT")
    assert not (tmp_path / "out/a.h5").exists()


def test_the_working_directory_supplies_no_module(sources, tmp_path, monkeypatch):
    (sources / "h5py.py").write_text("raise SystemExit('imported from the data')")
    monkeypatch.chdir(sources)
    qcvault.verify(qcvault.pack(sources, tmp_path / "a.h5", jobs=2).path, against=sources)
