"""Where `export` and `plot` write, and what they never replace."""

import io
import os
import shutil
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import EXAMPLES, flip_bit, run, same_bits, snapshot

import qcvault


@pytest.fixture
def store(tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "calc")
    return qcvault.pack(tmp_path / "calc", tmp_path / "a.h5").path


def test_standard_output_holds_the_export_alone(tmp_path, store):
    text = (EXAMPLES / "water.fchk").read_text()
    for name in ("-", "/dev/stdout"):
        assert (
            run("export", store, "--entry", "water.fchk", "--as", "fchk", "-o", name, cwd=tmp_path).stdout
            == text
        )
    assert not (tmp_path / "-").exists()
    with pytest.raises(qcvault.UsageError, match="cannot be written to a stream"):
        qcvault.export(store, "-", format="librpa-v1", entry="water_librpa")


@pytest.mark.parametrize(("format", "force"), [("xyz", True), ("molden", False)])
def test_a_named_pipe_is_written_to(tmp_path, store, format, force):
    pipe, expected = tmp_path / "pipe", io.BytesIO()
    os.mkfifo(pipe)
    qcvault.export(store, expected, format=format, entry="water.fchk")
    with ThreadPoolExecutor(1) as pool:
        received = pool.submit(pipe.read_bytes)
        qcvault.export(store, pipe, format=format, entry="water.fchk", force=force)
    assert received.result() == expected.getvalue() != b""
    assert stat.S_ISFIFO(pipe.stat().st_mode)


def test_force_replaces_no_store_and_no_source(tmp_path, store):
    zarr = qcvault.repack(store, tmp_path / "b.zarr").path
    shutil.copy(store, tmp_path / "renamed.png")
    flip_bit(shutil.copy(store, tmp_path / "damaged.h5"), 1)
    source, before = tmp_path / "calc/water.fchk", snapshot(tmp_path, times=False)
    for output in (
        store,
        zarr,
        zarr / "zarr.json",
        tmp_path / "renamed.png",
        tmp_path / "damaged.h5",
        source,
    ):
        with pytest.raises(qcvault.UsageError):
            qcvault.export(store, output, format="xyz", entry="water.fchk", force=True)
    with pytest.raises(qcvault.UsageError, match="is the output"):
        qcvault.export(source, source, format="fchk", force=True)
    with pytest.raises(qcvault.UsageError, match="is a source"):
        qcvault.export(
            store, tmp_path / "calc/water_librpa", format="librpa-text", entry="water_librpa", force=True
        )
    with pytest.raises(qcvault.UsageError, match="is a store"):
        qcvault.plot(store, tmp_path / "renamed.png", entry="water.fchk", force=True)
    assert snapshot(tmp_path, times=False) == before


@pytest.mark.parametrize(("format", "name"), [("fchk", "water.fchk"), ("trexio", "water.h5")])
def test_force_replaces_an_earlier_export(tmp_path, store, format, name):
    qcvault.export(store, tmp_path / name, format=format, entry="water.fchk")
    first = (tmp_path / name).stat().st_ino
    with pytest.raises(qcvault.QcvaultError, match="--force"):
        qcvault.export(store, tmp_path / name, format=format, entry="water.fchk")
    qcvault.export(store, tmp_path / name, format=format, entry="water.fchk", force=True)
    assert (tmp_path / name).stat().st_ino != first


def test_an_orbital_is_picked_by_its_id(tmp_path):
    source = tmp_path / "a.cube"
    source.write_text("\n\n-1 0 0 0\n1 1 0 0\n1 0 1 0\n1 0 0 1\n1 1.0 0 0 0\n3 2 3 4\n0.2 0.3 0.4\n")
    for choice, value in (({"field": 2}, 0.3), ({"orbital": 2}, 0.2), ({"field": 4}, 0.4)):
        qcvault.export(source, tmp_path / "b.cube", format="cube", force=True, **choice)
        with qcvault.read(tmp_path / "b.cube") as cube:
            assert same_bits(cube.grid.values, [[[[value]]]])
    with pytest.raises(qcvault.NotFoundError, match=r"no orbital 1 .* 2, 3, 4"):
        qcvault.export(source, tmp_path / "c.cube", format="cube", orbital=1)


def test_a_file_that_is_neither_store_nor_source(tmp_path):
    with pytest.raises(qcvault.QcvaultError, match="holds no calculation"):
        qcvault.export(EXAMPLES / "README.md", tmp_path / "a.xyz", format="xyz")


def test_the_export_of_a_private_store_is_private(tmp_path, store):
    store.chmod(0o600)
    qcvault.export(store, tmp_path / "a.xyz", format="xyz", entry="water.fchk")
    assert (tmp_path / "a.xyz").stat().st_mode & 0o077 == 0
