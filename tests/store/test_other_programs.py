"""Users annotate stores with h5py and zarr-python, and open them with xarray."""

import json
import runpy
import shutil

import h5py
import numpy as np
import pytest
import xarray
import zarr
from store_samples import CHECKPOINT, mixed_files
from support import EXAMPLES, PROJECT, edit, write

import qcvault
from qcvault.store.reader import StoreReader
from qcvault.store.survey import additions

GRID = "entries/1.cube/grid"


@pytest.fixture
def sources(tmp_path):
    write(tmp_path / "project/a.fchk", CHECKPOINT)
    return mixed_files(tmp_path / "project", 2)


def additions_to(store):
    with StoreReader(store) as reader:
        return sorted(additions(reader))


def annotate_with_h5py(store):
    with h5py.File(store, "r+") as file:
        file["scalar"] = 3.5
        file[f"{GRID}/note"] = "text"
        file["entries/a.fchk/records/single"] = np.ones(3, np.float32)
        file["entries/number"] = 1
        file["mine/values"] = np.arange(3.0)
        file["soft"] = h5py.SoftLink(f"/{GRID}")
        file["dangling"] = h5py.ExternalLink("absent.h5", "/x")
        file[GRID].attrs["checked_by"] = "me"
    names = f"{GRID}/note", "entries/a.fchk/records/single", "entries/number"
    return sorted(f"/{name}" for name in ("scalar", "mine", "soft", "dangling", *names))


def test_additions_with_h5py(sources, tmp_path, caplog):
    store = qcvault.pack(sources, tmp_path / "a.h5").path
    arrays, added = qcvault.info(store)["arrays"], annotate_with_h5py(store)
    qcvault.verify(store, against=sources)
    assert [name for name in added if name not in caplog.text] == []
    assert qcvault.info(store)["arrays"] == arrays
    qcvault.pack(write(tmp_path / "new.log", "new"), store, add=True)
    assert qcvault.repack(store, store, profile="dense", force=True).warnings == ()
    assert additions_to(store) == added
    with h5py.File(store) as file:
        assert (file["scalar"][()], file["soft/note"][()], file[GRID].attrs["checked_by"]) == (
            3.5,
            b"text",
            b"me",
        )
    (warning,) = qcvault.repack(store, tmp_path / "a.zarr").warnings
    assert [name for name in ["left out", *added] if name not in warning] == []


@pytest.mark.parametrize("opening", ["consolidated", "unconsolidated", "consolidated again"])
def test_additions_with_zarr_python(sources, tmp_path, caplog, opening):
    store = qcvault.pack(sources, tmp_path / "a.zarr").path
    root = zarr.open_group(store, mode="r+", use_consolidated=opening != "unconsolidated")
    root[GRID].create_array("mask", data=np.ones(3, np.float32))
    root.create_group("mine").create_array("values", data=np.arange(3.0))
    root[GRID].attrs["checked_by"] = "me"
    root[f"{GRID}/values"].attrs["units"] = "e/bohr^3"
    root.attrs["title"] = "my project"
    if opening == "consolidated again":
        with pytest.warns(UserWarning, match="not part in the Zarr format"):
            zarr.consolidate_metadata(store)
    qcvault.verify(store, against=sources)
    added = f"/{GRID}/mask", "/mine", "checked_by", "(attribute units)", "(attribute title)"
    assert [name for name in added if name not in caplog.text] == []
    assert qcvault.unpack(store, tmp_path / "out").files == 3
    qcvault.pack(write(tmp_path / "new.log", "new"), store, add=True)
    for name in ("b.zarr.zip", "c.zarr"):
        store = qcvault.repack(store, tmp_path / name).path
    copy = zarr.open_group(store, mode="r")
    assert (copy["mine/values"][2], copy[f"{GRID}/mask"][0], copy.attrs["title"]) == (2, 1, "my project")
    assert (copy[GRID].attrs["checked_by"], copy[f"{GRID}/values"].attrs["units"]) == ("me", "e/bohr^3")
    assert "/mine" in qcvault.repack(store, tmp_path / "a.h5").warnings[0]


def test_an_attribute_on_a_format_1_store(tmp_path):
    store = shutil.copytree(PROJECT / "tests/golden/portable.zarr", tmp_path / "a.zarr")
    zarr.open_group(store, mode="r+")["entries/a.fchk/records"].attrs["note"] = 1
    qcvault.verify(store)
    assert additions_to(store) == ["/entries/a.fchk/records (attribute note)"]


@pytest.mark.parametrize("file", ["zarr.json", f"{GRID}/origin/zarr.json"])
@pytest.mark.parametrize("is_annotated", [False, True])
def test_damaged_metadata_is_not_taken_for_an_edit(sources, tmp_path, file, is_annotated):
    store = qcvault.pack(sources, tmp_path / "a.zarr").path
    if is_annotated:
        zarr.open_group(store, mode="r+").attrs["project"] = "mine"
    edit(store / file, b'"bohr"', b'"bohs"', -1)
    with pytest.raises(qcvault.PartialFailure, match="origin is damaged"):
        qcvault.verify(store)
    with qcvault.open(store) as opened:
        assert opened[f"{GRID}/origin"].units == "bohr"


def test_a_changed_shape_is_not_an_annotation(sources, tmp_path):
    store = qcvault.pack(sources, tmp_path / "a.zarr").path
    file = store / GRID / "origin/zarr.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"shape": [2]}, indent=2))
    with pytest.raises(qcvault.PartialFailure, match="origin is damaged"):
        qcvault.verify(store)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_an_array_that_another_program_extended_is_not_misread(sources, tmp_path):
    store = qcvault.pack(sources, tmp_path / "a.zarr").path
    zarr.open_array(store / "entries/1.cube/geometry/positions", mode="r+").append([[7.0, 8.0, 9.0]])
    zarr.consolidate_metadata(store)
    with qcvault.open(store) as opened, pytest.raises(qcvault.QcvaultError, match="positions"):
        opened["entries/1.cube/geometry/positions"][...]


@pytest.mark.filterwarnings("ignore:.*ndarray size changed")
@pytest.mark.parametrize("engine", ["zarr", "h5netcdf", "netcdf4"])
def test_xarray_opens_the_whole_tree(tmp_path, engine):
    options = {"engine": engine} | ({"phony_dims": "sort"} if engine == "h5netcdf" else {})
    pytest.importorskip({"netcdf4": "netCDF4"}.get(engine, engine))
    sources = shutil.copytree(EXAMPLES, tmp_path / "project")
    write(sources / "copy.fchk", CHECKPOINT)
    suffix = "zarr" if engine == "zarr" else "h5"
    for source, entry in ((sources, "entries/copy.fchk/"), (EXAMPLES / "water.fchk", "")):
        store = qcvault.pack(source, tmp_path / f"{source.name}.{suffix}").path
        with qcvault.open(store) as opened:
            density = opened[f"{entry}records/Total SCF Density"]
            expected = density[...]
            assert density.dimensions == ("index",)
        with xarray.open_dataset(store, group=f"{entry}records", **options) as records:
            np.testing.assert_array_equal(records["Total SCF Density"], expected)
        with xarray.open_datatree(store, **options) as tree:
            np.testing.assert_array_equal(tree[f"{entry}records/Total SCF Density"], expected)


def test_the_specification_s_reader_follows_parts_and_copies(tmp_path):
    regenerate = runpy.run_path(PROJECT / "docs/specifications/store_reader.py")["regenerate"]
    sources = mixed_files(tmp_path / "project", 10)
    shutil.copy(sources / "1.cube", sources / "copy.cube")
    with h5py.File(qcvault.pack(sources, tmp_path / "a.h5").path) as root:
        assert "sources/2" in root
        assert [
            file
            for file in sources.iterdir()
            if regenerate(root, f"project/{file.name}") != file.read_bytes()
        ] == []
