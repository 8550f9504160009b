import ase.io
import numpy as np
import pytest
import xarray
from librpa_samples import Dataset
from support import EXAMPLES, arrays_of, assert_same_arrays, same_bits, write

import qcvault
from qcvault.store.backends.hdf5.reader import _Hdf5ChunkReader


@pytest.fixture
def chunks_read(monkeypatch):
    seen, read = [], _Hdf5ChunkReader.read
    monkeypatch.setattr(
        _Hdf5ChunkReader, "read", lambda self, i: (seen.append(self.spec.path), read(self, i))[1]
    )
    return seen


def test_a_dataset(tmp_path, container):
    expected = Dataset(tmp_path / "set", spins=2, shrunk=True).complete().expected
    with qcvault.open(qcvault.pack(tmp_path / "set", tmp_path / f"a.{container}").path) as store:
        assert (store.kind, store.orbitals.fermi_energy, store.coulomb.weight(2)) == ("librpa", 0.25, 0.75)
        assert (store.ri.pairs[:2], store.coulomb.kpoints) == ([(1, 1), (1, 2)], [1, 2])
        assert same_bits(store.ri.block(1, 2, (-1, 0, 2)), expected["ri/1_2/coefficients"][1])
        assert same_bits(store.ri_shrunk.pair(3, 1), expected["ri_shrunk/3_1/coefficients"])
        assert same_bits(store.orbitals.eigenvectors(k=3, spin=2), expected["orbitals/coefficients"][2, 1])
        upper = expected["coulomb/2/cut"]
        whole = np.where(np.isnan(upper), upper.conj().T, upper)
        assert same_bits(store.coulomb.matrix(2, "cut"), whole)
        assert same_bits(store.coulomb.matrix(2, "cut", slice(3, 9), slice(0, 6, 2)), whole[3:9, 0:6:2])
    with pytest.raises(qcvault.QcvaultError, match="closed"):
        store.ri.pair(1, 1)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda store: store.entries["water"], "no entry 'water' .* water.fchk, water_density.cube"),
        (lambda store: store.entries["water.fchk"].grid, "no /entries/water.fchk/grid .* basis, geometry"),
        (lambda store: store.entries["water.fchk"].records.value("total enrgy"), "are: Total Energy"),
        (lambda store: store.entries["water_librpa"].ri.cells(4, 1), "1_1, 2_1"),
        (lambda store: store.entries["water_librpa"].ri.block(1, 1, (0, 0, 1)), r"choices are: \(0, 0, 0\)"),
        (
            lambda store: store.entries["water_librpa"].orbitals.eigenvectors(0),
            "no k-point 0. The choices are: 1 to 1",
        ),
    ],
)
def test_errors_list_what_exists(ask, message):
    with qcvault.read(EXAMPLES) as store, pytest.raises(KeyError, match=message):
        ask(store)


def test_a_checkpoint_without_a_store():
    with qcvault.read(EXAMPLES / "water.fchk") as water:
        occupied = water.orbitals.eigenvectors()[:5]
        np.testing.assert_allclose(
            water.records.matrix("Total SCF Density"), 2 * occupied.T @ occupied, atol=1e-7
        )
        assert "fchk 'water.fchk'" in repr(water)
        assert "(k: 1, spin: 1, state: 13, basis: 13) float64" in repr(water.orbitals.coefficients)
        with pytest.raises(qcvault.QcvaultError, match="not a packed triangle"):
            water.records.matrix("Alpha Orbital Energies")


def test_to_ase():
    with qcvault.read(EXAMPLES) as store:
        molecule = store.entries["water_density.cube"].geometry.to_ase()
        crystal = store.entries["water_librpa"].geometry.to_ase(["O", "H"])
    np.testing.assert_allclose(
        molecule.positions, ase.io.read(EXAMPLES / "water_density.cube").positions, atol=1e-7
    )
    np.testing.assert_allclose(crystal.positions, molecule.positions, atol=1e-6)
    assert (str(crystal.symbols), crystal.pbc.all(), molecule.pbc.any()) == ("OH2", True, False)


def test_to_xarray_is_lazy(tmp_path, chunks_read):
    with qcvault.open(qcvault.pack(EXAMPLES, tmp_path / "a.h5").path) as store:
        grid = store.entries["water_orbitals.cube"].grid
        named, orbitals = grid.to_xarray(), store.entries["water.fchk"].orbitals.to_xarray()
        assert not [path for path in chunks_read if path.endswith(("values", "coefficients"))]
        plane = named.sel(field=5).isel(x=2).values
        assert sum(path.endswith("values") for path in chunks_read) == 1
        assert same_bits(plane, grid.values[1, 2])
        assert float(named.z[1]) == grid.origin[2] + grid.axes[2, 2]
        assert orbitals.coefficients.sel(state=5).dims == ("k", "spin", "basis")


def test_plain_xarray_opens_a_group(tmp_path, profile):
    store = qcvault.pack(EXAMPLES / "water_orbitals.cube", tmp_path / "a.zarr", profile=profile).path
    values = xarray.open_zarr(store, group="grid")["values"]
    assert values.dims == ("field", "x", "y", "z")
    assert same_bits(values, arrays_of(store)["grid/values"])


def test_a_plane_reads_only_its_chunks(tmp_path, chunks_read):
    config = write(tmp_path / "a.toml", "[storage]\ngrid_chunk = [7, 5, 5]")
    with qcvault.open(
        qcvault.pack(EXAMPLES / "water_density.cube", tmp_path / "a.h5", config=config).path
    ) as store:
        store.grid.values[0, :, :, 12]
    assert len(chunks_read) == 3 * 5


def test_repack_keeps_everything(tmp_path, container, profile):
    Dataset(tmp_path / "top/set").complete()
    write(tmp_path / "top/a.cube", (EXAMPLES / "water_density.cube").read_bytes())
    config = write(tmp_path / "a.toml", "[storage]\nchunk_bytes = 900\ngrid_chunk = [7, 5, 5]")
    first = qcvault.pack(tmp_path / "top", tmp_path / "a.zarr", config=config).path
    second = qcvault.repack(first, tmp_path / f"b.{container}", profile=profile).path
    assert qcvault.repack(second, second, force=True).profile == profile
    qcvault.verify(second, against=tmp_path / "top")
    assert_same_arrays(arrays_of(second), arrays_of(first))
    assert qcvault.info(second)["groups"]["entries/set/coulomb/2"] == {"weight": 0.75}
    assert qcvault.info(second)["arrays"]["entries/set/coulomb/2/cut"]["coverage"] == "upper"


def test_any_record_is_in_records():
    with qcvault.read(EXAMPLES / "water.fchk") as water:
        assert all(label in water.records for label in water.records.labels)
        assert "Colour" not in water.records
        assert water.records["Total Energy"] == water.records.value("Total Energy")


def test_an_array_compares_by_element_and_cannot_be_changed():
    with qcvault.read(EXAMPLES / "water_orbitals.cube") as cube:
        values = cube.grid.values
        assert same_bits(values == 0, values[...] == 0)
        assert same_bits(np.zeros(1) < values, values[...] > 0)
        assert (values == cube.grid.values).all()
        assert not hasattr(values, "fill")
        with pytest.raises(TypeError, match="cannot be changed"):
            values += 1


def test_a_name_that_fits_several_entries_is_not_among_them(tmp_path):
    sources = [
        write(tmp_path / f"{name}/water.fchk", (EXAMPLES / "water.fchk").read_bytes()) for name in "ab"
    ]
    with qcvault.open(qcvault.pack([file.parent for file in sources], tmp_path / "a.h5").path) as store:
        assert ("a/water.fchk" in store.entries, "water.fchk" in store.entries) == (True, False)
        with pytest.raises(qcvault.NotFoundError, match="fits several"):
            store.entries["water.fchk"]
