"""`repair` on what `bulk` wrote."""

import random
import shutil
import tarfile

import h5py
import pytest
import recovery_support as spoil
from recovery_support import bytes_of, par2_of
from support import PROJECT, flip_bit

import qcvault
from qcvault._bulk.lock import locked


@pytest.fixture
def archive(tree, small_stores, tmp_path):
    qcvault.bulk(tree, tmp_path / "archive", config=small_stores, jobs=1, recovery=5)
    return tmp_path / "archive"


def test_stores_and_records_get_their_bytes_back(archive, caplog):
    stores, expected = sorted(archive.rglob("*.h5")), bytes_of(archive)
    assert qcvault.repair(archive).protected == ()
    spoil.zero_the_start(stores[0], None)
    spoil.cut_one_percent(stores[1], None)
    spoil.flip_a_bit(par2_of(stores[2]), random.Random(1))
    (record,) = (archive / "qcvault-runs").iterdir()
    flip_bit(record, record.stat().st_size - 20)
    flip_bit(archive / "catalogue.jsonl", 100)
    result = qcvault.repair(archive)
    assert set(result.repaired) == {*stores[:2], record, archive / "catalogue.jsonl"}
    assert result.protected == (stores[2],)
    found = bytes_of(archive)
    assert [name for name in expected if ".h5" in name and found[name] != expected[name]] == []
    caplog.clear()
    qcvault.verify(archive)
    assert caplog.text == ""


def test_a_missing_and_a_wrong_store_are_reported(archive):
    gone, wrong, other = sorted(archive.rglob("*.h5"))[:3]
    gone.unlink()
    shutil.copy(other, wrong)
    before = bytes_of(wrong), par2_of(wrong).read_bytes()
    with pytest.raises(qcvault.PartialFailure) as failure:
        qcvault.repair(archive)
    assert [problem.partition(":")[0] for problem in failure.value.problems] == [str(wrong), str(gone)]
    assert (bytes_of(wrong), par2_of(wrong).read_bytes()) == before


def test_an_annotated_store_is_protected_with_its_annotation(archive):
    store = min(archive.rglob("*.h5"))
    with h5py.File(store, "r+") as file:
        file.attrs["checked"] = True
    annotated = store.read_bytes()
    assert qcvault.repair(archive).protected == (store,)
    spoil.zero_the_start(store, None)
    qcvault.repair(archive)
    assert store.read_bytes() == annotated


def test_a_repair_does_not_run_beside_bulk(archive):
    with locked(archive), pytest.raises(qcvault.QcvaultError, match="another run"):
        qcvault.repair(archive)


def test_an_archive_of_format_1_can_be_protected(tmp_path):
    with tarfile.open(PROJECT / "tests/golden/archive-format-1.tar.gz") as tar:
        tar.extractall(tmp_path, filter="data")
    archive = next(tmp_path.rglob("catalogue.jsonl")).parent
    stores = qcvault.repair(archive, recovery=5).protected
    expected = bytes_of(archive)
    for store in stores:
        spoil.zero_the_start(store, None)
    assert set(qcvault.repair(tmp_path).repaired) == set(stores)
    assert any("superseded" in store.parts for store in stores)
    assert bytes_of(archive) == expected
    qcvault.verify(archive)
