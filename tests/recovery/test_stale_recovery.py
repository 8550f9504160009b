"""Recovery data follows its store, and stale data never brings an older store back."""

import os
import random
import shutil

import h5py
import pytest
import recovery_support as spoil
import zarr
from recovery_support import bytes_of, copy_store, largest_file, make_sources, par2_of
from support import flip_bit, kill_at, run, write

import qcvault
from qcvault._recovery.checking import check_recovery
from qcvault._recovery.recovery_file import read_percent


@pytest.fixture
def store(tmp_path, container):
    """With so much recovery data that par2 could turn any later store back into it."""
    qcvault.pack(make_sources(tmp_path / "calc", 2, 0), tmp_path / f"a.{container}", recovery=100)
    return tmp_path / f"a.{container}"


def state_of(store):
    return check_recovery(store, is_damaged=False).state


def change_behind_its_back(store, how):
    """As an older qcvault or `cp` would."""
    old = par2_of(store).read_bytes()
    if how == "add":
        qcvault.pack(write(store.parent / "new.txt", "new"), store, add=True)
    else:
        log = store.parent / "calc/job0.log"
        log.write_bytes(b"x" + log.read_bytes()[1:])
        qcvault.pack(store.parent / "calc", store, force=True)
    par2_of(store).write_bytes(old)


def annotate(store, what):
    if store.is_dir():
        group = zarr.open_group(store / "sources", mode="r+", use_consolidated=False)
        if what == "attribute":
            group.attrs["checked"] = 2
        else:
            group.create_array("mine", shape=(2,), dtype="i4")[:] = 2
        return
    with h5py.File(store, "r+") as file:
        if what == "attribute":
            file["sources"].attrs["checked"] = 2
        else:
            file["mine"] = [2, 2]


@pytest.mark.parametrize("how", ["add", "replace"])
def test_a_newer_store_gets_new_recovery_data(store, how):
    change_behind_its_back(store, how)
    newer = bytes_of(store)
    assert state_of(store) == "stale"
    result = qcvault.repair(store, force=True)
    assert (result.repaired, result.protected, bytes_of(store)) == ((), (store,), newer)
    assert (state_of(store), read_percent(store)) == ("sound", 100)


@pytest.mark.parametrize("how", ["add", "replace"])
@pytest.mark.parametrize("damage", [spoil.zero_the_start, spoil.cut_one_percent, spoil.zero_a_block])
def test_a_newer_store_that_is_damaged_is_left_alone(store, how, damage):
    change_behind_its_back(store, how)
    damage(store, random.Random(3))
    damaged = bytes_of(store), par2_of(store).read_bytes()
    with pytest.raises(qcvault.StoreError):
        qcvault.repair(store)
    assert (bytes_of(store), par2_of(store).read_bytes()) == damaged


@pytest.mark.parametrize("container", ["h5", "zarr"])
@pytest.mark.parametrize("what", ["attribute", "array"])
def test_annotations_stay_and_are_protected_from_then_on(store, what):
    annotate(store, what)
    annotated = bytes_of(store)
    assert qcvault.repair(store).protected == (store,)
    assert bytes_of(store) == annotated
    spoil.zero_the_start(store, None)
    qcvault.repair(store)
    assert bytes_of(store) == annotated


@pytest.mark.parametrize("container", ["h5"])
def test_an_edit_of_an_annotation_is_no_flipped_bit(store):
    annotate(store, "array")
    qcvault.repair(store)
    with h5py.File(store, "r+") as file:
        file["mine"][0] = 3
    edited = bytes_of(store)
    qcvault.repair(store)
    assert bytes_of(store) == edited


@pytest.mark.parametrize(("container", "what"), [("h5", "attribute"), ("h5", "array"), ("zarr", "attribute")])
def test_only_force_restores_a_store_that_was_annotated_and_then_damaged(store, what):
    original = bytes_of(store)
    annotate(store, what)
    flip_bit(largest_file(store), largest_file(store).stat().st_size // 2)
    damaged = bytes_of(store)
    with pytest.raises(qcvault.StoreError, match="edited or replaced"):
        qcvault.repair(store)
    assert bytes_of(store) == damaged
    qcvault.repair(store, force=True)
    assert (bytes_of(store), bytes_of(store.with_name(f"{store.name}.damaged-1"))) == (original, damaged)


@pytest.mark.parametrize("container", ["zarr"])
def test_files_that_were_put_into_a_folder_survive_its_repair(store):
    write(store / "notes/README", "mine")
    expected = bytes_of(store)
    flip_bit(largest_file(store), 100)
    qcvault.repair(store)
    assert (bytes_of(store), state_of(store)) == (expected, "sound")


@pytest.mark.parametrize("name", ["copy", "-odd *[name]\\"])
def test_a_renamed_copy_is_repaired_under_its_own_name(store, container, name):
    copy = copy_store(store, store.with_name(f"{name}.{container}"))
    expected = bytes_of(store)
    spoil.zero_the_start(store, None)
    damaged = bytes_of(store)
    for _ in range(2):  # the second time from recovery data that has the new name
        flip_bit(largest_file(copy), 100)
        qcvault.repair(copy)
        assert (bytes_of(copy), bytes_of(store)) == (expected, damaged)


def test_the_percentage_is_kept_until_it_is_set(store, tmp_path):
    qcvault.repair(store, recovery=7.5)
    qcvault.pack(write(tmp_path / "new.txt", "new"), store, add=True)
    assert (state_of(store), read_percent(store)) == ("sound", 7.5)
    qcvault.repack(store, store, profile="raw", force=True)
    assert (state_of(store), read_percent(store)) == ("sound", 7.5)
    assert qcvault.repair(store, recovery=0).unprotected == (store,)
    assert not par2_of(store).exists()


@pytest.mark.parametrize("container", ["h5"])
def test_a_kill_while_replacing_leaves_no_older_recovery_data(store, tmp_path):
    old_store, old_recovery = store.read_bytes(), par2_of(store).read_bytes()
    prelude = kill_at("qcvault._recovery.creation:rename_durably")
    run("pack", write(tmp_path / "new.txt", "new"), "-o", store, "--add", prelude=prelude, status=-9)
    assert store.read_bytes() == old_store
    assert (par2_of(store).read_bytes() == old_recovery, state_of(store)) == (False, "stale")
    qcvault.repair(store)
    assert (store.read_bytes(), par2_of(store).read_bytes()) == (old_store, old_recovery)


def test_sources_stay_if_the_recovery_data_does_not_read_back(tmp_path, monkeypatch):
    monkeypatch.setattr("qcvault._recovery.creation.evict_from_cache", lambda path: flip_bit(path, 2000))
    source = write(tmp_path / "only.txt", "the only copy")
    with pytest.raises(qcvault.QcvaultError, match="does not read back"):
        qcvault.pack(source, tmp_path / "a.h5", remove_sources=True)
    assert source.exists()


@pytest.mark.parametrize("container", ["h5"])
def test_a_folder_of_stores_is_mended_as_far_as_it_can_be(store, tmp_path):
    expected = store.read_bytes()
    bare = shutil.copy(store, tmp_path / "calc/bare.h5")
    for path in (store, bare):
        os.truncate(path, len(expected) - 1)
    with pytest.raises(qcvault.PartialFailure, match=r"there is no bare\.h5\.par2") as failure:
        qcvault.repair(tmp_path, recovery=5)
    assert (len(failure.value.problems), store.read_bytes(), par2_of(bare).exists()) == (1, expected, False)
