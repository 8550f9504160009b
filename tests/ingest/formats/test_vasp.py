import runpy

import h5py
import numpy as np
import pytest
from samples import field, fortran_e, fortran_g, poscar, vasp_fields
from support import CORPUS, PROJECT, refusal, round_trip, same_bits, write

import qcvault

ONE, TWO, FOUR = field(1, 3, 4, 7), field(2, 3, 4, 7), field(4, 3, 4, 7)
LATTICE = 2 * np.array([[2, 0, 0], [0.5, 3, 0], [0, 0.25, 4]])
VOLUME = 192
FRACTIONS = np.array([[0, 0, 0], [0.5, 0.25, 0], [0, 0.25, 0.5]])
AUGMENTATION = "augmentation occupancies   1   3\n  0.1000000E+00  0.2000000E+00 -0.3000000E+00\n" * 3
MOMENTS = "  0.200000000000E+01  0.000000000000E+00  0.000000000000E+00\n"
REAL_FILES = sorted((CORPUS.parent / "cases/vasp").glob("*"))


def attributes(packed):
    with qcvault.open(packed.store) as store:
        return dict(store["grid/values"].attrs)


@pytest.mark.parametrize(
    ("values", "between"),
    [(ONE, AUGMENTATION), (TWO, ""), (FOUR, AUGMENTATION + MOMENTS), (TWO, MOMENTS), (TWO, "text\n1.5 2\n")],
    ids=range(5),
)
def test_fields_and_geometry(tmp_path, values, between):
    packed = round_trip(write(tmp_path / "CHGCAR", poscar() + vasp_fields(values, between)))
    assert same_bits(packed.arrays["grid/values"], values)
    assert same_bits(packed.arrays["geometry/lattice"], LATTICE)
    assert same_bits(packed.arrays["geometry/positions"], FRACTIONS @ LATTICE)
    assert same_bits(packed.arrays["grid/axes"], LATTICE / [[3], [4], [7]])
    assert packed.arrays["geometry/atomic_numbers"].tolist() == [8, 1, 1]
    assert packed.warnings == ""


@pytest.mark.parametrize(
    ("header", "positions"),
    [
        (poscar(scale="-192"), FRACTIONS @ LATTICE),
        (poscar(scale="2 2 2 ! one for each axis"), FRACTIONS @ LATTICE),
        (poscar(mode="cartesian"), 2 * FRACTIONS),
        (poscar(mode="Selective dynamics\nK").replace("0.5\n", "0.5 T T F\n"), 2 * FRACTIONS),
        (poscar(species="O_h/7bc3 \nH1.25\n1\n2\n"), FRACTIONS @ LATTICE),
        (poscar().replace("water", "").replace("\n", "\r\n"), FRACTIONS @ LATTICE),
    ],
    ids=["volume", "three scales", "cartesian", "flags", "wrapped symbols", "no title"],
)
def test_headers(tmp_path, header, positions):
    arrays = round_trip(write(tmp_path / "LOCPOT", header + vasp_fields(ONE))).arrays
    np.testing.assert_allclose(arrays["geometry/lattice"], LATTICE, rtol=1e-14)
    np.testing.assert_allclose(arrays["geometry/positions"], positions, rtol=1e-14)
    assert arrays["geometry/atomic_numbers"].tolist() == [8, 1, 1]


def test_vasp_4_names_no_elements(tmp_path):
    packed = round_trip(write(tmp_path / "CHGCAR", poscar(species="1 2\n") + vasp_fields(ONE)))
    assert "geometry/atomic_numbers" not in packed.arrays
    assert packed.arrays["geometry/types"].tolist() == [1, 2, 2]
    assert "no elements are named" in packed.warnings


@pytest.mark.parametrize(
    ("name", "quantity", "factor", "field_names"),
    [
        ("run2_chgcar.vasp", "density", 1 / VOLUME, "total,magnetisation"),
        ("CHG.1", "density", 1 / VOLUME, "total,magnetisation"),
        ("AECCAR2", "density", 1 / VOLUME, "total,magnetisation"),
        ("PARCHG.0012.ALLK", "density", 1 / VOLUME, "total,magnetisation"),
        ("LOCPOT_slab", "potential", 1, "spin_up,spin_down"),
        ("ELFCAR", "elf", 1, "spin_up,spin_down"),
        ("exchgrid", "unknown", None, None),
        ("LOCPOT_from_CHGCAR", "unknown", None, None),
    ],
)
def test_only_the_name_tells_the_quantity(tmp_path, name, quantity, factor, field_names):
    packed = round_trip(write(tmp_path / name, poscar() + vasp_fields(TWO)))
    found = attributes(packed)
    assert (found["quantity"], found.get("field_names")) == (quantity, field_names)
    assert found.get("factor") == pytest.approx(factor)
    assert ("does not tell which quantity" in packed.warnings) == (quantity == "unknown")


@pytest.mark.parametrize("spell", [fortran_e, fortran_g])
def test_no_number_needs_a_patch(tmp_path, spell):
    pool = [float(spell(value)) for value in 1e3 * field(997).ravel()] + [0, 99999, 0.1, 0.099999]
    values = np.random.default_rng(0).choice(pool, (2, 45, 50, 41))  # a field fills more than one window
    header = poscar()
    packed = round_trip(write(tmp_path / "CHG", header + vasp_fields(values, spell=spell)))
    assert same_bits(packed.arrays["grid/values"], values)
    assert packed.literal_bytes < len(header) + 50


def test_the_specification_knows_fortrans_g(tmp_path):
    source = write(tmp_path / "CHG", poscar() + vasp_fields(1e3 * ONE, spell=fortran_g))
    regenerate = runpy.run_path(PROJECT / "docs/specifications/store_reader.py")["regenerate"]
    with h5py.File(round_trip(source).store) as root:
        assert regenerate(root, "CHG") == source.read_bytes()


def test_g_is_inferred_in_any_layout(tmp_path):
    values = np.array([float(fortran_g(value)) for value in 1e3 * field(1200)]).reshape(1, 10, 10, 12)
    body = "".join(f"  {fortran_g(v)}" + ("\n" if i % 4 == 3 else "") for i, v in enumerate(values.T.flat))
    packed = round_trip(write(tmp_path / "ELFCAR", poscar() + "\n10 10 12\n" + body))
    assert same_bits(packed.arrays["grid/values"], values)
    assert packed.literal_bytes < len(poscar()) + 50


def steps(*titles):
    return [
        poscar(shift=step / 4).replace("water", title) + vasp_fields(TWO * 2**step, "  \n")
        for step, title in enumerate(titles)
    ]


@pytest.mark.parametrize("titles", [("water",) * 3, ("", "", ""), ("step 1", "step 2", "step 3")])
def test_the_steps_of_dynamics_are_frames(tmp_path, titles):
    packed = round_trip(write(tmp_path / "CHG", "".join(steps(*titles))))
    assert same_bits(packed.arrays["grid/values"], np.concatenate([TWO, 2 * TWO, 4 * TWO]))
    assert packed.arrays["frames/positions"][:, 0, 0].tolist() == [0, 1, 2]
    assert attributes(packed)["fields_per_frame"] == 2


@pytest.mark.parametrize("length", [10, 200, 1700, -40])
def test_a_cut_step(tmp_path, length):
    first, second = steps("water", "water")
    source = write(tmp_path / "CHG", first + second[:length])
    assert "frame 2: the file is truncated" in refusal(source)
    assert same_bits(round_trip(source, keep_going=True).arrays["grid/values"], TWO)


GOOD = poscar() + vasp_fields(TWO, AUGMENTATION)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GOOD[:30], "line 4: the file is truncated"),
        (poscar(), "line 11: the file is truncated: it ends where the grid's size should be"),
        (GOOD[: GOOD.index("aug") - 19], "line 30: the file is truncated: it ends where value 84"),
        (GOOD[: GOOD.index("aug") - 3], "line 30: the file is truncated inside its last number"),
        ((poscar() + vasp_fields(ONE + 5, spell=fortran_g))[:-7], "line 22: the file is truncated inside"),
        (GOOD[:-16], "line 60: the file is truncated: it ends where the rest of the augmentation"),
        (GOOD.replace("    3    4    7", "    3    4    6"), "line 28: too many values"),
        (GOOD.replace("    3    4    7", "    2    5    5"), "line 25: too many values"),
        (poscar() + vasp_fields(ONE) + vasp_fields(ONE[:, :2]), "line 32: the grid's size"),
        (GOOD.replace("\n1 2\n", "\n3\n"), "line 8: expected one count for each element"),
        (GOOD.replace(" 2.0\n", " 0.0\n", 1), "line 5: the scale and the lattice vectors do not describe"),
    ],
    ids=lambda value: value if value.startswith("line") else "",
)
def test_damage_is_named(tmp_path, text, message):
    source = write(tmp_path / "CHGCAR", text)
    assert refusal(source).startswith(f"{source}: {message}")


def test_the_other_files_of_a_run_are_kept_quietly(tmp_path):
    velocities = "\n" + " 0.0E+00 0.0E+00 0.0E+00\n" * 3
    files = {
        "CHG": "",
        "POSCAR": poscar(),
        "CONTCAR": poscar() + velocities,
        "plot_chgcar.py": "import ase\n",
    }
    files["XDATCAR"] = poscar(mode="Direct configuration=     1") + "Direct configuration=     2\n"
    for name, text in files.items():
        write(tmp_path / "run" / name, text)
    packed = round_trip(tmp_path / "run")
    assert (packed.arrays, packed.warnings) == ({}, "")


def test_a_header_longer_than_the_first_bytes(tmp_path):
    header = poscar(species="C\n1003\n") + " 0.100000 0.200000 0.300000\n" * 1000
    packed = round_trip(write(tmp_path / "slab.CHGCAR", header + vasp_fields(ONE)))
    assert same_bits(packed.arrays["grid/values"], ONE)


@pytest.mark.parametrize("source", REAL_FILES, ids=lambda path: path.name)
def test_real_files_agree_with_ase(source):
    expected = pytest.importorskip("ase.calculators.vasp").VaspChargeDensity(str(source))
    atoms = expected.atoms[0]
    with qcvault.read(source) as store:
        values = store["grid/values"][...] / atoms.get_volume()  # ASE divides potentials too
        np.testing.assert_allclose(values[0], expected.chg[0], rtol=1e-14)
        for found, further in zip(values[1:], expected.chgdiff, strict=False):
            np.testing.assert_allclose(found, further, rtol=1e-14)
        np.testing.assert_allclose(store["geometry/positions"][...], atoms.positions, atol=1e-12)
        np.testing.assert_allclose(store["geometry/lattice"][...], atoms.cell[:], atol=1e-12)
        assert store["geometry/atomic_numbers"][...].tolist() == atoms.numbers.tolist()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "keys"),
    [("CHGCAR_spin", ["total", "diff"]), ("CHGCAR_ncl", ["total", "diff_x", "diff_y", "diff_z"])],
)
def test_real_fields_agree_with_pymatgen(name, keys):
    source = CORPUS.parent / "cases/vasp" / name
    if not source.exists():
        pytest.skip("../shared/cases is absent")
    expected = pytest.importorskip("pymatgen.io.vasp").Chgcar.from_file(source)
    with qcvault.read(source) as store:
        assert same_bits(store["grid/values"][...], [expected.data[key] for key in keys])
        assert store["grid/values"].attrs["factor"] == pytest.approx(1 / expected.structure.volume)
