import fcntl
import functools
import os

import pytest
from hpc_binding import Library
from hpc_tools import ROOT, cmake_build, library_folder, need, run, unavailable

import qcvault

_HDF5_PROBE = (
    "cmake_minimum_required(VERSION 3.18)\nproject(probe C)\nfind_package(HDF5 REQUIRED COMPONENTS C)\n"
)
# Far smaller than the examples' arrays, so that reads cross chunks and meet ragged edges.
_SMALL_CHUNKS = "[storage]\nchunk_bytes = 720\ngrid_chunk = [4, 5, 6]\n"


@pytest.fixture(scope="session")
def prefix(tmp_path_factory):
    """An installation of hpc/, which the workers of pytest-xdist share."""
    need("cmake", "cc", "c++")
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "hpc"
    folder.mkdir(exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "prefix").exists():
            (folder / "CMakeLists.txt").write_text(_HDF5_PROBE)
            if run("cmake", "-S", folder, "-B", folder / "probe", status=None).returncode:
                unavailable("CMake finds no HDF5 headers (Debian: libhdf5-dev)")
            build = cmake_build(ROOT / "hpc", folder / "build", "-DCMAKE_Fortran_FLAGS=" + _fortran_flags())
            run("cmake", "--install", build, "--prefix", folder / "staged")
            (folder / "staged").rename(folder / "prefix")  # an installation must survive a move
    return folder / "prefix"


def _fortran_flags():
    return "" if "FC" in os.environ else "-std=f2003 -fcheck=bounds,pointer"


@pytest.fixture(scope="session")
def library(prefix):
    return Library(next(library_folder(prefix).glob("libqcvault.*")))


@pytest.fixture(scope="session")
def examples(prefix, tmp_path_factory):
    folder = tmp_path_factory.mktemp("hpc_examples")
    return cmake_build(ROOT / "hpc/examples", folder, f"-DCMAKE_PREFIX_PATH={prefix}")


@pytest.fixture(scope="session")
def packed(tmp_path_factory):
    """Gives the store of an example or of any other source. Tests share it, so copy it to change it."""
    config = tmp_path_factory.mktemp("hpc_config") / "small.toml"
    config.write_text(_SMALL_CHUNKS)

    @functools.cache
    def pack(source, profile="portable", small_chunks=True):
        store = tmp_path_factory.mktemp("hpc_store") / "store.h5"
        qcvault.pack(
            ROOT / "examples" / source, store, profile=profile, config=config if small_chunks else None
        )
        return store

    return pack
