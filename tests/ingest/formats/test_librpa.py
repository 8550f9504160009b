import re
import struct

import numpy as np
import pytest
from librpa_samples import Dataset, sizes
from support import edit, refusal, round_trip, same_bits, write

import qcvault


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "dataset"


def assert_holds(packed, expected, prefix=""):
    assert [
        path for path, want in expected.items() if not same_bits(packed.arrays[prefix + path], want)
    ] == []


@pytest.mark.parametrize(
    ("ri", "matrices"), [("text", "text"), ("binary", "binary"), ("indexed", "text"), ("v1", "v1")]
)
@pytest.mark.parametrize("shrunk", [False, True])
def test_encodings(folder, container, ri, matrices, shrunk):
    dataset = Dataset(folder, shrunk=shrunk).complete(ri, matrices)
    packed = round_trip(folder, container)
    assert_holds(packed, dataset.expected)
    assert packed.warnings == ""
    assert packed.literal_bytes < 6000


@pytest.mark.parametrize("encoding", ["text", "binary", "v1"])
@pytest.mark.parametrize("is_whole", [True, False])
def test_the_truncated_matrix_in_the_full_basis(folder, encoding, is_whole):
    dataset = Dataset(folder, shrunk=True)
    if is_whole:
        dataset.complete(encoding, encoding)
    dataset.coulomb(encoding, "cut").coulomb(encoding, "cut_unshrunk")
    packed = round_trip(folder)
    assert_holds(packed, dataset.expected)
    assert "unshrinked" not in packed.warnings


@pytest.mark.parametrize("encoding", ["text", "binary", "v1"])
def test_every_family_that_is_passed_over_is_named(folder, encoding):
    dataset = Dataset(folder).complete().velocity("text")
    expected = dict(dataset.expected)
    dataset.coulomb(encoding, prefix="coulomb_screened").ri(encoding, prefix="Cs_unshrinked_data")
    dataset.put("overlap_0.txt", "1\n0.5\n").put("velocity_matrix_1.dat", "3\n").put("notes_1.txt", "mine")
    packed = round_trip(folder)
    assert_holds(packed, expected)
    warned = [line for line in packed.warnings.splitlines() if "kept unparsed" in line]
    stems = ["Cs_unshrinked_data", "coulomb_screened", "velocity_matrix_1", "overlap_0"]
    assert [stem in line for stem, line in zip(stems, warned, strict=True)] == [True] * 4


@pytest.mark.parametrize("has_basis", [True, False])
@pytest.mark.parametrize("encoding", ["text", "v1"])
def test_four_spins_in_the_header_are_spinors(folder, encoding, has_basis):
    dataset = Dataset(folder, spinor=True).bands().eigenvectors(encoding)
    if has_basis:
        dataset.structure().basis()
    edit(folder / "band_out", b"3\n1\n", b"3\n4\n")
    packed = round_trip(folder)
    assert_holds(packed, dataset.expected)
    assert "spinor" not in packed.warnings
    with qcvault.open(packed.store) as store:
        assert store.orbitals.attrs["spinor"] == 1


def test_real_v1_coulomb_matrices(folder):
    dataset = Dataset(folder).coulomb("v1-real")
    assert_holds(round_trip(folder), dataset.expected)


@pytest.mark.parametrize(("spins", "spinor"), [(1, False), (2, False), (1, True)])
@pytest.mark.parametrize("encoding", ["text", "v1"])
def test_the_four_eigenvector_orders(folder, spins, spinor, encoding):
    main = Dataset(folder, spins, spinor).complete(eigenvectors=encoding).band_path()
    pyatb = Dataset(folder / "pyatb_librpa_df", spins, spinor).bands().velocity(encoding)
    pyatb.eigenvectors("pyatb" if encoding == "text" else "v1")
    packed = round_trip(folder)
    assert_holds(packed, main.expected)
    assert_holds(packed, pyatb.expected, "entries/pyatb_librpa_df/")
    assert packed.warnings == ""


@pytest.mark.parametrize("spinor", [False, True])
def test_spinors_without_a_basis_are_guessed_aloud(folder, spinor):
    dataset = Dataset(folder, spinor=spinor).bands().eigenvectors("v1")
    packed = round_trip(folder)
    assert_holds(packed, dataset.expected)
    assert "use_spinor_wfc" in packed.warnings
    dataset.put("librpa.in", f"use_spinor_wfc = {'f' if spinor else 't'}\n")
    assert not same_bits(
        round_trip(folder).arrays["orbitals/coefficients"], dataset.expected["orbitals/coefficients"]
    )


SYMMETRY = "2 row\n1 0 0 0 1 0 0 0 1 0 0 0\n0 -1 0 1 0 0 0 0 1 0.5 0 0\n"
K_ROWS = "0 0 0\n0.1 0 0\n0.2 0 0\n"


@pytest.mark.parametrize(
    ("tail", "shapes"),
    [
        (
            f"3 1 1\n{K_ROWS}1\n2\n2\n{SYMMETRY}",
            {"kpoints/grid_map": (3,), "geometry/symmetry_rotations": (2, 3, 3)},
        ),
        (f"2 2 1\n{K_ROWS}1\n2\n3\n3\n", {"kpoints/cartesian": (3, 3), "kpoints/grid_map": (4,)}),
        (
            f"2 2 2\n{K_ROWS}{SYMMETRY}",
            {"kpoints/cartesian": (3, 3), "geometry/symmetry_translations": (2, 3)},
        ),
        (f"{SYMMETRY}spin_symmetry 0 0\n0\n0\n", {"geometry/symmetry_rotations": (2, 3, 3)}),
    ],
)
def test_sections_of_stru_out(folder, tail, shapes):
    Dataset(folder).structure(tail=tail).bands()
    arrays = round_trip(folder).arrays
    assert {path: arrays[path].shape for path in shapes} == shapes


@pytest.mark.parametrize(
    "text",
    [
        "2 6 15 aims\n1 1 4\n2 4 7\n1 1\n0\n2 2\n0\n1\n1 2\n0\n1\n2 3\n0\n0\n2\n",
        "2 6 15\n1 1 4\n2 4 7\naims\n1 1\n2 2\n",
        "3 2 6 15\n1 2 4 7\n2 1 1 4\n3 1 1 4\n",
    ],
)
def test_generations_of_basis_out(folder, text):
    dataset = Dataset(folder).structure().put("basis_out", text).ri("v1")
    assert_holds(round_trip(folder), dataset.expected | {"basis/aux_sizes": sizes("aux")})


def test_sizes_come_from_the_blocks_when_every_type_is_1(folder):
    Dataset(folder).structure(types=(1, 1, 1)).basis().ri("text")
    assert round_trip(folder).arrays["basis/orbital_sizes"].tolist() == sizes("orbital")


def test_small_and_rare_files(folder):
    dataset = Dataset(folder).bands().put("dielecfunc_out", "0.5 2.0 -0.0\n1.5 1.0 0.25\n")
    dataset.put("OUT.ABACUS/vxc_out.dat", "3\n1\n4\n" + "".join(f"{i}.5\t0\n" for i in range(12)))
    for k, block in enumerate(dataset.draw("orbitals/momentum", 3, 3, 1, 6), 1):
        dataset.put(f"mommat_ks_kpt_{k:06d}.dat", struct.pack("<6i", k, 2, 4, 6, 1, 3) + block.tobytes())
    sparse = struct.pack("<18q3i3d", 170915, 0, 0, 2, 0, 3, *[0] * 10, 1, 3, 1, 2, 2, 0.5, 1.5, 2.5)
    dataset.put("xc_matr_spin_1_kpt_000001.csc", sparse).put("._band_out", b"\0\5\x16\7")
    expected = {
        "dielectric/values": [complex(2, -0.0), 1 + 0.25j],
        "orbitals/vxc": np.arange(12).reshape(3, 1, 4) + 0.5,
        "records/xc_matr_spin_1_kpt_000001.csc rows": [1, 2, 2],
        "records/xc_matr_spin_1_kpt_000001.csc values": [0.5, 1.5, 2.5],
    }
    assert_holds(round_trip(folder), dataset.expected | expected)


def test_of_two_versions_the_named_one_wins(folder, tmp_path):
    dataset = Dataset(folder).complete()
    default = dict(dataset.expected)
    dataset.ri("v1", prefix="v1_Cs_data").coulomb("v1", prefix="other")
    packed = round_trip(folder)
    assert_holds(packed, default)
    assert "v1_Cs_data_0.txt, v1_Cs_data_1.txt: kept unparsed" in packed.warnings

    config = write(
        tmp_path / "a.toml", '[librpa]\nprefix_lri_coeff = "v1_Cs_data"\nprefix_coul_full = "other_iq_"'
    )
    assert_holds(round_trip(folder, config=config), dataset.expected)
    (folder / "band_out").rename(folder / "levels")
    dataset.put(
        "librpa.in", "prefix_lri_coeff = v1_Cs_data_ # new\nprefix_coul_full=other\nfn_eigocc_scf = levels\n"
    )
    assert_holds(round_trip(folder), dataset.expected)


@pytest.mark.parametrize(
    ("encoding", "name"), [("text", "Cs_data_0.txt"), ("text", "ri"), ("binary", "ri.bin")]
)
def test_a_lone_file_packs_and_says_what_is_missing(folder, encoding, name):
    dataset = Dataset(folder).ri(encoding)
    packed = round_trip((folder / "Cs_data_0.txt").rename(folder / name))
    assert same_bits(packed.arrays["ri/1_2/coefficients"], dataset.expected["ri/1_2/coefficients"][:1])
    assert "missing band_out, KS_eigenvector, stru_out" in packed.warnings


def test_a_file_that_only_starts_like_a_member_is_no_damage(folder):
    Dataset(folder).put("indices.bin", np.ones(50, "<i4").tobytes()[:-1] + b"\7" * 99).put(
        "a_1.csc", b"\0" * 9
    )
    edit(folder / "indices.bin", struct.pack("<3i", 1, 1, 1), struct.pack("<3i", 1, 1, 99))
    assert round_trip(folder)[1:3] == ({}, "")


def test_files_that_need_a_missing_one_stay_literal(folder):
    Dataset(folder).eigenvectors("text").ri("v1")
    packed = round_trip(folder)
    assert packed.arrays == {}
    assert "missing band_out" in packed.warnings
    assert "missing the atoms in stru_out and the basis files" in packed.warnings


def test_missing_parts_are_reported_and_never_zero(folder):
    Dataset(folder).complete(matrices="binary")
    for name in ("KS_eigenvector_1.txt", "coulomb_mat_1.txt", "Cs_data_1.txt"):
        (folder / name).unlink()
    packed = round_trip(folder)
    for said in (
        "missing k-point 2",
        "blocks of k-point 1, 2 are missing",
        "Cs_data_0.txt, the files of rank 1",
    ):
        assert said in packed.warnings
    assert np.isnan(packed.arrays["orbitals/coefficients"][1].view(float)).all()
    assert np.isnan(packed.arrays["coulomb/1/bare"][:, 5:].copy().view(float)).all()
    with qcvault.open(packed.store) as store:
        assert store["coulomb/1/bare"].attrs["coverage"] == "partial"
        with pytest.raises(qcvault.NotFoundError, match="no eigenvectors for k-point 2"):
            store.orbitals.eigenvectors(2)


def test_a_stale_tail_is_kept(folder):
    dataset = Dataset(folder).complete("binary")
    dataset.put("Cs_data_0.txt", (folder / "Cs_data_0.txt").read_bytes() + b"older bytes")
    assert "11 bytes follow the last block" in round_trip(folder).warnings


def cut(length):
    return lambda path: write(path, path.read_bytes()[:-length])


def replace(old, new):
    return lambda path: edit(path, old, new)


def poke(offset, fields, *values):
    def damage(path):
        content = bytearray(path.read_bytes())
        struct.pack_into(f"<{fields}", content, offset, *values)
        write(path, content)

    return damage


def copy_of(name):
    return lambda path: write(path, path.with_name(name).read_bytes())


@pytest.mark.parametrize(
    ("encoding", "name", "damage", "message"),
    [
        ("text", "Cs_data_0.txt", cut(27), r"line \d+: the file is truncated"),
        ("text", "Cs_data_0.txt", cut(2), r"line \d+: the file is truncated inside its last number"),
        (
            "text",
            "Cs_data_0.txt",
            replace(b"E-01", b"X-01"),
            r"line \d+: expected value \d+ of the 112 of a block",
        ),
        (
            "text",
            "Cs_data_0.txt",
            replace(b"E-01", b"E-01\n1.0"),
            "line 116: expected an integer of a block's header",
        ),
        (
            "text",
            "Cs_data_0.txt",
            replace(b"3 0", b"4 0"),
            "line 1: the number of atoms is 4 here, but 3 in stru_out",
        ),
        (
            "text",
            "Cs_data_1.txt",
            replace(b"\n4 7\n", b"\n4 6\n"),
            "line 2: .* basis on atom 1 is 6 here, but 7 in",
        ),
        (
            "text",
            "Cs_data_1.txt",
            copy_of("Cs_data_0.txt"),
            r"line 2: .*cell \[0, 0, 0\] is repeated from Cs_data_0",
        ),
        ("text", "coulomb_mat_1.txt", copy_of("coulomb_mat_0.txt"), "line 2: .* overlaps or repeats"),
        ("text", "coulomb_mat_0.txt", replace(b"\n15 1", b"\n16 1"), "line 2: .* is 16 here, but 15 in"),
        (
            "text",
            "coulomb_mat_0.txt",
            replace(b"\n1 0.25", b"\n9 0.25"),
            "line 2: k-point 9 is outside 1 to 3",
        ),
        ("text", "KS_eigenvector_1.txt", copy_of("KS_eigenvector_0.txt"), "line 1: k-point 1 is repeated"),
        ("text", "KS_eigenvector_1.txt", cut(53), "line 24: the file is truncated"),
        ("text", "band_out", replace(b"\n3 2 ", b"\n4 2 "), "line 9: expected state 3"),
        (
            "text",
            "bz_sampling_out",
            replace(b"3 2", b"4 2"),
            "line 2: .* k-points is 4 here, but 3 in band_out",
        ),
        ("text", "bz_sampling_out", replace(b"3 1 1", b"2 1 1"), "line 2: 3 k-points do not fit a grid of 2"),
        ("text", "stru_out", cut(30), "line 10: the file is truncated"),
        (
            "text",
            "basis_aux_out",
            replace(b"\n2 7", b"\n2 8"),
            "line 1: .* is 15, but the atoms add up to 16",
        ),
        ("binary", "Cs_data_0.txt", cut(1), r"byte \d+: the file is truncated"),
        ("binary", "Cs_data_0.txt", poke(8, "i", 2**31 - 1), "byte 12: the file is truncated"),
        ("binary", "Cs_data_0.txt", poke(12, "i", 7), "byte 12: the atom pair 7, 1 is outside 1 to 3"),
        ("binary", "coulomb_mat_1.txt", poke(20, "2i", 5, 14), "byte 8: .* overlaps"),
        (
            "v1",
            "Cs_data_0.txt",
            poke(56, "q", 10**12),
            "byte 28: a block has the offset 1000000000000, outside",
        ),
        ("v1", "Cs_data_0.txt", poke(56, "q", 500), r"byte \d+: this block overlaps another"),
        ("v1", "Cs_data_0.txt", poke(20, "q", 2**60), "byte 28: the file is truncated"),
        ("v1", "coulomb_mat_iq_1_rank0.dat", poke(40, "q", -8), "byte 36: a block has the offset -8"),
        (
            "v1",
            "coulomb_mat_iq_1_rank1.dat",
            copy_of("coulomb_mat_iq_1_rank0.dat"),
            "byte 36: .* overlaps or repeats",
        ),
        (
            "v1",
            "KS_eigenvector_1.dat",
            poke(16, "i", 5),
            "byte 0: the number of states is 5 here, but 4 in band_out",
        ),
    ],
)
def test_damage_is_named(folder, encoding, name, damage, message):
    Dataset(folder).complete(encoding, encoding, "v1" if encoding == "v1" else "text")
    damage(folder / name)
    assert re.match(f"{re.escape(str(folder / name))}: ({message})", refusal(folder))
    kept = round_trip(folder, keep_going=True)
    assert [f["path"] for f in qcvault.info(kept.store)["files"] if f["status"] == "damaged"] == [
        f"dataset/{name}"
    ]
    assert "coulomb/2/cut" in kept.arrays


def test_the_most_precise_weight_is_kept(folder):
    Dataset(folder).coulomb("text")
    for rank in range(2):
        edit(folder / f"coulomb_mat_{rank}.txt", b"\n1 0.25", b"\n1 0.037037037037037", -1)
    edit(folder / "coulomb_mat_0.txt", b"0.037037037037037", b"0.037037")
    with qcvault.read(folder) as store:
        assert store.coulomb.weight(1) == 0.037037037037037


def test_v1_coulomb_files_reveal_a_missing_last_rank(folder):
    Dataset(folder).complete("v1", "v1")
    (folder / "Cs_data_1.txt").unlink()
    assert "the files of rank 1 are missing" in round_trip(folder).warnings
