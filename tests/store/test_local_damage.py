"""Without recovery data, damage takes few files, is always reported, and the rest can be saved."""

import json
import random
import shutil
import struct
import subprocess
import zipfile

import h5py
import numpy as np
import pytest
from store_samples import files_given_back, mixed_files, small_cube
from support import PROJECT, flip_bit, run, write

import qcvault
from qcvault.store.reader import StoreReader
from qcvault.store.survey import additions

FILES = 24


@pytest.fixture
def sources(tmp_path):
    return mixed_files(tmp_path / "project", FILES)


def zero(file, start, size):
    content = bytearray(file.read_bytes())
    content[start : start + size] = bytes(len(content[start : start + size]))
    file.write_bytes(content)


def header_address(store, path):
    with h5py.File(store) as file:
        return h5py.h5o.get_info(file[path].id).addr


def assert_reported_but_whole(store, sources):
    with pytest.raises(qcvault.QcvaultError, match="qcvault repair"):
        qcvault.verify(store)
    assert len(files_given_back(store, sources, store.parent / "out")) == FILES
    saved = store.parent / "saved.h5"
    assert qcvault.repack(store, saved, keep_going=True).files == FILES
    qcvault.verify(saved, against=sources)
    with qcvault.open(saved) as opened:
        assert opened.entries["1.cube"].kind == "cube"


@pytest.mark.parametrize("path", ["/", "entries", "sources/manifest", "sources/paths", "sources/2/files"])
def test_a_broken_hdf5_header_that_all_files_depend_on(sources, tmp_path, path):
    store = qcvault.pack(sources, tmp_path / "a.h5").path
    flip_bit(store, header_address(store, path) + 12)
    assert_reported_but_whole(store, sources)


def test_a_lost_hdf5_superblock(sources, tmp_path):
    store = qcvault.pack(sources, tmp_path / "a.h5").path
    zero(store, 0, 48)
    assert_reported_but_whole(store, sources)


@pytest.mark.parametrize("name", ["zarr.json", "sources/manifest/c.0", "entries/1.cube/grid/zarr.json"])
def test_a_missing_zarr_file_that_has_a_spare(sources, tmp_path, name):
    store = qcvault.pack(sources, tmp_path / "a.zarr").path
    (store / name).unlink()
    assert_reported_but_whole(store, sources)


def test_a_root_entry_outlives_the_zarr_root(tmp_path):
    store = qcvault.pack(write(tmp_path / "a.cube", small_cube("mine")), tmp_path / "a.zarr").path
    (store / "zarr.json").unlink()
    with qcvault.open(store) as opened:
        assert (opened.attrs["title"], opened.grid.values[0, 0, 0, 1]) == ("mine", 1.25)


def test_a_format_1_store_outlives_its_zarr_root(tmp_path):
    store = shutil.copytree(PROJECT / "tests/golden/portable.zarr", tmp_path / "a.zarr")
    files = qcvault.verify(store).files
    (store / "zarr.json").unlink()
    assert qcvault.unpack(store, tmp_path / "out").files == files


@pytest.mark.parametrize("container", ["h5", "zarr.zip"])
def test_a_lost_last_byte(sources, tmp_path, container):
    store = qcvault.pack(sources, tmp_path / f"a.{container}").path
    store.write_bytes(store.read_bytes()[:-1])
    assert_reported_but_whole(store, sources)


@pytest.mark.parametrize("container", ["h5", "zarr.zip"])
def test_what_precedes_a_cut_is_saved_and_the_rest_is_named(sources, tmp_path, container):
    store = qcvault.pack(sources, tmp_path / f"a.{container}").path
    store.write_bytes(store.read_bytes()[: store.stat().st_size // 2])
    with pytest.raises(qcvault.StoreError, match="--keep-going"):
        qcvault.repack(store, tmp_path / "saved.zarr")
    errors = run("repack", store, "-o", tmp_path / "saved.zarr", "--keep-going", status=1).stderr
    qcvault.verify(tmp_path / "saved.zarr")
    saved = files_given_back(tmp_path / "saved.zarr", sources, tmp_path / "out")
    assert 8 <= len(saved) < FILES
    assert {file.name for file in sources.iterdir() if f"project/{file.name} is lost" not in errors} == saved


def test_no_zeroed_block_takes_many_files(sources, tmp_path, container):
    store = qcvault.pack(sources, tmp_path / f"a.{container}").path
    files, choice = sorted(path for path in (store, *store.rglob("*")) if path.is_file()), random.Random(0)
    for number, file in enumerate(choice.choices(files, [file.stat().st_size for file in files], k=6)):
        sound = file.read_bytes()
        zero(file, choice.randrange(len(sound)) // 4096 * 4096, 4096)
        assert len(files_given_back(store, sources, tmp_path / f"out{number}")) >= FILES - 8
        file.write_bytes(sound)


def test_the_sound_chunks_of_a_lost_file_are_saved(tmp_path):
    config = write(tmp_path / "a.toml", "[storage]\ngrid_chunk = [2, 4, 4]")
    store = qcvault.pack(mixed_files(tmp_path / "project", 2), tmp_path / "a.h5", config=config).path
    with h5py.File(store) as file:
        grid = file["entries/1.cube/grid/values"]
        values, offset = grid[...], grid.id.get_chunk_info(1).byte_offset
    flip_bit(store, offset + 9)
    with pytest.raises(qcvault.PartialFailure, match=r"1\.cube is lost(.|\n)*1 of the 2 chunks"):
        qcvault.repack(store, tmp_path / "saved.h5", keep_going=True)
    assert qcvault.verify(tmp_path / "saved.h5").files == 1
    values[:, 2:] = np.nan
    with qcvault.open(tmp_path / "saved.h5") as saved:
        np.testing.assert_array_equal(saved.entries["1.cube"].grid.values[...], values)


def test_values_that_fail_their_hash_are_not_saved(tmp_path):
    store = qcvault.pack(mixed_files(tmp_path / "project", 2), tmp_path / "a.h5").path
    with h5py.File(store, "r+") as file:
        file["entries/1.cube/grid/values"][0, 0, 0, 0] = 7
    with pytest.raises(qcvault.PartialFailure, match="grid/values is left out"):
        qcvault.repack(store, tmp_path / "saved.h5", keep_going=True)
    assert "entries/1.cube/grid/values" not in qcvault.info(tmp_path / "saved.h5")["arrays"]


def test_the_spare_manifest_is_the_manifest(sources, tmp_path, container):
    store = qcvault.pack(sources, tmp_path / f"a.{container}").path
    qcvault.pack(write(tmp_path / "new.cube", small_cube("new")), store, add=True)
    qcvault.pack(sources / "1.cube", store, add=True, remove_sources=True)
    for path in (store, qcvault.repack(store, tmp_path / "copy.h5").path):
        with StoreReader(path) as reader:
            spare, lost_paths = reader.spare_manifest()
            assert (lost_paths, spare.by_path()) == ([], reader.manifest.by_path())
            assert json.dumps(spare.lists_from({})) == json.dumps(reader.manifest.lists_from({}))


def test_a_wiped_chunk_is_an_error(tmp_path, profile):
    store = qcvault.pack(write(tmp_path / "a.cube", small_cube("")), tmp_path / "a.h5", profile=profile).path
    with h5py.File(store) as file:
        chunk = file["grid/values"].id.get_chunk_info(0)
    zero(store, chunk.byte_offset, chunk.size)
    with qcvault.open(store) as opened, pytest.raises(qcvault.StoreError, match="overwritten with zeros"):
        opened.grid.values[...]


def test_true_zeros_in_a_raw_chunk_open_everywhere(tmp_path):
    config = write(tmp_path / "a.toml", "[storage]\ngrid_chunk = [2, 4, 4]")
    values = [0.0] * 32 + [1.5] * 32
    source = write(tmp_path / "a.cube", small_cube("", values))
    store = qcvault.pack(source, tmp_path / "a.h5", profile="raw", config=config).path
    qcvault.verify(store, against=source)
    with h5py.File(store) as file:
        assert file["grid/values"][...].ravel().tolist() == values
    if shutil.which("h5dump"):
        dump = ["h5dump", "-d", "grid/values", "-b", "LE", "-o", tmp_path / "values", store]
        subprocess.run(dump, check=True, capture_output=True)
        assert (tmp_path / "values").read_bytes() == struct.pack("<64d", *values)


def zip_with_an_addition(folder):
    store = qcvault.pack(mixed_files(folder / "project", 2), folder / "a.zarr.zip").path
    with zipfile.ZipFile(store, "a") as archive:
        archive.writestr("mine/zarr.json", '{"node_type": "group", "zarr_format": 3}')
    return store


@pytest.mark.parametrize("copy", ["header", "directory"])
@pytest.mark.parametrize("file", ["zarr.json", "values/c.0.0.0.0"])
def test_a_spoilt_name_in_a_zip_file_is_damage_and_not_a_node(tmp_path, caplog, copy, file):
    store = zip_with_an_addition(tmp_path)
    content, name = store.read_bytes(), f"entries/1.cube/grid/{file}".encode()
    flip_bit(store, (content.index(name) if copy == "header" else content.rindex(name)) + len("entries/"))
    with StoreReader(store) as reader:
        assert additions(reader) == ["/mine"]
    assert caplog.text.count("the store is damaged") == 1
    with pytest.raises(qcvault.QcvaultError, match="qcvault repair"):
        qcvault.verify(store)


def test_info_warns_once_of_damage_and_still_lists_additions(tmp_path, caplog):
    store = zip_with_an_addition(tmp_path)
    store.write_bytes(store.read_bytes()[:-1])
    assert qcvault.info(store)["additions"] == ["/mine"]
    assert caplog.text.count("the store is damaged") == 1


def test_verify_warns_once_of_a_lost_zarr_root(tmp_path, caplog):
    store = qcvault.pack(write(tmp_path / "a.cube", small_cube("")), tmp_path / "a.zarr").path
    (store / "zarr.json").unlink()
    with pytest.raises(qcvault.PartialFailure, match="at its root is unreadable"):
        qcvault.verify(store)
    assert caplog.text.count("the store is damaged") == 1
