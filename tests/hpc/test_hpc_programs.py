"""Whole programs: the examples, the manual's snippets, the benchmark's pair, and HDF5's own tools."""

import fcntl
import os
import re
import runpy
import shutil
import sys

import numpy as np
import pytest
from hpc_tools import EXAMPLES, HERE, ROOT, cmake_build, corpus_files, library_folder, need, run

import qcvault

NUMBER = re.compile(r"(?<!\w)-?\d[\d.]*(?:[eE][-+]\d+)?")
OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": 1,
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": 1,
    "OMPI_MCA_rmaps_base_oversubscribe": 1,
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_btl_vader_single_copy_mechanism": "none",
    "OMPI_MCA_oob_tcp_if_include": "lo",
}


def numbers(text):
    return list(map(float, NUMBER.findall(text)))


def squares(values):
    return np.sum(np.abs(values) ** 2)


def summary_of(store):
    expected = [len(store.geometry.positions), *store.geometry.positions[-1]]
    if "orbitals" in store:
        expected += [squares(store.orbitals.eigenvectors()[0])]
    if "ri" in store:
        corner = store.coulomb.matrix(1)[-1, 0]
        total = sum(squares(store.ri.pair(*pair)) for pair in store.ri.pairs)
        expected += [len(store.ri.pairs), total, corner.real, corner.imag]
    if "grid" in store:
        expected += [squares(store.grid.values[0, store.grid.values.shape[1] // 2])]
    if store.kind == "fchk":
        expected += [store.records.value("Total Energy")]
    return expected


@pytest.fixture(params=["example", "real"])
def dataset(request):
    return "water_librpa" if request.param == "example" else corpus_files("librpa/*_6511.tar.gz")[0]


@pytest.mark.parametrize(("program", "compiler"), [("summary_c", "cc"), ("summary_fortran", "gfortran")])
def test_summaries(examples, packed, program, compiler, dataset, profile):
    need(compiler)
    for source in EXAMPLES if dataset in EXAMPLES else [dataset]:
        path = packed(source, profile, False)
        done = run(examples / program, path)
        with qcvault.open(path) as store:
            assert (numbers(done.stdout), done.stderr) == (pytest.approx(summary_of(store), 1e-11, 0), "")


@pytest.mark.parametrize(("grid", "block"), [((2, 1), 4), ((2, 2), 3)], ids=["2 ranks", "4 ranks"])
def test_mpi_shares(examples, packed, dataset, profile, grid, block):
    need("mpirun", "mpicc")
    path, ranks = packed(dataset, profile, dataset in EXAMPLES), grid[0] * grid[1]
    lines = run("mpirun", "-n", ranks, examples / "shares_mpi", path, block, **OPEN_MPI).stdout.splitlines()
    assert len(lines) == ranks
    with qcvault.open(path) as store:
        matrix = store.coulomb.matrix(store.coulomb.kpoints[0])
        blocks = np.arange(len(matrix)) // block
        for rank, line in enumerate(lines):
            pairs = store.ri.pairs[rank::ranks]
            share = matrix[blocks % grid[0] == rank // grid[1]][:, blocks % grid[1] == rank % grid[1]]
            weighted = share.ravel("F") @ np.arange(1, share.size + 1)
            total = sum(squares(store.ri.pair(*pair)) for pair in pairs)
            expected = [rank, len(pairs), total, *share.shape, weighted.real, weighted.imag]
            assert numbers(line) == pytest.approx(expected, 1e-10, 1e-8)


def test_no_lock_is_needed(examples, packed, tmp_path):
    path = shutil.copy(packed("water_librpa"), tmp_path)
    os.chmod(path, 0o444)
    with open(path, "rb") as file:
        fcntl.flock(file, fcntl.LOCK_EX)  # so that any other lock fails, as on a file system without them
        assert "RI pairs" in run(examples / "summary_c", path).stdout


def test_the_host_keeps_its_state(prefix, packed, tmp_path):
    path = packed("water_density.cube", "dense", False)
    (tmp_path / "cut.h5").write_bytes(path.read_bytes()[:500])
    host = cmake_build(HERE / "host", tmp_path / "build", f"-DCMAKE_PREFIX_PATH={prefix}") / "host"
    assert run(host, path, tmp_path / "cut.h5", tmp_path / "values").stderr == ""
    with qcvault.open(path) as store:
        assert (tmp_path / "values").read_bytes() == store.grid.values[...].tobytes() * 2


@pytest.mark.parametrize("tool", ["cmake", "pkg-config"])
def test_the_manuals_programs(prefix, packed, tmp_path, tool):
    need(tool, "gfortran")
    snippets = re.findall(
        r"```(\w+)\n(.*?)```", (ROOT / "docs/guide/c-and-fortran.md").read_text(), flags=re.S
    )
    files = {"c": "reader.c", "cpp": "reader.cpp", "fortran": "reader.f90", "cmake": "CMakeLists.txt"}
    for language, code in snippets:
        if language not in ("sh", "text"):
            (tmp_path / files.pop(language)).write_text(code)
    if tool == "cmake":
        cmake_build(tmp_path, tmp_path, f"-DCMAKE_PREFIX_PATH={prefix}")
    else:
        (commands,) = (code for _, code in snippets if "$(pkg-config" in code)
        run("sh", "-ec", commands, cwd=tmp_path, PKG_CONFIG_PATH=library_folder(prefix) / "pkgconfig")
    (shown,) = (code for language, code in snippets if language == "text")
    with qcvault.open(shutil.copy(packed("water_librpa", "portable", False), tmp_path / "water.h5")) as store:
        for program, expected in {
            "reader_c": store.ri.block(1, 2)[0, 0, 1],
            "reader_cpp": store.orbitals.eigenvectors()[1, 0].real,
            "reader_fortran": store.coulomb.matrix(1)[-1, 0].real,
        }.items():
            printed = run(tmp_path / program, cwd=tmp_path).stdout
            assert float(printed) == expected and printed in shown


def test_the_benchmark_programs_agree(prefix, packed, tmp_path):
    programs = runpy.run_path(ROOT / "benchmarks/hpc/programs.py")["build_against"](
        prefix, tmp_path / "build"
    )
    from_text = run(programs["ifstream"], ROOT / "examples/water_librpa").stdout
    for profile in ("portable", "raw", "dense"):
        assert run(programs["library"], packed("water_librpa", profile)).stdout == from_text
    changed = shutil.copytree(ROOT / "examples/water_librpa", tmp_path / "changed")
    words = (changed / "Cs_data_0.txt").read_text().split()
    (changed / "Cs_data_0.txt").write_text(" ".join([*words[:-1], "0.123"]))
    assert run(programs["ifstream"], changed).stdout != from_text


def assert_h5dump_reads(path, output, **variables):
    need("h5dump")
    assert run("h5dump", path, **variables).stderr == ""
    run("h5dump", "-d", "/ri/1_1/coefficients", "-b", "LE", "-o", output, path, **variables)
    with qcvault.open(path) as store:
        assert output.read_bytes() == store.ri.pair(1, 1).tobytes()


@pytest.mark.parametrize("profile", ["portable", "raw"])
def test_h5dump_needs_no_plugin(packed, tmp_path, profile):
    assert_h5dump_reads(packed("water_librpa", profile, False), tmp_path / "values")


def test_h5dump_reads_dense_with_the_packages_plugin(packed, tmp_path):
    path = packed("water_librpa", "dense", False)
    plugins = run(sys.executable, "-m", "qcvault", "plugin-path").stdout.strip()
    assert_h5dump_reads(path, tmp_path / "values", HDF5_PLUGIN_PATH=plugins)
    assert run("h5dump", path, status=None).returncode != 0


def test_h5dump_reads_dense_with_the_plugin_that_cmake_installs(prefix, packed, tmp_path):
    plugins = library_folder(prefix) / "qcvault/hdf5_plugin"
    assert_h5dump_reads(packed("water_librpa", "dense", False), tmp_path / "values", HDF5_PLUGIN_PATH=plugins)
