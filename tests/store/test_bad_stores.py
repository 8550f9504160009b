"""Damaged, foreign and hostile stores."""

import random

import h5py
import numpy as np
import pytest
import zarr
from support import EXAMPLES, arrays_of, assert_same_arrays, flip_bit, run, snapshot, write

import qcvault
from qcvault.store import schema
from qcvault.store.recipe import FileRecord, Manifest

SOURCES = [EXAMPLES / "water_orbitals.cube", EXAMPLES / "water.fchk"]
GRID = "entries/water_orbitals.cube/grid/values"


def damage_grid(store, container):
    if container == "h5":
        with h5py.File(store) as file:
            offset = file[GRID].id.get_chunk_info(1).byte_offset
        flip_bit(store, offset + 50)
    elif container == "zarr":
        flip_bit(store / GRID / "c.0.0.0.0", 50)
    else:
        flip_bit(store, store.read_bytes().index(b"grid/values/c.0.0.0.0") + 100)


def assert_only_the_grid_is_lost(store, out):
    named = f"/{GRID}, chunk"
    with pytest.raises(qcvault.PartialFailure, match=named):
        qcvault.verify(store)
    with pytest.raises(qcvault.PartialFailure, match=r"water_orbitals\.cube cannot be regenerated"):
        qcvault.unpack(store, out)
    assert [path.name for path in out.iterdir()] == ["water.fchk"]
    assert (out / "water.fchk").read_bytes() == SOURCES[1].read_bytes()
    with qcvault.open(store) as opened, pytest.raises(qcvault.StoreError, match=named):
        opened[GRID][...]
    with pytest.raises(qcvault.StoreError, match=named):
        qcvault.repack(store, out / "copy.h5")


def test_a_flipped_bit_in_a_chunk(tmp_path, container, profile):
    store = qcvault.pack(SOURCES, tmp_path / f"a.{container}", profile=profile).path
    damage_grid(store, container)
    assert_only_the_grid_is_lost(store, tmp_path / "out")


def test_the_commands_name_the_damage_and_exit_1(tmp_path):
    store = qcvault.pack(SOURCES, tmp_path / "a.h5").path
    damage_grid(store, "h5")
    assert f"/{GRID}, chunk" in run("verify", store, status=1).stderr
    assert "cube cannot be regenerated" in run("unpack", store, "-o", tmp_path / "out", status=1).stderr


@pytest.mark.parametrize("loss", ["file", "chunk"])
def test_a_missing_zarr_chunk(tmp_path, loss):
    store = qcvault.pack(SOURCES, tmp_path / "a.zarr").path
    if loss == "file":
        (store / GRID / "c.0.0.0.0").unlink()
    else:
        zarr.open_array(store / GRID, mode="r+")[1] = np.nan  # zarr-python drops chunks of fill values
    assert_only_the_grid_is_lost(store, tmp_path / "out")


def test_no_flipped_bit_gives_wrong_data(tmp_path, container):
    store = qcvault.pack(EXAMPLES / "water.fchk", tmp_path / f"a.{container}").path
    arrays, about, choice = arrays_of(store), qcvault.info(store), random.Random(0)
    files = sorted(path for path in (store, *store.rglob("*")) if path.is_file())
    noticed = 0
    for file in choice.choices(files, [file.stat().st_size for file in files], k=150):
        place = choice.randrange(file.stat().st_size), choice.randrange(8)
        flip_bit(file, *place)
        try:
            assert qcvault.info(store) == about
            with qcvault.open(store) as opened:
                assert_same_arrays({path: opened[path][...] for path in arrays}, arrays)
            qcvault.verify(store, against=EXAMPLES / "water.fchk")
        except qcvault.QcvaultError:
            noticed += 1
        flip_bit(file, *place)
    assert noticed > 40


def test_values_that_were_edited_fail_their_hash(tmp_path):
    store = qcvault.pack(SOURCES, tmp_path / "a.h5").path
    with h5py.File(store, "r+") as file:
        file[GRID][0, 0, 0, 0] *= 2
    assert "do not match their SHA-256" in run("verify", store, status=1).stderr


def test_verify_reads_arrays_that_no_recipe_needs(tmp_path):
    store = qcvault.pack(SOURCES, tmp_path / "a.zarr").path
    flip_bit(store / "entries/water.fchk/geometry/positions/c.0.0", 20)
    (store / "entries/water.fchk/basis/zarr.json").unlink()
    errors = run("verify", store, status=1).stderr
    assert "geometry/positions, chunk [0, 0], is damaged" in errors
    assert "water.fchk/basis is damaged" in errors


def test_foreign_and_newer_stores(tmp_path, monkeypatch):
    h5py.File(tmp_path / "foreign.h5", "w").close()
    zarr.create_group(tmp_path / "foreign.zarr")
    write(tmp_path / "text.h5", "hello")
    write(tmp_path / "cut.h5", qcvault.pack(SOURCES, tmp_path / "a.h5").path.read_bytes()[:5000])
    monkeypatch.setattr(schema, "FORMAT_VERSION", 3)
    for name in ("newer.h5", "newer.zarr"):
        qcvault.pack(SOURCES, tmp_path / name)
    expected = {
        "foreign": "not a qcvault store",
        "text": "not a qcvault store",
        "cut": "damaged",
        "newer": "upgrade",
    }
    for store in tmp_path.iterdir():
        if store.stem in expected:
            assert expected[store.stem] in run("unpack", store, "-o", tmp_path / "out", status=1).stderr
    assert "No such file" in run("info", tmp_path / "absent.h5", status=1).stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "records",
    [
        [("../escape", "link", "x")],
        [("{outside}/escape", "link", "x")],
        [("a/../../escape", "folder", "")],
        [("link", "link", "{outside}"), ("link/escape", "folder", "")],
        [("twice", "link", "{outside}"), ("twice", "folder", "")],
    ],
)
def test_unpack_stays_inside_its_target(tmp_path, monkeypatch, records):
    outside, to_json = tmp_path / "outside", Manifest.to_json
    outside.mkdir()

    def forge(manifest):
        for path, kind, target in records:
            place, target = (text.format(outside=outside) for text in (path, target))
            manifest.files.append(FileRecord(place, kind, 0o700, 0, target=target))
        return to_json(manifest)

    monkeypatch.setattr(Manifest, "to_json", forge)
    store = qcvault.pack(SOURCES[1], tmp_path / "a.h5").path
    before = snapshot(tmp_path)
    with pytest.raises(qcvault.StoreError, match="nothing was unpacked"):
        qcvault.unpack(store, outside / "out", force=True)
    assert snapshot(tmp_path) == before


def test_unpack_follows_no_link_that_is_in_its_target(tmp_path):
    victim = write(tmp_path / "outside/water.fchk", "mine")
    (tmp_path / "out").mkdir()
    (tmp_path / "out/examples").symlink_to(victim.parent)
    (tmp_path / "out/water.fchk").symlink_to(victim)
    with pytest.raises(qcvault.QcvaultError, match="is a file or a link, where a folder should go"):
        qcvault.unpack(qcvault.pack(EXAMPLES, tmp_path / "a.h5").path, tmp_path / "out", force=True)
    qcvault.unpack(qcvault.pack(SOURCES[1], tmp_path / "b.h5").path, tmp_path / "out", force=True)
    assert [path.read_text() for path in victim.parent.iterdir()] == ["mine"]


def test_no_wrong_recipe_gives_wrong_bytes(tmp_path):
    store, choice = qcvault.pack(SOURCES[0], tmp_path / "a.h5").path, random.Random(1)
    with h5py.File(store) as file:
        sound = file["sources/segments"][...]
    for column in range(sound.shape[1]):
        for value in (-1, sound[0, column] + choice.randrange(1, 9), 2**62):
            with h5py.File(store, "r+") as file:
                file["sources/segments"][...] = sound
                file["sources/segments"][0, column] = value
            with pytest.raises(qcvault.PartialFailure, match="cannot be regenerated"):
                qcvault.unpack(store, tmp_path / "out")


def test_attributes_that_users_add_to_the_root_pass_verify_and_are_repacked(tmp_path):
    store = qcvault.pack(SOURCES, tmp_path / "a.zarr").path
    added = {"tags": ["a", "é"], "limits": [0.5, 2.0], "checked": True, "by": {"id": 1}, "rows": [[1], []]}
    zarr.open_group(store, mode="r+").attrs.update(added)
    assert qcvault.verify(store).files == 2
    with qcvault.open(qcvault.repack(store, tmp_path / "a.h5").path) as copy:
        assert {name: copy.attrs[name] for name in added} == added | {"by": '{"id": 1}', "rows": "[[1], []]"}
