"""With 5% of recovery data, the listed damage costs nothing. docs/guide/repair.md has the list."""

import errno
import os
import random
import shutil
import stat
import subprocess
import sys

import pytest
import recovery_support as spoil
from recovery_support import bytes_of, copy_store, largest_file, make_sources, overwrite, par2_of
from support import COMMAND, PROJECT, flip_bit, kill_at, run, snapshot, write

import qcvault
from qcvault._recovery.checking import check_recovery
from qcvault._recovery.recovery_file import read_recovery_file

STORES = ["a.h5", "a.zarr", "a.zarr.zip", "many.zarr", "tiny.h5", "tiny.zarr", "tiny.zarr.zip"]
DAMAGE = {
    spoil.flip_a_bit: 6,
    spoil.zero_a_block: 4,
    spoil.overwrite_a_block: 2,
    spoil.zero_the_start: 1,
    spoil.cut_one_percent: 1,
    spoil.lose_a_file: 4,
}


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    sources = {
        "a": make_sources(folder / "a/calc", logs=48),
        "many": make_sources(folder / "many/calc", logs=0, checkpoints=7),
        "tiny": write(folder / "note.txt", "one line\n"),
    }
    for name in STORES:
        spoil.protected_store(sources[name.partition(".")[0]], folder / name)
    assert read_recovery_file(folder / "many.zarr.par2").description.joined
    assert not read_recovery_file(folder / "a.zarr.par2").description.joined
    return folder


@pytest.fixture
def store(originals, container, tmp_path):
    return copy_store(originals / f"a.{container}", tmp_path / f"a.{container}")


@pytest.mark.parametrize("name", STORES)
def test_no_byte_is_lost(originals, tmp_path, name):
    store, generator = copy_store(originals / name, tmp_path / name), random.Random(name)
    expected = bytes_of(store)
    for damage, tries in DAMAGE.items():
        if damage is spoil.lose_a_file and (not store.is_dir() or name == "tiny.zarr"):
            continue
        for _ in range(1 if name == "many.zarr" else tries):
            damage(store, generator)
            is_damaged = bytes_of(store) != expected  # zeros may have hit zeros
            if is_damaged:
                assert check_recovery(store, is_damaged=True).state == "repairable"
            assert qcvault.repair(store, jobs=1).repaired == ((store,) if is_damaged else ())
            assert bytes_of(store) == expected, damage.__name__
    assert sorted(os.listdir(tmp_path)) == [name, f"{name}.par2"]


def test_a_tiny_folder_may_lose_any_file(originals, tmp_path):
    store = copy_store(originals / "tiny.zarr", tmp_path / "tiny.zarr")
    expected = bytes_of(store)
    for file in spoil.files_of(store):
        file.unlink()
        qcvault.repair(store, jobs=1)
        assert bytes_of(store) == expected


def test_damage_beyond_the_budget_changes_nothing(store):
    file = largest_file(store)
    overwrite(file, 100, random.Random(1).randbytes(file.stat().st_size // 2))
    before = snapshot(store.parent, times=False)
    with pytest.raises(qcvault.StoreError, match=r"cannot be repaired, because \d+ of its blocks differ"):
        qcvault.repair(store, force=True, recovery=10)
    assert snapshot(store.parent, times=False) == before


@pytest.mark.parametrize("name", ["a.h5", "a.zarr", "tiny.h5"])
def test_the_recovery_file_is_mended_too(originals, tmp_path, name):
    store, generator = copy_store(originals / name, tmp_path / name), random.Random(2)
    expected = bytes_of(store), par2_of(store).read_bytes()
    for damage in (spoil.flip_a_bit, spoil.zero_a_block, spoil.zero_the_start, spoil.cut_one_percent):
        for store_too in (False, True):
            damage(par2_of(store), generator)
            assert check_recovery(store, is_damaged=False).state == "damaged"
            if store_too:
                spoil.flip_a_bit(store, generator)
            assert qcvault.repair(store, jobs=1).protected == (store,)
            assert (bytes_of(store), par2_of(store).read_bytes()) == expected
    par2_of(store).write_bytes(b"")
    qcvault.repair(store)
    assert par2_of(store).read_bytes() == expected[1]


@pytest.mark.parametrize("container", ["h5"])
def test_sectors_that_the_disk_cannot_read(store, monkeypatch):
    expected, inode, pread = store.read_bytes(), store.stat().st_ino, os.pread

    def failing_pread(descriptor, size, offset):
        if os.fstat(descriptor).st_ino == inode and offset <= 50_000 < offset + size:
            raise OSError(errno.EIO, "Input/output error")
        return pread(descriptor, size, offset)

    os.link(store, store.with_name("so-that-the-inode-is-not-reused"))
    monkeypatch.setattr(os, "pread", failing_pread)
    assert qcvault.repair(store).repaired == (store,)
    assert store.read_bytes() == expected


@pytest.mark.parametrize("container", ["h5", "zarr"])
def test_permissions_stay_and_the_recovery_file_follows_them(store):
    def modes():
        return {path: stat.S_IMODE(path.stat().st_mode) for path in (store, *store.rglob("*"))}

    store.chmod(0o700 if store.is_dir() else 0o400)
    expected = modes()
    largest_file(store).chmod(0o600)
    flip_bit(largest_file(store), 1000)
    largest_file(store).chmod(expected[largest_file(store)])
    qcvault.repair(store)
    assert modes() == expected
    assert par2_of(store).stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("container", ["h5", "zarr"])
def test_a_killed_repair_changes_nothing_and_can_be_run_again(store):
    expected = bytes_of(store)
    flip_bit(largest_file(store), 1000)
    damaged = bytes_of(store)
    run("repair", store, prelude=kill_at("qcvault._recovery.mending:publish"), status=-9)
    assert bytes_of(store) == damaged
    qcvault.repair(store)
    assert bytes_of(store) == expected
    assert sorted(os.listdir(store.parent)) == [store.name, par2_of(store).name]


@pytest.mark.parametrize("container", ["h5"])
def test_a_rebuilt_store_that_is_wrong_replaces_nothing(store, monkeypatch):
    flip_bit(store, 50_000)
    damaged = store.read_bytes()
    monkeypatch.setattr("qcvault._recovery.par2.repair", lambda *arguments: True)
    with pytest.raises(qcvault.StoreError, match="cannot be repaired"):
        qcvault.repair(store)
    assert store.read_bytes() == damaged


@pytest.mark.parametrize("container", ["h5"])
def test_the_command_needs_nothing_on_the_path(store):
    flip_bit(store, 50_000)
    assert "can be repaired" in run("verify", store, status=1).stderr
    done = subprocess.run([*COMMAND, "repair", store], env={"PATH": ""}, capture_output=True, text=True)
    assert (done.returncode, done.stdout.splitlines()[0]) == (0, f"repaired {store}")


STOCK_PAR2 = shutil.which("par2", path=os.defpath)
needs_stock_par2 = pytest.mark.skipif(not STOCK_PAR2, reason="par2 is not installed")


@needs_stock_par2
def test_stock_par2_repairs_a_store(store):
    expected = bytes_of(store)
    spoil.zero_the_start(store, None)
    subprocess.run([STOCK_PAR2, "repair", "-qq", par2_of(store)], check=True)
    assert {name: data for name, data in bytes_of(store).items() if name != "zarr.json.1"} == expected


@needs_stock_par2
@pytest.mark.parametrize("container", ["h5"])
def test_a_users_own_par2_file_is_left_alone(store):
    par2_of(store).unlink()
    subprocess.run([STOCK_PAR2, "create", "-qq", "-b50", par2_of(store), store], check=True)
    own = par2_of(store).read_bytes()
    qcvault.verify(store)
    assert (qcvault.repair(store).unprotected, par2_of(store).read_bytes()) == ((store,), own)


@needs_stock_par2
def test_the_specification_repairs_a_joined_folder(originals, tmp_path):
    store = copy_store(originals / "many.zarr", tmp_path / "many.zarr")
    expected = bytes_of(store)
    spoil.lose_a_file(store, random.Random(1))
    page = (PROJECT / "docs/specifications/recovery.md").read_text()
    script = page.partition("```python\n")[2].partition("```")[0]
    subprocess.run([sys.executable, "-c", script, store], env={"PATH": os.defpath}, check=True)
    assert bytes_of(tmp_path / "many.zarr.repaired") == expected
