"""Integrals, xarray, frames and the VASP factor."""

import ase.io
import numpy as np
import pytest
import xarray
from ase.calculators.vasp import VaspChargeDensity
from ase.io.cube import read_cube
from ase.units import Bohr
from support import CORPUS, EXAMPLES, needs_corpus, same_bits, write

import qcvault

CASES = CORPUS.parent / "cases"
SKEWED = np.array([[0.5, 0.0, 0.0], [0.25, 0.5, 0.0], [0.0, 0.125, 0.75]])
SHAPE = (3, 4, 5)


def cube_text(values, axes=SKEWED, atoms=((8, 8.0, 0.5),), title="a title"):
    """Each atom is its number, its charge and its x."""
    lines = [title, "", f"{len(atoms)} 0.25 0.0 0.0"]
    lines += [f"{count} {x} {y} {z}" for count, (x, y, z) in zip(values.shape, axes, strict=True)]
    lines += [f"{number} {charge} {x} 0.5 1.0" for number, charge, x in atoms]
    return "\n".join([*lines, *(f"{value:.5E}" for value in values.flat)]) + "\n"


def chgcar_text(*fields):
    head = "made\n1.0\n2 0 0\n1 3 0\n0 0 4\nO H\n1 1\nDirect\n0 0 0\n0.5 0.25 0.5\n\n"
    return head + "".join("3 4 5\n" + "".join(f" {v:.10E}\n" for v in field.T.flat) for field in fields)


@pytest.fixture
def values():
    return np.random.default_rng(0).integers(1, 100, (3, *SHAPE)) / 4


@pytest.fixture
def trajectory(tmp_path, values):
    """The cell grows, and the last frame has a second atom."""
    atoms = [((8, 8.0, 0.5),), ((8, 8.0, 0.75),), ((8, 8.0, 1.0), (1, 1.0, 2.0))]
    frames = [cube_text(values[i], SKEWED * (i + 1), atoms[i], f"step {i}") for i in range(3)]
    return qcvault.pack(write(tmp_path / "md.cube", "".join(frames)), tmp_path / "md.h5").path


def test_a_skewed_grid_integrates_rightly(tmp_path, values):
    config = write(tmp_path / "a.toml", "[storage]\ngrid_chunk = [2, 3, 2]")
    with qcvault.read(write(tmp_path / "a.cube", cube_text(values[0])), config=config) as cube:
        named = cube.grid.to_xarray()
        assert cube.grid.voxel_volume == pytest.approx(0.1875)
        assert cube.grid.integrate() == pytest.approx([values[0].sum() * 0.1875])
        assert float(named.sum()) * named.voxel_volume == pytest.approx(cube.grid.integrate()[0])
        assert "grid.integrate()" in named.attrs["how_to_integrate"]


def test_lengths_in_angstrom_leave_the_values_in_atomic_units(tmp_path, values):
    source = write(tmp_path / "a.cube", cube_text(values[0], SKEWED * Bohr).replace("\n3 ", "\n-3 "))
    with qcvault.read(source, length_unit="angstrom") as cube:
        assert cube.grid.integrate() == pytest.approx([values[0].sum() * 0.1875])


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_xarray_writes_netcdf(tmp_path, trajectory, engine):
    with qcvault.read(EXAMPLES / "water_orbitals.cube") as cube, qcvault.open(trajectory) as frames:
        for i, grid in enumerate([cube.grid, frames.grid]):
            grid.to_xarray().to_netcdf(tmp_path / f"{i}.nc", engine=engine)
            xarray.testing.assert_equal(xarray.load_dataarray(tmp_path / f"{i}.nc"), grid.to_xarray())


def test_frames_by_number(trajectory, values):
    with qcvault.open(trajectory) as store:
        grid, named = store.grid, store.grid.to_xarray()
        assert (store.frames.count, named.dims) == (3, ("frame", "field", "x", "y", "z"))
        assert same_bits(grid.frame(2), values[1:2])
        assert same_bits(named.sel(frame=[3, 1]).isel(field=0, x=slice(None, None, -1)), values[[2, 0], ::-1])
        assert same_bits(grid.to_xarray(frame=3), values[2:])
        expected = values.sum(axis=(1, 2, 3)) * 0.1875 * np.array([1, 8, 27])
        assert grid.integrate() == pytest.approx(expected)
        assert grid.integrate(frame=2) == pytest.approx(expected[1:2])
        assert (named.sum(["field", "x", "y", "z"]) * named.voxel_volume).values == pytest.approx(expected)
        assert [str(store.frames.to_ase(frame).symbols) for frame in (1, 3)] == ["O", "OH"]
        with pytest.raises(qcvault.NotFoundError, match=r"no frame 0.* 1 to 3"):
            grid.frame(0)


def test_frames_are_exported(tmp_path, trajectory, values):
    qcvault.export(trajectory, tmp_path / "2.cube", format="cube", frame=2)
    with (tmp_path / "2.cube").open() as file:
        second = read_cube(file)
    assert same_bits(second["data"], values[1])
    assert second["spacing"] == pytest.approx(2 * SKEWED * Bohr)
    assert (tmp_path / "2.cube").read_text().startswith("step 1\n")

    qcvault.export(trajectory, tmp_path / "all.cube", format="cube")
    with qcvault.read(tmp_path / "all.cube") as again:
        assert same_bits(again.grid.values, values)
    qcvault.export(trajectory, tmp_path / "md.xyz", format="xyz")
    steps = ase.io.read(tmp_path / "md.xyz", ":")
    assert [atoms.positions[-1, 0] / Bohr for atoms in steps] == pytest.approx([0.5, 0.75, 2.0])
    with pytest.raises(qcvault.UsageError, match="Pick it with --frame"):
        qcvault.export(trajectory, tmp_path / "CHGCAR", format="chgcar")


def test_ghost_atoms_of_a_cube(tmp_path, values):
    for charges, symbols in (((8, 0), "OX"), ((0, 0), "OH"), ((-0.4, 0), "OH")):
        text = cube_text(values[0], atoms=((8, charges[0], 0.0), (1, charges[1], 1.0)))
        with qcvault.read(write(tmp_path / "a.cube", text)) as cube:
            assert str(cube.geometry.to_ase().symbols) == symbols


def test_a_cube_as_chgcar(tmp_path, values):
    from pymatgen.io.vasp import Chgcar  # here, so that tools/check-minimum can run the rest without it

    atoms = ((1, 1.0, 0.5), (8, 8.0, 0.75), (1, 1.0, 1.0))
    qcvault.export(
        write(tmp_path / "a.cube", cube_text(values[0], atoms=atoms)), tmp_path / "CHGCAR", format="chgcar"
    )
    by_ase, by_pymatgen = VaspChargeDensity(tmp_path / "CHGCAR"), Chgcar.from_file(tmp_path / "CHGCAR")
    assert by_ase.chg[0] * Bohr**3 == pytest.approx(values[0])
    assert by_ase.atoms[0].positions[:, 0] / Bohr == pytest.approx([0.25, 0.5, 0.75])
    assert by_pymatgen.data["total"].mean() == pytest.approx(values[0].sum() * 0.1875)
    assert [site.specie.symbol for site in by_pymatgen.structure] == ["H", "O", "H"]


def test_what_is_no_chgcar(tmp_path, values):
    flat = write(tmp_path / "a.cube", cube_text(values[0, :1]))
    for source, message in (
        (flat, "spans no cell"),
        (EXAMPLES / "water_orbitals.cube", "Pick one with --field"),
    ):
        with pytest.raises(qcvault.QcvaultError, match=message):
            qcvault.export(source, tmp_path / "CHGCAR", format="chgcar")


def test_a_vasp_density_gets_its_factor_everywhere(tmp_path, values):
    source, electrons = write(tmp_path / "CHGCAR", chgcar_text(*values[:2])), values[:2].mean(axis=(1, 2, 3))
    qcvault.export(source, tmp_path / "a.cube", format="cube")
    with qcvault.read(source) as vasp, qcvault.read(tmp_path / "a.cube") as cube:
        named = vasp.grid.to_xarray()
        assert vasp.grid.integrate() == pytest.approx(electrons)
        assert cube.grid.integrate() == pytest.approx(electrons, rel=1e-5)
        assert (named.units, vasp.grid.voxel_volume) == ("e/angstrom^3", pytest.approx(24 / 60))
        assert named.sel(field="magnetisation").values == pytest.approx(values[1] / 24)
        assert cube.geometry.to_ase().positions == pytest.approx(vasp.geometry.to_ase().positions)
        for own in (vasp.grid.values[0] - vasp.grid.values[1], named[0] - named[1]):
            qcvault.write_cube(own, tmp_path / "own.cube", like=vasp, force=True)
            with qcvault.read(tmp_path / "own.cube") as written:
                assert written.grid.integrate() == pytest.approx([electrons[0] - electrons[1]], rel=1e-4)


def test_other_vasp_grids_get_no_factor(tmp_path, values, caplog):
    for name, warns in (("LOCPOT", False), ("mystery", True)):
        with qcvault.read(write(tmp_path / name, chgcar_text(values[0]))) as vasp:
            caplog.clear()
            assert same_bits(vasp.grid.to_xarray()[0], values[0])
            assert ("does not tell which quantity" in caplog.text) == warns


def test_xarray_values_are_written_by_the_names_of_their_axes(tmp_path):
    values = np.arange(27.0).reshape(3, 3, 3)
    with qcvault.read(write(tmp_path / "a.cube", cube_text(values))) as cube:
        qcvault.write_cube(cube.grid.to_xarray()[0].transpose("z", "x", "y"), tmp_path / "b.cube", like=cube)
    with qcvault.read(tmp_path / "b.cube") as written:
        assert same_bits(written.grid.values[0], values)


def test_a_count_of_fields_with_five_digits_is_set_off_from_the_origin(tmp_path):
    fields = np.full((10_000, 1, 1, 1), 0.5)
    with qcvault.read(write(tmp_path / "a.cube", cube_text(fields[0]))) as cube:
        qcvault.write_cube(fields, tmp_path / "b.cube", like=cube)
    assert (tmp_path / "b.cube").read_text().splitlines()[2].split()[3:] == ["0.000000", "10000"]


def test_vasp_frames_may_differ_in_their_atoms(tmp_path, values):
    two_atoms = chgcar_text(values[0])
    one_atom = two_atoms.replace("O H\n1 1\nDirect\n0 0 0\n", "N\n1\nDirect\n")
    with qcvault.read(write(tmp_path / "CHG", one_atom + two_atoms)) as vasp:
        assert [str(vasp.frames.to_ase(frame).symbols) for frame in (1, 2)] == ["N", "OH"]


def test_a_density_difference_is_written(tmp_path):
    with qcvault.read(EXAMPLES / "water_density.cube") as cube:
        difference = cube.grid.values - 2 * cube.grid.values[...]
        qcvault.write_cube(difference, tmp_path / "a.cube", like=cube)
        with pytest.raises(qcvault.UsageError, match=r"shape \(25, 25\), but the grid has"):
            qcvault.write_cube(difference[0, 0], tmp_path / "b.cube", like=cube)
    with (tmp_path / "a.cube").open() as file:
        assert same_bits(read_cube(file)["data"], difference[0])


@needs_corpus
def test_the_skewed_cube_of_the_corpus_holds_four_electrons():
    with qcvault.read(CORPUS / "cube/abacus_chg.cube") as cube:
        assert cube.grid.integrate() == pytest.approx([4], abs=1e-3)


@needs_corpus
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("name", "electrons"), [("CHGCAR_spin", 8), ("CHGCAR_ncl", 10), ("CHG_spin", 10)])
def test_real_vasp_densities(tmp_path, name, electrons):
    from pymatgen.io.vasp import Chgcar  # here, so that tools/check-minimum can run the rest without it

    qcvault.export(CASES / "vasp" / name, tmp_path / "CHGCAR", format="chgcar")
    by_pymatgen, by_ase = Chgcar.from_file(tmp_path / "CHGCAR"), VaspChargeDensity(tmp_path / "CHGCAR")
    with qcvault.read(CASES / "vasp" / name) as vasp:
        assert vasp.grid.integrate()[0] == pytest.approx(electrons, abs=1e-3)
        assert same_bits(by_pymatgen.data["total"], vasp.grid.values[0])
        assert same_bits(by_pymatgen.data["diff_z" if "ncl" in name else "diff"], vasp.grid.values[-1])
        np.testing.assert_allclose(by_ase.chg[0], vasp.grid.to_xarray()[0])
        np.testing.assert_allclose(by_ase.atoms[0].positions, vasp.geometry.positions, atol=1e-12)
