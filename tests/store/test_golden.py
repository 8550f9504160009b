"""Stores of every released format must open whole. They were written once, and are never regenerated."""

import hashlib
import json
import shutil

import pytest
from support import PROJECT, arrays_of, flip_bit, snapshot

import qcvault

GOLDEN = PROJECT / "tests/golden"
EXPECTED = json.loads((GOLDEN / "expected.json").read_text())


def digest(content):
    return hashlib.sha256(content if isinstance(content, bytes) else repr(content).encode()).hexdigest()[:16]


def describe_arrays(store):
    return {path: [a.dtype.name, list(a.shape), digest(a.tobytes())] for path, a in arrays_of(store).items()}


def describe_files(top):
    return {path: [digest(content), mode, mtime] for path, (content, mode, mtime) in snapshot(top).items()}


@pytest.mark.filterwarnings("error")
def test_format_1(tmp_path, container, profile):
    store = GOLDEN / f"{profile}.{container}"
    about = qcvault.info(store)
    assert (about["format_version"], about["profile"]) == (1, profile)
    assert describe_arrays(store) == EXPECTED["arrays"]
    qcvault.verify(store)
    qcvault.unpack(store, tmp_path)
    assert describe_files(tmp_path / "golden") == EXPECTED["files"]
    with qcvault.open(store) as opened:
        assert opened.entries["a.fchk"].records.value("Total Energy") == -1.25
        assert opened.entries["set"].coulomb.matrix(1)[2, 0] == 3


@pytest.mark.filterwarnings("error")
def test_format_2(tmp_path, container, profile):
    """It adds a trajectory, a VASP file and a copy. The Zarr folder is the zip file's content."""
    folder = GOLDEN / "format-2"
    store, expected = folder / f"{profile}.{container}", json.loads((folder / "expected.json").read_text())
    if container == "zarr":
        store = tmp_path / store.name
        shutil.unpack_archive(folder / f"{store.name}.zip", store)
    about = qcvault.info(store)
    assert (about["format_version"], about["profile"]) == (2, profile)
    arrays = describe_arrays(store)
    assert {path: arrays[path] for path in expected["arrays"]} == expected["arrays"]
    qcvault.verify(store)
    qcvault.unpack(store, tmp_path)
    assert describe_files(tmp_path / "golden") == expected["files"]


def test_format_2_with_the_dense_models_for_checkpoints(tmp_path):
    """Its orbitals have the matrix model, and its texts the primer."""
    qcvault.unpack(GOLDEN / "format-2/orbitals.h5", tmp_path)
    assert digest((tmp_path / "orbitals.fchk").read_bytes()) == "9e9064394d6d2045"


@pytest.mark.parametrize("name", ["dense.h5", "dense.zarr.zip"])
def test_the_recovery_data_of_format_2(tmp_path, name):
    for file in GOLDEN.glob(f"format-2/{name}*"):
        shutil.copy(file, tmp_path)
    flip_bit(tmp_path / name, 1)
    qcvault.repair(tmp_path / name)
    assert (tmp_path / name).read_bytes() == (GOLDEN / "format-2" / name).read_bytes()
