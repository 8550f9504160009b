"""Equal content is stored once, and large files take turns."""

import os
import random
import shutil
import threading

import h5py
import pytest
from support import EXAMPLES, assert_same_arrays, round_trip, snapshot, write

import qcvault
from qcvault.ingest.pipeline import batches, execution, recipes
from qcvault.store.reader import read_manifest

NOISE = random.Random(0).randbytes(100_000)


@pytest.fixture
def sources(tmp_path):
    folder = tmp_path / "project"
    shutil.copytree(EXAMPLES / "water_librpa", folder / "a/set")
    shutil.copy(EXAMPLES / "water_density.cube", folder / "a/rho.cube")
    write(folder / "a/scratch.rwf", NOISE)
    return folder


def test_copies_and_hard_links_take_little_room(sources, tmp_path, container):
    alone = qcvault.pack(sources, tmp_path / f"alone.{container}").stored_bytes
    shutil.copytree(sources / "a", sources / "b")
    shutil.copytree(sources / "a", sources / "c", copy_function=os.link)
    store = round_trip(sources, container).store
    for name in (f"again.{container}", "again.hdf5"):
        assert qcvault.info(store)["stored_bytes"] < 1.1 * alone
        with qcvault.open(store) as opened:
            first, copy = opened.entries["a/rho.cube"], opened.entries["c/rho.cube"]
            assert (copy.attrs["source"], list(copy)) == ("c/rho.cube", list(first))
            assert (copy.grid.values[...] == first.grid.values[...]).all()
            assert (
                opened.entries["b/set"].coulomb.matrix(1) == opened.entries["a/set"].coulomb.matrix(1)
            ).all()
        store = qcvault.repack(store, tmp_path / name).path
    with h5py.File(store) as file:
        assert file["entries/c%2Frho.cube/grid/values"] == file["entries/a%2Frho.cube/grid/values"]
    qcvault.unpack(store, tmp_path / "out", "b/*")
    assert snapshot(tmp_path / "out/project/b") == snapshot(sources / "b")


def test_a_copy_of_the_root_entry(tmp_path, container):
    folder = shutil.copytree(EXAMPLES / "water_librpa", tmp_path / "set")
    shutil.copytree(EXAMPLES / "water_librpa", folder / "backup")
    arrays = round_trip(folder, container).arrays
    copied = {
        path.removeprefix("entries/backup/"): arrays.pop(path) for path in list(arrays) if "backup" in path
    }
    assert_same_arrays(copied, arrays)


def test_files_that_differ_only_outside_the_sample_are_both_stored(tmp_path):
    write(tmp_path / "project/a.rwf", NOISE + b"a")
    write(tmp_path / "project/b.rwf", NOISE + b"b")
    assert round_trip(tmp_path / "project").literal_bytes == 2 * len(NOISE) + 2


def test_equal_files_that_their_names_make_different(tmp_path):
    head = "H\n1.0\n2 0 0\n0 2 0\n0 0 2\nH\n1\nDirect\n0 0 0\n\n4 4 5\n"
    for name in ("CHGCAR", "LOCPOT"):
        write(tmp_path / "project" / name, head + (" 0.10000000000E+01" * 5 + "\n") * 16)
    with qcvault.open(round_trip(tmp_path / "project").store) as opened:
        assert opened.entries["CHGCAR"].grid.values.attrs != opened.entries["LOCPOT"].grid.values.attrs


def test_an_added_copy_shares_the_old_bytes(sources, tmp_path):
    before = qcvault.pack(sources, tmp_path / "a.h5").stored_bytes
    copy = write(tmp_path / "copy.rwf", NOISE)
    assert qcvault.pack(copy, tmp_path / "a.h5", add=True).stored_bytes < before + len(NOISE) / 10
    qcvault.verify(tmp_path / "a.h5", against=copy)


def test_large_files_take_turns(sources, tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "BATCH_BYTES", 4000)
    for module in (execution, recipes):
        monkeypatch.setattr(module, "LARGE_BYTES", 10_000)
    write(sources / "a/scratch2.rwf", NOISE[::-1])
    order, carry_out = [], execution.carry_out
    monkeypatch.setattr(execution, "carry_out", lambda *given: order.append(given[-1]) or carry_out(*given))
    store = round_trip(sources, jobs=2).store
    names = [batch.source.name for batch in order if batch.source.name.endswith(".rwf")]
    assert set(names[:10]) == {"scratch.rwf", "scratch2.rwf"}
    parts = [record.part for record in read_manifest(store).files if record.size >= 10_000]
    assert len(set(parts)) == len(parts) > 2


def test_one_job_is_one_thread(tmp_path, monkeypatch):
    source = write(tmp_path / "large.rwf", NOISE * 50)
    monkeypatch.setattr(threading.Thread, "start", lambda thread: pytest.fail("a thread was started"))
    store = qcvault.pack(source, tmp_path / "a.h5", jobs=1).path
    store = qcvault.repack(store, tmp_path / "a.zarr", jobs=1).path
    assert qcvault.verify(store, jobs=1).files == qcvault.unpack(store, tmp_path / "out", jobs=1).files == 1
