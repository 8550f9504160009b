"""What repack keeps, and what it refuses to replace."""

import os

import pytest
from support import write

import qcvault
from qcvault.store.reader import read_manifest


@pytest.fixture
def only_copy(tmp_path):
    return qcvault.pack(write(tmp_path / "a.log", "a"), tmp_path / "only.h5", remove_sources=True).path


def test_an_only_copy_stays_one_and_keeps_its_recovery_data(only_copy, tmp_path):
    copy = qcvault.repack(only_copy, tmp_path / "copy.zarr").path
    assert read_manifest(copy).files[0].only_copy
    assert (tmp_path / "copy.zarr.par2").is_file()


def test_only_discard_replaces_an_only_copy(only_copy, tmp_path):
    other = qcvault.pack(write(tmp_path / "b.log", "b"), tmp_path / "other.h5").path
    with pytest.raises(qcvault.QcvaultError, match="--discard"):
        qcvault.repack(other, only_copy, force=True)
    assert [record.path for record in read_manifest(only_copy).files] == ["a.log"]
    qcvault.repack(other, only_copy, discard=True)
    assert [record.path for record in read_manifest(only_copy).files] == ["b.log"]
    assert not (tmp_path / "only.h5.par2").exists()


def test_the_mark_passes_to_the_store_that_takes_its_place(only_copy, tmp_path):
    same = qcvault.pack(write(tmp_path / "a.log", "a"), tmp_path / "same.h5").path
    qcvault.repack(same, only_copy, force=True)
    assert read_manifest(only_copy).files[0].only_copy


def test_a_private_store_stays_private(only_copy, tmp_path, container):
    os.chmod(only_copy, 0o600)
    assert qcvault.repack(only_copy, tmp_path / f"copy.{container}").path.stat().st_mode & 0o077 == 0


def test_a_store_of_an_archive_is_copied_but_never_rewritten(tmp_path):
    qcvault.bulk(write(tmp_path / "tree/a.log", "a").parent, tmp_path / "archive", jobs=1)
    (store,) = (tmp_path / "archive").rglob("*.h5")
    with pytest.raises(qcvault.QcvaultError, match="must never change"):
        qcvault.repack(store, store, force=True, discard=True)
    copy = qcvault.repack(store, tmp_path / "copy.h5").path
    assert read_manifest(copy).origin == read_manifest(store).origin != {}
