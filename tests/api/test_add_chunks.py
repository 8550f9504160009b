"""What a store is like after files were added to it."""

import shutil

import h5py
import pytest
import zarr
from support import EXAMPLES, PROJECT, arrays_of, assert_same_arrays, run, snapshot, write

import qcvault
from qcvault import _native
from qcvault.store.reader import read_manifest

CUBE, CHECKPOINT = EXAMPLES / "water_orbitals.cube", EXAMPLES / "water.fchk"


def test_a_root_entry_stays_and_is_not_encoded_again(tmp_path, container, monkeypatch):
    store = qcvault.pack(CUBE, tmp_path / f"a.{container}", profile="dense").path
    old, records, shapes, encode = arrays_of(store), read_manifest(store).files, [], _native.dense_encode
    monkeypatch.setattr(_native, "dense_encode", lambda chunk: shapes.append(chunk.shape) or encode(chunk))
    qcvault.pack(CHECKPOINT, store, add=True, profile="raw")
    assert shapes == []
    assert_same_arrays({path: array for path, array in arrays_of(store).items() if path in old}, old)
    assert (read_manifest(store).files[:1], qcvault.info(store)["profile"]) == (records, "dense")
    qcvault.verify(store, against=[CUBE, CHECKPOINT])
    with qcvault.open(store) as opened:
        assert (opened.kind, list(opened.entries)) == ("cube", ["water.fchk"])


def test_a_format_1_store(tmp_path, container):
    golden, store = PROJECT / f"tests/golden/raw.{container}", tmp_path / f"a.{container}"
    (shutil.copytree if golden.is_dir() else shutil.copyfile)(golden, store)
    qcvault.pack(CHECKPOINT, store, add=True)
    qcvault.verify(store, against=CHECKPOINT)
    qcvault.unpack(store, tmp_path / "new")
    qcvault.unpack(golden, tmp_path / "old")
    assert snapshot(tmp_path / "new/golden") == snapshot(tmp_path / "old/golden")
    assert qcvault.info(store)["format_version"] == 2
    zipped = zarr.storage.ZipStore(store) if container == "zarr.zip" else store
    root = h5py.File(store) if container == "h5" else zarr.open_group(zipped, mode="r")
    assert {"a.fchk", "water.fchk"} <= set(root["entries"].keys())


def test_the_command_does_not_compare_the_added_files_with_the_whole_store(tmp_path):
    store = qcvault.pack(CUBE, tmp_path / "a.h5").path
    said = run("pack", CHECKPOINT, "-o", store, "--add").stdout
    assert said.startswith(f"added 1 file, 7.0 kB, to {store} in ")
    assert said.endswith(f"; the store now takes {store.stat().st_size / 1000:.1f} kB\n")


def test_names_of_new_entries(tmp_path):
    for name in ("project/a.fchk", "a.fchk"):
        write(tmp_path / name, name.encode() + CHECKPOINT.read_bytes())
    store = qcvault.pack(tmp_path / "project", tmp_path / "a.h5").path
    write(tmp_path / "project/b.fchk", CHECKPOINT.read_bytes())
    qcvault.pack([tmp_path / "project", tmp_path / "a.fchk"], store, add=True)
    named = {summary["path"]: summary["entry"] for summary in qcvault.info(store)["calculations"]}
    assert named == {"project/a.fchk": "a.fchk", "project/b.fchk": "b.fchk", "a.fchk": "a.fchk~2"}
    with qcvault.open(store) as opened:
        assert opened.entries["a.fchk~2"].attrs["title"].startswith("a.fchk")


@pytest.mark.parametrize("other", ["project/a.log", "project/a.log/b.log", "project"])
def test_a_held_path_with_other_content_is_refused(tmp_path, other):
    store = qcvault.pack(write(tmp_path / "old/project/a.log", "old").parent, tmp_path / "a.h5").path
    before = store.read_bytes()
    write(tmp_path / "new" / other, "new")
    with pytest.raises(qcvault.QcvaultError, match="project"):
        qcvault.pack(tmp_path / "new/project", store, add=True)
    assert store.read_bytes() == before


def test_a_held_file_becomes_the_only_copy(tmp_path):
    first, second = write(tmp_path / "a.log", "a"), write(tmp_path / "b.log", "b")
    store = qcvault.pack([first, second], tmp_path / "a.h5").path
    qcvault.pack(second, store, add=True, remove_sources=True, recovery=0)
    assert {record.path: record.only_copy for record in read_manifest(store).files} == {
        "a.log": False,
        "b.log": True,
    }
    assert not second.exists()
