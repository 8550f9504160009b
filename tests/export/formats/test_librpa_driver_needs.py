"""What the LibRPA driver needs of an export, beyond the right numbers."""

import shutil
import struct

import numpy as np
import pytest
from librpa_samples import Dataset
from support import arrays_of, edit, same_bits, write

import qcvault
from qcvault._specs.librpa import parse_settings

VXC = "3\n1\n4\n" + "0.5 13.6\n" * 12


@pytest.fixture
def export(tmp_path, caplog):
    """Packs the folder `top` and exports its dataset `set`. Gives the new folder and the warnings."""

    def pack_and_export(encoding="text", top="set", **options):
        store = qcvault.pack(tmp_path / top, tmp_path / "a.h5").path
        caplog.clear()
        entry = None if top == "set" else "set"
        qcvault.export(store, tmp_path / "new", format=f"librpa-{encoding}", entry=entry, **options)
        return tmp_path / "new", "\n".join(caplog.messages)

    return pack_and_export


def pack_again(folder):
    result = qcvault.pack(folder, folder.with_name("again.h5"))
    assert not result.warnings
    return arrays_of(result.path)


@pytest.mark.parametrize("encoding", ["text", "binary", "v1"])
def test_the_matrix_in_the_full_basis(tmp_path, export, encoding):
    dataset = Dataset(tmp_path / "set", shrunk=True).complete().coulomb("text", "cut_unshrunk")
    new, warnings = export(encoding, ranks=2)
    assert warnings == ""
    assert same_bits(pack_again(new)["coulomb/2/cut_unshrunk"], dataset.expected["coulomb/2/cut_unshrunk"])


def test_no_v1_file_of_coefficients_is_empty(tmp_path, export):
    dataset = Dataset(tmp_path / "set", shrunk=True).complete()
    new, warnings = export("v1", ranks=12)
    blocks = [struct.unpack_from("<q", file.read_bytes(), 12)[0] for file in new.glob("Cs_*")]
    assert blocks == [2] * 18
    assert "9 ranks and not 12" in warnings
    assert same_bits(pack_again(new)["ri/3_3/coefficients"], dataset.expected["ri/3_3/coefficients"])


@pytest.mark.parametrize(("count", "stated"), [(47, 47), (48, 58), (57, 58), (58, 58), (304, 314)])
def test_a_binary_coulomb_file_does_not_start_with_a_digit(tmp_path, export, count, stated):
    blocks = "".join(f"1 1 1 1 1\n{k} {1 / count}\n{k}.0 0.0\n" for k in range(1, count + 1))
    write(tmp_path / "set/coulomb_mat_0.txt", f"{count}\n{blocks}")
    new, _ = export("binary")
    assert struct.unpack_from("<2i", (new / "coulomb_mat_0.txt").read_bytes()) == (stated, count)
    again = qcvault.pack(new, tmp_path / "again.h5")
    assert not any("k-point" in warning for warning in again.warnings)
    with qcvault.open(again.path) as store:
        assert store.coulomb.matrix(count).tolist() == [[count]]


@pytest.mark.parametrize(("encoding", "zeroed"), [("text", 3), ("binary", 1), ("v1", 0)])
def test_subnormal_numbers_become_zero_in_text(tmp_path, export, encoding, zeroed):
    Dataset(tmp_path / "set").complete()
    smallest = float(np.finfo(float).smallest_normal)
    for name, line, text in [
        ("KS_eigenvector_0.txt", 1, f"5e-324 {smallest}"),
        ("Cs_data_0.txt", 3, "-1e-310"),
        ("coulomb_mat_0.txt", 3, "-0.0 2e-308"),
    ]:
        lines = (tmp_path / "set" / name).read_text().splitlines(keepends=True)
        write(tmp_path / "set" / name, "".join([*lines[:line], f"{text}\n", *lines[line + 1 :]]))
    new, warnings = export(encoding)
    arrays = pack_again(new)
    vector, coulomb = arrays["orbitals/coefficients"].flat[0], arrays["coulomb/1/bare"].flat[0]
    found = [vector.real, arrays["ri/1_1/coefficients"].flat[0], coulomb.imag]
    assert found == [0] * zeroed + [5e-324, -1e-310, 2e-308][zeroed:]
    assert same_bits([vector.imag, coulomb.real], [smallest, -0.0])
    assert f"zero for {zeroed} subnormal" in warnings if zeroed else warnings == ""


@pytest.mark.parametrize("bom", ["", "\ufeff"])
def test_the_settings_no_longer_lead_to_the_originals(tmp_path, export, bom):
    text = f"{bom}INPUT_DIR = {tmp_path}/set\r\ntask = rpa\r\nfn_other = mine\r\n"
    Dataset(tmp_path / "set").complete().put("librpa.in", text).put("run/1/librpa.in", text)
    new, warnings = export()
    kept = {"task": "rpa", "fn_other": "mine"}
    assert parse_settings((new / "librpa.in").read_text()) == kept
    assert parse_settings((new / "run/1/librpa.in").read_text()) == kept | {"input_dir": "../../"}
    assert warnings.count("commented out input_dir") == 2


def test_a_linked_settings_file_is_copied_or_left_out(tmp_path, export):
    Dataset(tmp_path / "top/set").complete()
    write(tmp_path / "top/common.in", "task = rpa\ninput_dir = /data/set\n")
    (tmp_path / "top/set/librpa.in").symlink_to("../common.in")
    new, _ = export(top="top")
    assert parse_settings((new / "librpa.in").read_text()) == {"task": "rpa"}

    shutil.rmtree(new)
    (tmp_path / "a.h5").unlink()
    (tmp_path / "top/set").rename(tmp_path / "set")
    new, warnings = export()
    assert not (new / "librpa.in").is_symlink()
    assert "link to ../common.in" in warnings


def test_a_renamed_velocity_file_stays_named(tmp_path, export):
    Dataset(tmp_path / "set").complete().velocity("text").put("librpa.in", "prefix_velocity = speed")
    (tmp_path / "set/velocity_matrix").rename(tmp_path / "set/speed_0.txt")
    new, _ = export()
    assert (new / parse_settings((new / "librpa.in").read_text())["prefix_velocity"]).is_file()


@pytest.mark.parametrize("place", ["OUT.Si/vxc_out.dat", "a/b/potential", "../scf/vxc.dat"])
def test_the_potential_comes_from_wherever_the_settings_say(tmp_path, export, place):
    Dataset(tmp_path / "top/set").complete().put(place, VXC).put("librpa.in", f"fn_vxc_scf = {place}\n")
    Dataset(tmp_path / "top/set/OUT.A").bands().put("vxc_out", VXC.replace("0.5", "0.7"))
    new, _ = export(top="top")
    assert (new / "vxc_out").read_text() == VXC


def test_the_potential_in_the_folder_of_abacus(tmp_path, export):
    Dataset(tmp_path / "set").complete().put("OUT.ABACUS/vxc_out.dat", VXC)
    assert (export()[0] / "vxc_out").read_text() == VXC


@pytest.mark.parametrize(
    ("place", "input_dir"), [("run", "../set/"), ("run", "/data/set"), (".", "set"), ("a/b", "../../set")]
)
def test_settings_outside_the_dataset_are_mentioned(tmp_path, export, place, input_dir):
    Dataset(tmp_path / "top/set").structure().basis().ri("v1", prefix="v1_Cs_data")
    Dataset(tmp_path / "top/other").bands()
    write(tmp_path / "top/elsewhere/librpa.in", "input_dir = ../other\n")
    settings = f"input_dir = {input_dir}\nprefix_lri_coeff = v1_Cs_data_\nversion_lri_reader = 1\nnfreq = 6\n"
    write(tmp_path / "top" / place / "librpa.in", settings)
    new, warnings = export(top="top")
    assert warnings.endswith(f"input_dir = {new}/; prefix_lri_coeff = Cs_data; version_lri_reader = 0")
    assert "elsewhere" not in warnings


def test_new_names_are_mentioned_where_no_settings_were_packed(tmp_path, export):
    Dataset(tmp_path / "set").structure().basis().ri("v1", prefix="v1_Cs_data")
    assert export()[1].endswith("prefix_lri_coeff = Cs_data")


def test_four_spins_in_the_header_become_one(tmp_path, export):
    Dataset(tmp_path / "set", spinor=True).complete()
    expected = (tmp_path / "set/band_out").read_bytes()
    edit(tmp_path / "set/band_out", b"3\n1\n", b"3\n4\n")
    new, warnings = export("v1")
    assert (new / "band_out").read_bytes() == expected
    assert "1 spin and not 4" in warnings


def test_the_file_that_plays_a_part_gets_the_default_name(tmp_path, export):
    Dataset(tmp_path / "set").complete().put("librpa.in", "fn_eigocc_scf = levels\n")
    (tmp_path / "set/band_out").rename(tmp_path / "set/levels")
    write(tmp_path / "set/band_out", "an older file")
    new, warnings = export()
    assert (new / "band_out").read_bytes() == (tmp_path / "set/levels").read_bytes()
    assert "the original band_out is left out" in warnings
