"""Finds and runs the tools that the C and Fortran tests need."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
CORPUS = Path(__file__).parents[3] / "shared/corpus"
EXAMPLES = ("water_librpa", "water.fchk", "water_density.cube", "water_orbitals.cube")

# Whatever these would set up, the library must do without.
_UNSET = ("HDF5_PLUGIN_PATH", "HDF5_USE_FILE_LOCKING")


def unavailable(reason):
    if os.environ.get("QCVAULT_REQUIRE_TOOLS") == "1":
        pytest.fail(f"{reason}, and QCVAULT_REQUIRE_TOOLS=1")
    pytest.skip(reason)


def need(*programs):
    for program in programs:
        if not shutil.which(program):
            unavailable(f"{program} is not installed")


def run(*command, status=0, cwd=None, **variables):
    """`status` is the exit status to insist on; None for any."""
    environment = {name: value for name, value in os.environ.items() if name not in _UNSET}
    environment |= {name: str(value) for name, value in variables.items()}
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True, timeout=600
    )
    assert status in (None, done.returncode), f"{command}\n{done.stdout}{done.stderr}"
    return done


def cmake_build(source, folder, *options):
    run("cmake", "-S", source, "-B", folder, *options)
    run("cmake", "--build", folder, "--parallel", os.cpu_count() or 1)
    return folder


def library_folder(prefix):
    return next(prefix.glob("lib*/**/pkgconfig")).parent


def pkg_config(prefix, *packages):
    need("pkg-config")
    folders = [str(library_folder(prefix) / "pkgconfig"), os.environ.get("PKG_CONFIG_PATH", "")]
    return run(
        "pkg-config", "--cflags", "--libs", *packages, PKG_CONFIG_PATH=":".join(folders)
    ).stdout.split()


def corpus_files(*patterns):
    if not CORPUS.is_dir():
        pytest.skip("the corpus of real files is absent")
    files = sorted(file for pattern in patterns for file in CORPUS.glob(pattern))
    assert files
    return files


def cube_frame(positions, fields):
    """One frame of a trajectory of hydrogen atoms. `fields` is [field, x, y, z]."""
    lines = ["title", "comment", f"{len(positions)} 0.0 0.0 0.0 {len(fields)}"]
    lines += [
        f"{count} {' '.join(map(str, axis))}" for count, axis in zip(fields.shape[1:], np.eye(3), strict=True)
    ]
    lines += [f"1 1.0 {' '.join(map(str, position))}" for position in positions]
    lines += [f"{value:13.5E}" for value in np.moveaxis(fields, 0, -1).flat]
    return "\n".join(lines) + "\n"
