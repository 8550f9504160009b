import h5py
import numpy as np
import pytest
from samples import cube, cube_body, cube_header, field, lines_of
from support import CORPUS, arrays_of, needs_corpus, refusal, round_trip, same_bits, write

import qcvault

ONE, THREE = field(1, 3, 4, 7), field(3, 3, 4, 7)
COUNTS = ONE.shape[1:]


@pytest.mark.parametrize(
    ("atoms", "per_voxel", "id_list", "values", "ids"),
    [
        (2, "", "", ONE, None),
        (0, "", "", ONE, None),
        (2, 3, "", THREE, None),
        (-2, "", "3 6 7\n8\n", THREE, [6, 7, 8]),
        (-2, "", "    3 99991000010001\n", THREE, [9999, 10000, 10001]),
        (-2, 1, "3 6 7 8\n", THREE, [6, 7, 8]),
        (-2, 3, "3 6 7 8\n", THREE, [6, 7, 8]),
        (-2, 3, "1 9\n", THREE, [9, 9, 9]),
        (-2, 3, "", THREE, None),
        (-2, "", "", ONE, None),
        (2, "", "1    1\n", ONE, [1]),
    ],
)
def test_counts_of_fields(tmp_path, atoms, per_voxel, id_list, values, ids):
    packed = round_trip(
        write(tmp_path / "a.cube", cube_header(COUNTS, atoms, per_voxel) + id_list + cube_body(values))
    )
    assert same_bits(packed.arrays["grid/values"], values)
    assert packed.arrays.get("grid/ids", np.array(None)).tolist() == ids
    assert packed.warnings == ""


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (" 0.33004-101 0.17557+106-1.00000E-01\n", [0.33004e-101, 0.17557e106, -0.1]),
        ("-5.19709E-018-5.19709E-018-.85808844E-08\n", [-5.19709e-18, -5.19709e-18, -0.85808844e-8]),
        ("-0.500000-101.250000 1.5D+02\n", [-0.5, -101.25, 150]),
        ("inf -Infinity 1.#INF00e+000\n", [np.inf, -np.inf, np.inf]),
        ("nan -NaN(ind) -0.0000\n", [np.nan, np.nan, -0.0]),
        ("1e999 -1e-999 2.51973479-322\n", [np.inf, -0.0, 2.51973479e-322]),
        ("2 5 7\n", [2, 5, 7]),
    ],
)
def test_spellings(tmp_path, text, expected):
    packed = round_trip(write(tmp_path / "a.cube", cube_header((1, 1, 3)) + text))
    assert same_bits(packed.arrays["grid/values"].ravel(), expected)


def test_touching_overflows_are_one_nan_each(tmp_path):
    words, values = [f"{v:13.5E}" for v in ONE.flat], ONE.copy()
    for index in (0, 8, 9, 10, 40):
        words[index], values.flat[index] = "*" * 13, np.nan
    packed = round_trip(write(tmp_path / "a.cube", cube_header(COUNTS) + lines_of(words, 6, 7)))
    assert same_bits(packed.arrays["grid/values"], values)
    assert "line 9: a field overflowed" in packed.warnings


def test_fields_in_sequence(tmp_path):
    values = field(2, 5, 5, 7)
    body = lines_of([f"{v:13.5E}" for v in values.flat], 6, 175)
    packed = round_trip(write(tmp_path / "a.cube", cube_header((5, 5, 7), -2) + "2 1 2\n" + body))
    assert same_bits(packed.arrays["grid/values"], values)
    assert "follow one another" in packed.warnings


def test_header_without_values(tmp_path):
    packed = round_trip(write(tmp_path / "a.cube", cube_header((900, 900, 900))))
    assert "grid/values" not in packed.arrays
    assert "no values" in packed.warnings


@pytest.mark.parametrize("unit", [None, "angstrom"])
def test_negative_voxel_count(tmp_path, unit):
    packed = round_trip(
        write(tmp_path / "a.cube", cube_header((-3, 4, 7)) + cube_body(ONE)), length_unit=unit
    )
    assert ("negative voxel count" in packed.warnings) == (unit is None)
    with qcvault.open(packed.store) as store:
        assert store["grid/axes"].units == (unit or "unspecified")
        assert store.grid.axes[0, 0] == 0.5


def test_charges_are_kept_and_never_derived(tmp_path):
    assert round_trip(write(tmp_path / "a.cube", cube(ONE))).arrays["geometry/nuclear_charges"].tolist() == [
        6,
        6,
    ]
    packed = round_trip(write(tmp_path / "b.cube", cube(ONE).replace("8    6.000000", "8")))
    assert "geometry/nuclear_charges" not in packed.arrays
    assert packed.arrays["geometry/positions"][1].tolist() == [1, 0.1, 0.2]


@pytest.mark.parametrize("comments", ["\n\n", "3 0.0 0.0 0.0\n1 2 3 4\n", "\ntitle\n\ncomment\n"])
def test_comments_may_look_like_anything(tmp_path, comments):
    text = cube(ONE).replace("title\ncomment\n", comments)
    assert same_bits(round_trip(write(tmp_path / "a.cube", text)).arrays["grid/values"], ONE)


@pytest.mark.parametrize("name", ["DENSITY", "a.CUB", "a.fchk", "a.txt"])
def test_content_decides_over_the_name(tmp_path, name):
    assert same_bits(round_trip(write(tmp_path / name, cube(ONE))).arrays["grid/values"], ONE)


def test_look_alikes_stay_literal(tmp_path):
    table = write(tmp_path / "table.dat", "".join(f"{i} 0.5 0.25 1.5\n" for i in range(40)))
    assert round_trip(table)[1:3] == ({}, "")
    colours = write(tmp_path / "colours.cube", 'TITLE "look-up table"\nLUT_3D_SIZE 2\n' + "0.0 0.5 1.0\n" * 8)
    assert "is named like a cube file" in round_trip(colours).warnings


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-14], "line 31: the file is truncated: it ends where value 84 of the grid's 84"),
        (lambda text: text[:-5], "line 32: the file is truncated inside its last number"),
        (lambda text: text[:-2], "line 32: the file is truncated inside its last number"),
        (lambda text: text[:100], "line 5: the file is truncated"),
        (lambda text: text[:3], "line 1: the file is truncated"),
        (lambda text: text + " 1.0\n", "line 33: too many values"),
        (
            lambda text: text.replace(f"{ONE.flat[8]:.5E}", "oops"),
            "line 11: expected value 9 of the grid's 84, found 'oops'",
        ),
        (
            lambda text: text.replace(f"{ONE.flat[8]:.5E}", "1.2.3"),
            "line 11: expected value 9 of the grid's 84, found '1.2.3'",
        ),
        (lambda text: text.replace("0.250000", "x"), "line 3: expected the atom count and the origin"),
        (lambda text: text.replace("    2   -1.5", "    3   -1.5"), "line 9: expected atom 3 of 3"),
    ],
)
def test_damage_is_named(tmp_path, damage, message):
    source = write(tmp_path / "a.cube", damage(cube(ONE)))
    assert refusal(source).startswith(f"{source}: {message}")
    kept = round_trip(source, keep_going=True)
    assert kept.arrays == {}
    assert "kept unparsed" in kept.warnings
    assert qcvault.info(kept.store)["files"][0]["status"] == "damaged"


def test_every_cut_is_refused_or_harmless(tmp_path):
    values = field(1, 2, 2, 3)
    text = cube(values)
    for length in range(len(text)):
        try:
            qcvault.pack(write(tmp_path / "a.cube", text[:length]), tmp_path / "a.h5", force=True)
        except qcvault.SourceError:
            continue
        arrays = arrays_of(tmp_path / "a.h5")
        assert same_bits(arrays.get("grid/values", values), values), length
        assert arrays["geometry/positions"][-1, -1] == 0.2, length


def test_h5cube(tmp_path):
    source, logarithms = tmp_path / "a.h5cube", np.round(np.log10(np.abs(THREE)), 5)
    with h5py.File(source, "w") as file:
        file.update(COMMENT1="one", COMMENT2="two", NATOMS=-1, ORIGIN=[0.0, 1, 2], GEOM=[[8.0, 6, 0, 0, 1]])
        file.update(
            XAXIS=[3.0, 1, 0, 0], YAXIS=[4.0, 0, 1, 0], ZAXIS=[7.0, 0, 0, 1], NUM_DSETS=3, DSET_IDS=[4, 5, 6]
        )
        file.update(
            SIGNS=np.moveaxis(np.sign(THREE), 0, 3).astype("i1"), LOGDATA=np.moveaxis(logarithms, 0, 3)
        )
    arrays = round_trip(source).arrays
    np.testing.assert_allclose(arrays["grid/values"], np.sign(THREE) * 10**logarithms, rtol=1e-15)
    assert (arrays["grid/ids"].tolist(), arrays["geometry/atomic_numbers"].tolist()) == ([4, 5, 6], [8])
    assert "damaged h5cube file" in refusal(write(tmp_path / "cut.h5cube", source.read_bytes()[:3000]))
    with h5py.File(source, "r+") as file:
        del file["DSET_IDS"]
        file["DSET_IDS"] = [4, np.nan, 6]
    assert "damaged h5cube file" in refusal(source)


@needs_corpus
@pytest.mark.parametrize("name", ["orca_spin", "orca_mo6-8"])
def test_h5cube_files_give_their_cubes_again(tmp_path, name):
    qcvault.pack(CORPUS / f"h5cube/{name}.h5cube", tmp_path / "a.h5")
    qcvault.export(tmp_path / "a.h5", tmp_path / "a.cube", format="cube", digits=7)
    with qcvault.read(tmp_path / "a.cube") as found, qcvault.read(CORPUS / f"cube/{name}.cube") as original:
        np.testing.assert_allclose(found.grid.values, original.grid.values, rtol=3e-5)
        assert same_bits(found.geometry.positions, original.geometry.positions)


@pytest.mark.parametrize("word", ["1", "1.5"])
def test_all_values_on_one_very_long_line(tmp_path, word):
    packed = round_trip(write(tmp_path / "a.cube", cube_header((90, 90, 90)) + f" {word}" * 90**3 + "\n"))
    assert same_bits(packed.arrays["grid/values"], np.full((1, 90, 90, 90), float(word)))
    assert packed.literal_bytes < 1000


@pytest.mark.parametrize(
    ("first_count", "unit", "stored", "has_no_effect"),
    [
        (3, "angstrom", "bohr", True),
        (3, "all-angstrom", "angstrom", False),
        (-3, "all-angstrom", "angstrom", False),
        (-3, "bohr", "bohr", False),
    ],
)
def test_a_stated_length_unit(tmp_path, first_count, unit, stored, has_no_effect):
    source = write(tmp_path / "a.cube", cube_header((first_count, 4, 7)) + cube_body(ONE))
    packed = round_trip(source, length_unit=unit)
    assert ("had no effect" in packed.warnings) == bool(packed.warnings) == has_no_effect
    with qcvault.open(packed.store) as store:
        assert {store[path].units for path in ("grid/origin", "grid/axes", "geometry/positions")} == {stored}


def test_the_advice_on_an_unknown_unit_suits_bulk_too(tmp_path):
    source = write(tmp_path / "a.cube", cube_header((-3, 4, 7)) + cube_body(ONE))
    assert "length_unit under [cube]" in round_trip(source).warnings


@pytest.mark.parametrize(
    ("numbers", "charges", "name"),
    [
        ([1, 2, 3], [-0.8, 0.4, 0.4], "serial_numbers"),
        ([*range(5, 20), *range(21, 40)], [0] * 34, "serial_numbers"),
        ([1, 2], [0, 0], "atomic_numbers"),
        ([1, 2, 3], [1, 2, 3], "atomic_numbers"),
        ([6, 7, 8], [0, 0, 0], "atomic_numbers"),
    ],
)
def test_serial_numbers_are_not_elements(tmp_path, numbers, charges, name):
    atoms = "".join(f"{n} {charge} 0.0 0.0 {n}.0\n" for n, charge in zip(numbers, charges, strict=True))
    header = cube_header(COUNTS, 0).replace("    0   -1.5", f"{len(numbers)} -1.5")
    packed = round_trip(write(tmp_path / "a.cube", header + atoms + cube_body(ONE)))
    assert {path: v.tolist() for path, v in packed.arrays.items() if path.endswith("_numbers")} == {
        f"geometry/{name}": numbers
    }
    assert ("serial numbers" in packed.warnings) == (name == "serial_numbers")


def molpro_body(values):
    records = [
        record
        for column in np.moveaxis(values, 0, 3).reshape(-1, values.shape[3], len(values))
        for record in (column[:, 0], column[:, 1:4], column[:, 4:])
    ]
    return "".join(lines_of([f"{v:13.5E}" for v in record.flat], 6) for record in records if record.size)


@pytest.mark.parametrize("shape", [(4, 2, 3, 4), (5, 2, 3, 7), (5, 18, 20, 12)], ids=str)
def test_molpros_gradients(tmp_path, shape):
    values = field(*shape)
    text = cube_header(shape[1:]) + molpro_body(values)
    packed = round_trip(write(tmp_path / "a.cube", text))
    assert same_bits(packed.arrays["grid/values"], values)
    assert "Molpro" in packed.warnings
    assert "too many values" in refusal(write(tmp_path / "cut.cube", text[:-14]))


def test_undeclared_fields_in_another_order_are_refused(tmp_path):
    assert "too many values" in refusal(
        write(tmp_path / "a.cube", cube_header(COUNTS) + cube_body(field(4, *COUNTS)))
    )


@pytest.mark.parametrize(
    ("name", "tail"),
    [("a.cube", "\0" * 4096), ("density", "\0\0\0\n"), ("b.cube", "\0" * (3 << 20))],
    ids=["page", "line", "long"],
)
def test_nul_bytes_after_a_whole_file(tmp_path, name, tail):
    packed = round_trip(write(tmp_path / name, cube(ONE) + tail))
    assert same_bits(packed.arrays["grid/values"], ONE)
    assert "NUL bytes" in packed.warnings


@pytest.mark.parametrize("text", [cube(ONE)[:-3], cube(ONE)[:-14], cube_header(COUNTS)], ids=len)
def test_nul_bytes_after_a_cut_file(tmp_path, text):
    assert "truncated" in refusal(write(tmp_path / "a.cube", text + "\0" * 4096))
