"""Absurd input is refused at once, under a cap on memory."""

import bz2
import resource
import struct

import pytest
from samples import checkpoint, cube_header, record
from support import run, write

from qcvault.ingest import limits

CAP = {resource.RLIMIT_AS: 700 << 20}
CASES = {
    "voxels": (
        "a.cube",
        lambda: cube_header((10**6,) * 3) + "1.0\n",
        "should have 1000000000000000000 values",
    ),
    "atoms": (
        "a.cube",
        lambda: cube_header((1, 1, 1), 1).replace("    1   -1.5", "999999999 -1.5"),
        "beyond the limits",
    ),
    "line": ("a.cube", lambda: "x" * (30 << 20), "a line is longer than"),
    "token": ("a.cube", lambda: cube_header((1, 1, 2)) + "1.0\n" + "7" * (30 << 20), "line 10"),
    "blanks": (
        "a.cube",
        lambda: cube_header((1, 1, 2)) + "1.0\n" + " " * (30 << 20) + "2.0\n",
        "of white space",
    ),
    "count": (
        "a.fchk",
        lambda: checkpoint(record("X", [1.0], count=10**12 - 1)),
        "should have 999999999999 values",
    ),
    "text": ("a.fchk", lambda: checkpoint(f"{'X':43}C   N={10**11:12d}\n"), "text records of more than"),
    "records": (
        "a.fchk",
        lambda: checkpoint(record("X", 1) * (limits.RECORDS + 1)),
        "more than 100000 records",
    ),
    "block": ("Cs_data_0.txt", lambda: "1 1\n1 1 0 0 0 99999 99999 99999\n1.0\n", "the file is truncated"),
    "states": ("band_out", lambda: "99999\n2\n99999\n9\n0.1\n1 1\n", "the file is truncated"),
    "matrix": (
        "coulomb_mat_0.txt",
        lambda: "1\n900000 1 1 1 1\n1 1.0\n1.0 0.0\n",
        "implies 810000000000 elements",
    ),
    "k": (
        "KS_eigenvector_0.dat",
        lambda: struct.pack("<7iq2d", -12345679, 28, 1, 1, 1, 1, 2**30, 36, 0, 0),
        "implies",
    ),
    "table": (
        "coulomb_mat_1.dat",
        lambda: struct.pack("<6i", -20129433, 1, 5, 1, 2**31 - 1, 1),
        "the file is truncated",
    ),
    "bomb": ("a.bz2", lambda: bz2.compress(bytes(32 << 20)) * 40, "expands beyond the limit"),
}


@pytest.mark.parametrize("case", CASES)
def test_refused_under_a_memory_cap(tmp_path, case):
    name, content, message = CASES[case]
    source = write(tmp_path / name, content())
    assert message in run("pack", source, "-o", tmp_path / "a.h5", "--jobs", 2, status=1, limits=CAP).stderr
    assert list(tmp_path.iterdir()) == [source]


def test_nesting(tmp_path):
    write(tmp_path.joinpath("top", *"d" * (limits.NESTING + 1)), "")
    assert (
        "folders deep" in run("pack", tmp_path / "top", "-o", tmp_path / "a.h5", status=1, limits=CAP).stderr
    )
