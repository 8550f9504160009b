"""Misuse and damage give a code and a message, and print nothing."""

import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from hpc_binding import COMPLEX, DECLARATIONS, INT64, REAL, CError
from hpc_tools import ROOT, cube_frame, run
from support import flip_bit

import qcvault

ROOM = np.zeros(1 << 16)
HUGE = 2**63 - 1
BY_NUMBER = ("grid_slab", "frame_slab", "frame_positions", "kpoint_map")
BLOCKS = "ri/1_1/coefficients"


@pytest.fixture(autouse=True)
def nothing_is_printed(capfd):
    yield
    assert capfd.readouterr() == ("", "")


@pytest.fixture
def copy(packed, tmp_path):
    return lambda *arguments: Path(shutil.copy(packed(*arguments), tmp_path))


MISUSE = {
    "water_librpa": [
        ("NOT_FOUND.*no /geometry/nothing", "read", "geometry/nothing", REAL, ROOM, 9),
        ("NOT_FOUND", "read", "geometry/positions/deeper", REAL, ROOM, 9),
        ("NOT_FOUND", "read", "geometry/../geometry/positions", REAL, ROOM, 9),
        ("NOT_FOUND.*is a group", "read", "geometry", REAL, ROOM, 9),
        ("BUFFER.*holds 8 elements, but needs 9", "read", "geometry/positions", REAL, ROOM, 8),
        ("TYPE.*reals.*integers", "read", "geometry/positions", INT64, ROOM, 9),
        ("ARGUMENT.*type 9", "read", "geometry/positions", 9, ROOM, 9),
        ("ARGUMENT.*null", "read", "geometry/positions", REAL, None, 9),
        ("ARGUMENT.*negative", "read", "geometry/positions", REAL, ROOM, -1),
        ("ARGUMENT.*2 axes, not 99", "read_slab", "geometry/positions", 99, (0,), (1,), REAL, ROOM, 9),
        ("RANGE", "read_slab", "geometry/positions", 2, (1, 0), (3, 3), REAL, ROOM, 9),
        ("RANGE", "read_slab", "geometry/positions", 2, (-1, 0), (1, 1), REAL, ROOM, 9),
        ("RANGE", "read_slab", "geometry/positions", 2, (HUGE, 0), (HUGE, 1), REAL, ROOM, 9),
        ("ARGUMENT.*one of atom, k, spin", "size", "atoms", ROOM),
        ("NOT_FOUND.*grid/values", "size", "x", ROOM),
        ("NOT_FOUND.*attribute 'colour'", "attribute_text", "", "colour", ROOM, 99, None),
        ("TYPE", "attribute_numbers", "", "format", ROOM, 9, None),
        ("BUFFER", "attribute_text", "", "format", ROOM, len("qcvault"), None),
        ("RANGE.*k-point 0 is outside 1 to", "eigenvectors", "orbitals", 0, 1, COMPLEX, ROOM, 999),
        ("RANGE.*spin 3", "eigenvectors", "orbitals", 1, 3, COMPLEX, ROOM, 999),
        ("TYPE", "eigenvectors", "orbitals", 1, 1, REAL, ROOM, 999),
        ("NOT_FOUND", "eigenvectors", "band_path", 1, 1, COMPLEX, ROOM, 999),
        ("ARGUMENT.*one of ri, ri_shrunk", "ri_pairs", "coulomb", ROOM, 99, None),
        ("BUFFER", "ri_pairs", "ri", ROOM, 3, None),
        ("NOT_FOUND.*1_9", "ri_pair", "ri", 1, 9, ROOM, 9999),
        (r"NOT_FOUND.*cell \(9, 0, -9\) for atoms 1, 2", "ri_block", "ri", 1, 2, (9, 0, -9), ROOM, 9999),
        ("BUFFER", "ri_block", "ri", 1, 2, (0, 0, 0), ROOM, 1),
        ("NOT_FOUND", "coulomb_shape", "bare", 99, ROOM),
        ("RANGE", "coulomb_tile", "bare", 1, 0, 9999, 1, 1, 1, 1, ROOM, 9),
        ("BUFFER.*needs 12", "coulomb_tile", "bare", 1, 0, 0, 2, 2, 10, 1, ROOM, 11),
        ("ARGUMENT.*overlaps", "coulomb_tile", "bare", 1, 0, 0, 3, 3, 2, 1, ROOM, 99),
        ("ARGUMENT.*stride", "coulomb_tile", "bare", 1, 0, 0, 3, 3, HUGE, 1, ROOM, 99),
        ("ARGUMENT.*stride", "coulomb_tile", "bare", 1, 0, 0, 3, 3, -3, 1, ROOM, 99),
        ("RANGE.*entry 1", "entry_name", 1, ROOM, 99, None),
        ("NOT_FOUND", "record_info", "Charge", 0, None, None),
        ("NOT_FOUND.*is an array", "member_count", "geometry/positions", ROOM),
        ("RANGE.*member 99", "member", "geometry", 99, None, ROOM, 99, None),
        ("BUFFER", "kpoint_map", None, ROOM, 0, None),
        ("RANGE.*frame 2", "frame_positions", 2, ROOM, 99, None),
        ("ARGUMENT", "set_cache_bytes", -1),
    ],
    "water.fchk": [
        ("NOT_FOUND.*record 'Colour'", "record_info", "Colour", 0, None, None),
        ("RANGE.*occurrence 2", "record_info", "Charge", 2, None, None),
        ("TYPE", "record_numbers", "Total Energy", 0, INT64, ROOM, 1),
        ("TYPE", "record_text", "Total Energy", 0, ROOM, 99, None),
        ("BUFFER", "record_numbers", "Total Energy", 0, REAL, ROOM, 0),
        ("BUFFER", "record_numbers", "Atomic numbers", 0, INT64, ROOM, 2),
    ],
    "water_density.cube": [
        ("RANGE.*field 2", "grid_slab", 2, (0, 0, 0), (1, 1, 1), ROOM, 1),
        ("RANGE", "grid_slab", 1, (0, 0, 0), (1, 1, 9999), ROOM, 9999),
    ],
}


@pytest.mark.parametrize("example", MISUSE)
def test_misuse(library, packed, example):
    with library.open(packed(example)) as handle:
        for message, *call in MISUSE[example]:
            with pytest.raises(CError, match=f"^{message}") as error:
                handle.call(*call)
            assert str(packed(example)) in str(error.value)
        assert handle.size("atom") == 3


def test_null_pointers(library, packed):
    with library.open(packed("water_librpa")) as handle:
        for name in (name for result, name, _ in DECLARATIONS if result == "int "):
            nothing = [0] * len(library.functions[name].argtypes)
            with pytest.raises(CError, match=r"^ARGUMENT"):
                library.call(name, *nothing)
            if name not in ("open", "set_cache_bytes", "coulomb_kpoints", "entry_name", *BY_NUMBER):
                with pytest.raises(CError, match=r"^ARGUMENT.*null"):
                    handle.call(name, *nothing[1:])
    library.call("close", None)


def test_what_is_no_hdf5_store(library, packed, tmp_path):
    h5py.File(tmp_path / "plain.h5", "w").close()
    (tmp_path / "empty.h5").touch()
    (tmp_path / "cut.h5").write_bytes(packed("water.fchk").read_bytes()[:-100])
    for name in ("water.zarr", "water.zarr.zip"):
        qcvault.pack(ROOT / "examples/water.fchk", tmp_path / name)
    for name, message in {
        "absent.h5": "FILE.*No such file",
        "plain.h5": "FORMAT.*not a qcvault store",
        "empty.h5": "FORMAT.*not a qcvault store",
        ".": "FORMAT.*not a qcvault store",
        "cut.h5": "DAMAGED.*truncated",
        "water.zarr": "FORMAT.*qcvault repack",
        "water.zarr.zip": "FORMAT.*qcvault repack",
    }.items():
        with pytest.raises(CError, match=f"^{message}"):
            library.open(tmp_path / name)
    with pytest.raises(CError, match=r"^NOT_FOUND.*no entry 'other'"):
        library.open(packed("water.fchk"), "other")


def test_a_newer_format(library, copy):
    path = copy("water.fchk")
    with h5py.File(path, "r+") as file:
        file.attrs.modify("format_version", 3)
    with pytest.raises(CError, match=r"^VERSION.*version 3.*upgrade"):
        library.open(path)


def test_a_k_point_that_the_sources_lacked(library, copy):
    path = copy("water_librpa")
    with h5py.File(path, "r+") as file:
        file["orbitals/coefficients"].attrs.update(coverage="partial", missing=[1])
    with library.open(path) as handle, pytest.raises(CError, match=r"^NOT_FOUND.*k-point 1"):
        handle.eigenvectors("orbitals", 1, 1, COMPLEX)


def test_a_flipped_bit_in_a_chunk(library, copy, profile):
    path = copy("water_librpa", profile)
    with h5py.File(path) as file:
        chunk = file[BLOCKS].id.get_chunk_info(1)
    content = bytearray(path.read_bytes())
    content[chunk.byte_offset + chunk.size // 2] ^= 4
    path.write_bytes(content)
    with library.open(path) as handle:
        for _ in range(2):  # the cache must not keep it
            with pytest.raises(CError, match=f"^DAMAGED.*{BLOCKS}, chunk .*checksum"):
                handle.slab(BLOCKS, chunk.chunk_offset, (1, 1, 1, 1), REAL)
        assert handle.pair("ri", 1, 2).any()


def test_a_chunk_that_is_zeroed_with_its_checksum(library, copy, profile):
    path = copy("water_librpa", profile)
    with h5py.File(path) as file:
        chunk = file[BLOCKS].id.get_chunk_info(1)
    with path.open("r+b") as file:
        file.seek(chunk.byte_offset)
        file.write(bytes(chunk.size))
    with library.open(path) as handle, pytest.raises(CError, match=r"^DAMAGED.*overwritten with zeros"):
        handle.pair("ri", 1, 1)


def test_a_raw_chunk_that_really_holds_zeros(library, tmp_path):
    (tmp_path / "zeros.cube").write_text(cube_frame([[0.0, 0.0, 0.0]], np.zeros((1, 20, 20, 20))))
    path = qcvault.pack(tmp_path / "zeros.cube", tmp_path / "zeros.h5", profile="raw").path
    with library.open(path) as handle:
        assert handle.read("grid/values").tobytes() == bytes(64000)
    with h5py.File(path) as file:
        chunk = file["grid/values"].id.get_chunk_info(0)
    flip_bit(path, chunk.byte_offset + 9)
    with library.open(path) as handle, pytest.raises(CError, match=r"^DAMAGED.*only zeros"):
        handle.read("grid/values")


def test_zeros_with_a_checksum_are_sound_in_format_1(library, copy):
    path = copy("water.fchk", "raw")
    with h5py.File(path, "r+") as file:
        file.create_dataset("records/Zeros", data=np.zeros(9), fletcher32=True)
    with library.open(path) as handle:
        assert handle.read("records/Zeros").tolist() == [0] * 9


@pytest.mark.parametrize("written", [0, 1])
def test_an_absent_chunk(library, copy, written):
    path = copy("water_librpa", "raw")
    with h5py.File(path, "r+") as file:
        del file[BLOCKS]
        file.create_dataset(BLOCKS, (2, 3, 3, 4), float, chunks=(1, 3, 3, 4), fletcher32=True)[:written] = 1
    with (
        library.open(path) as handle,
        pytest.raises(CError, match=rf"^DAMAGED.*\[{written}, 0, 0, 0\].*missing"),
    ):
        handle.pair("ri", 1, 1)


def test_a_link_is_not_followed(library, copy, packed):
    path = copy("water_librpa")
    with h5py.File(path, "r+") as file:
        file["grid"] = h5py.ExternalLink(packed("water_density.cube"), "/grid")
    with library.open(path) as handle, pytest.raises(CError, match=r"^DAMAGED.*link"):
        handle.read("grid/values")


def test_a_flipped_bit_anywhere_is_an_error_or_harmless(examples, copy):
    """In a process of its own, which also shows a crash, or HDF5 complaining at exit."""
    path = copy("water_librpa")
    content, expected, errors = path.read_bytes(), run(examples / "summary_c", path).stdout, 0
    for offset in range(9, len(content), len(content) // 120):
        path.write_bytes(
            content[:offset] + bytes([content[offset] ^ 1 << offset % 8]) + content[offset + 1 :]
        )
        done = run(examples / "summary_c", path, status=None)
        if done.returncode:
            assert (done.returncode, done.stderr[:6], done.stderr.count("\n")) == (1, "error:", 1), (
                done.stderr
            )
            errors += 1
        else:
            assert (done.stdout, done.stderr) == (expected, ""), offset
    assert errors > 20


@pytest.mark.skipif(not os.path.isdir("/proc/self/fdinfo"), reason="needs Linux's /proc")
def test_the_file_is_open_read_only_and_only_until_closed(library, copy):
    path = copy("water_librpa").resolve()

    def modes():
        descriptors = [link.name for link in Path("/proc/self/fd").iterdir() if link.resolve() == path]
        details = [Path(f"/proc/self/fdinfo/{name}").read_text().split() for name in descriptors]
        return [int(words[words.index("flags:") + 1], 8) & os.O_ACCMODE for words in details]

    with library.open(path) as handle:
        handle.pair("ri", 1, 1)
        assert modes() == [os.O_RDONLY]
    with pytest.raises(CError):
        library.open(path, "other")
    assert modes() == []
