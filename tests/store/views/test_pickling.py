"""Views travel to other processes as references."""

import multiprocessing
import os
import pickle
import shutil
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from distributed import Client
from support import EXAMPLES, same_bits

import qcvault


def views_of(store):
    cube = store.entries["water_density.cube"]
    return [store, cube, cube.grid, cube.grid.values, cube.grid.to_xarray()]


def test_views_are_small_and_outlive_their_store(tmp_path, container, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with qcvault.open(qcvault.pack(EXAMPLES, f"a.{container}").path) as store:
        expected = store.entries["water_density.cube"].grid.values[...]
        pickles = [pickle.dumps(view) for view in views_of(store)]
    assert max(map(len, pickles)) < expected.nbytes / 10
    monkeypatch.chdir("/")
    store, cube, grid, values, named = map(pickle.loads, pickles)
    assert (type(store), len(store.entries)) == (qcvault.Store, 4)
    store.close()
    for found in (cube.grid.values, grid.values, values, named):
        assert same_bits(found, expected)


def test_a_replaced_store_is_not_read_in_its_place(tmp_path):
    with qcvault.open(qcvault.pack(EXAMPLES / "water_density.cube", tmp_path / "a.h5").path) as store:
        pickled = pickle.dumps(store.grid.values)
    qcvault.pack(EXAMPLES / "water_orbitals.cube", tmp_path / "a.h5", force=True)
    with pytest.raises(qcvault.QcvaultError, match="has changed since it was opened"):
        pickle.loads(pickled)[0]


@pytest.mark.parametrize("start", ["fork", "spawn"])
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_process_pool(tmp_path, start):
    path = qcvault.pack(EXAMPLES, tmp_path / "a.h5").path
    with (
        qcvault.open(path) as store,
        qcvault.read(EXAMPLES / "water_density.cube") as source,
        ProcessPoolExecutor(1, multiprocessing.get_context(start)) as pool,
    ):
        grids = [store.entries["water_density.cube"].grid, source.grid]
        sums = pool.map(np.sum, [grid.values for grid in grids])
        assert list(sums) == [source.grid.values[...].sum()] * 2
        assert "water.fchk" in pool.submit(repr, store.entries["water.fchk"]).result()


def test_dask_distributed(tmp_path):
    path = qcvault.pack(EXAMPLES, tmp_path / "a.zarr").path
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with qcvault.open(path) as store, Client(n_workers=1, threads_per_worker=2, **options) as client:
        cube, water = store.entries["water_density.cube"], store.entries["water.fchk"]
        total = cube.grid.to_xarray().chunk(x=5).sum().compute()
        assert float(total) == pytest.approx(cube.grid.values[...].sum())
        assert same_bits(water.orbitals.to_xarray().chunk().compute().energies, water.orbitals.energies)
        process, gap = client.submit(lambda entry: (os.getpid(), entry.orbitals.gap), water).result()
        assert (process != os.getpid(), gap) == (True, water.orbitals.gap)


def test_a_copy_does_not_parse_the_source_again(tmp_path):
    source = shutil.copy(EXAMPLES / "water_density.cube", tmp_path)
    with qcvault.read(source) as cube:
        os.remove(source)
        assert same_bits(cube.grid.to_xarray().copy(deep=True), cube.grid.values)
