"""qcvault.open on the folder of `bulk`."""

import gc
import os
import pickle
import shutil

import pytest
from support import EXAMPLES, same_bits, write

import qcvault
from qcvault.store.reader import StoreReader

CUBE, OTHER_CUBE = ((EXAMPLES / f"water_{name}.cube").read_bytes() for name in ("density", "orbitals"))


@pytest.fixture
def archive(tmp_path):
    """Two runs, of which the second has a new version of one file."""
    shutil.copytree(EXAMPLES, tmp_path / "top")
    write(tmp_path / "top/sub/rho.cube", CUBE)
    qcvault.bulk(tmp_path / "top", tmp_path / "archive", jobs=1)
    write(tmp_path / "top/sub/rho.cube", OTHER_CUBE)
    qcvault.bulk(tmp_path / "top", tmp_path / "archive", jobs=1)
    return tmp_path / "archive"


def test_entries_open_their_stores_lazily(archive, monkeypatch):
    opened, start = [], StoreReader.__init__
    monkeypatch.setattr(StoreReader, "__init__", lambda *a, **k: (opened.append(a[1]), start(*a, **k))[1])
    with qcvault.open(archive) as whole:
        entries = dict(whole.entries)
        assert (type(whole), len(entries), opened) == (qcvault.Archive, 5, [])
        assert (entries["top/water.fchk"].kind, whole.entries["water_librpa/"].kind) == ("fchk", "librpa")
        assert len(opened) == 1
        assert whole.entries["sub/rho.cube"].grid.ids.tolist() == [4, 5, 6]
        assert whole.open_file("top/sub/rho.cube").read() == OTHER_CUBE
        copy, entry = pickle.loads(pickle.dumps((whole, entries["top/sub/rho.cube"])))
    assert same_bits(copy.entries["top/sub/rho.cube"].grid.values, entry.grid.values)
    with pytest.raises(qcvault.QcvaultError, match="closed"):
        entries["top/water.fchk"].keys()


def test_export_and_plot_take_an_archive(tmp_path, archive):
    qcvault.export(archive, tmp_path / "a.fchk", format="fchk", entry="top/water.fchk")
    assert (tmp_path / "a.fchk").read_bytes() == (EXAMPLES / "water.fchk").read_bytes()
    assert qcvault.plot(archive, tmp_path / "a.svg", entry="top/water.fchk") == ["bands"]
    with pytest.raises(qcvault.NotFoundError, match="choose one with --entry"):
        qcvault.export(archive, tmp_path / "b", format="xyz")
    with pytest.raises(qcvault.UsageError, match="part of the archive"):
        qcvault.export(archive, archive / "catalogue.jsonl", format="xyz", entry="water.fchk", force=True)


def test_a_lost_store_does_not_bring_back_an_older_version(archive, caplog):
    (newest,) = [row["store"] for row in qcvault.ls(archive) if row["path"] == "top/sub/rho.cube"]
    (archive / newest).unlink()
    with qcvault.open(archive) as whole, pytest.raises(qcvault.StoreError, match="missing"):
        whole.entries["top/sub/rho.cube"]
    assert "the store is missing" in caplog.text


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="needs Linux's /proc")
def test_many_stores_with_the_same_path(tmp_path):
    first = qcvault.pack(EXAMPLES / "water.fchk", tmp_path / "many/0.h5").path
    for number in range(1, 20):
        shutil.copy(first, first.with_name(f"{number}.h5"))
    gc.collect()
    before = len(os.listdir("/proc/self/fd"))
    with qcvault.open(tmp_path / "many") as whole:
        assert [entry.kind for entry in whole.entries.values()] == ["fchk"] * 20
        assert len(os.listdir("/proc/self/fd")) - before <= 10
        with pytest.raises(qcvault.NotFoundError, match=r"fits several calculations.* 0.h5:water.fchk"):
            whole.entries["water.fchk"]


def test_a_store_opens_its_files(tmp_path):
    file = qcvault.open(qcvault.pack(EXAMPLES, tmp_path / "a.h5").path).open_file(
        "examples/water_density.cube"
    )
    gc.collect()
    assert file.read() == CUBE
