import matplotlib.figure
import numpy as np
import pytest
from librpa_samples import Dataset
from samples import checkpoint, record
from support import EXAMPLES, same_bits, write

import qcvault


@pytest.fixture
def drawn(tmp_path, monkeypatch):
    """Plots a source and gives the figure's axes by title."""
    figures, save = [], matplotlib.figure.Figure.savefig
    monkeypatch.setattr(
        matplotlib.figure.Figure, "savefig", lambda f, *a, **k: (figures.append(f), save(f, *a, **k))
    )

    def draw(source, **options):
        store = qcvault.pack(source, tmp_path / "a.h5", force=True).path
        qcvault.plot(store, tmp_path / "a.png", force=True, **options)
        assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
        return {axes.get_title(): axes for axes in figures[-1].axes if axes.get_title()}

    return draw


def test_a_density_is_cut_through_its_atoms(drawn):
    panels = drawn(EXAMPLES / "water_density.cube")
    picture = panels["Slice: x index 10"]
    assert picture.collections[0].get_cmap().name == "viridis"
    assert picture.get_xlim()[0] < -4 < 4 < picture.get_xlim()[1]
    assert sorted(text.get_text() for text in picture.texts) == ["H", "H", "O"]
    with qcvault.read(EXAMPLES / "water_density.cube") as cube:
        np.testing.assert_allclose(
            panels["Planar average"].lines[0].get_ydata(), cube.grid.values[0].mean(axis=(0, 1))
        )


def test_a_signed_field_is_centred_on_zero(drawn):
    panels = drawn(EXAMPLES / "water_orbitals.cube", field=2, axis="y", index=4, panels="slice")
    mesh = panels["Slice: field 2, y index 4"].collections[0]
    assert (mesh.get_cmap().name, mesh.norm(0)) == ("RdBu_r", 0.5)
    with qcvault.read(EXAMPLES / "water_orbitals.cube") as cube:
        assert same_bits(mesh.get_array(), cube.grid.values[1, :, 4])


def test_a_dataset(drawn, tmp_path):
    Dataset(tmp_path / "set", spins=2).complete().band_path()
    panels = drawn(tmp_path / "set", k=2)
    assert list(panels) == ["Band structure", "Coulomb matrix: bare, k-point 2", "RI blocks"]
    assert len(panels["RI blocks"].collections[0].get_offsets()) == 18


def test_a_molecule_has_levels_only(drawn):
    assert len(drawn(EXAMPLES / "water.fchk")["Levels"].lines[0].get_ydata()) == 5
    with pytest.raises(qcvault.NotFoundError, match=r"no slice to draw .* choices are: bands"):
        drawn(EXAMPLES / "water.fchk", panels="slice")


def test_an_orbital_by_its_id(drawn):
    assert "Slice: orbital 5, y index 4" in drawn(
        EXAMPLES / "water_orbitals.cube", orbital=5, axis="y", index=4
    )


def test_a_frame_of_a_vasp_density(drawn, tmp_path):
    frame = "made\n1.0\n2 0 0\n0 2 0\n0 0 2\nO\n1\nDirect\n0 0 0\n\n2 2 2\n{0} {0} {0} {0} {0} {0} {0} {0}\n"
    panels = drawn(write(tmp_path / "CHG", frame.format(8.0) + frame.format(16.0)), frame=2, index=0)
    assert panels["Planar average"].lines[0].get_ydata() == pytest.approx([2, 2])
    assert panels["Planar average"].get_ylabel() == "mean density (e/Å³)"
    assert panels["Slice: frame 2, z index 0"].collections[0].get_array().max() == pytest.approx(2)


def test_occupation_numbers_are_not_drawn_as_levels(drawn, tmp_path, caplog):
    counts = [record(f"Number of {spin} electrons", 2) for spin in ("alpha", "beta")]
    source = write(
        tmp_path / "a.fchk", checkpoint(*counts, record("Alpha Orbital Energies", [2.0, 1.9, 0.1]))
    )
    (axes,) = drawn(source).values()
    assert (axes.get_title(), axes.lines[0].get_ydata()[1]) == ("Occupation numbers, by orbital", 1.9)
    assert "no levels" in axes.get_xlabel()
    assert "because the checkpoint holds occupation numbers" in caplog.text
