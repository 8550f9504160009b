"""The Fortran module gives the Python API's numbers, with the documented axes."""

import shutil

import numpy as np
import pytest
from hpc_tools import HERE, ROOT, cube_frame, need, pkg_config, run

import qcvault

STRICT = ("-std=f2003", "-fcheck=bounds", "-ffpe-trap=invalid,zero,overflow")
FRAMES = np.arange(3 * 2 * 4 * 5 * 6.0).reshape(3, 2, 4, 5, 6)
POSITIONS = np.arange(3 * 2 * 3.0).reshape(3, 2, 3)


@pytest.fixture(scope="module")
def dump(prefix, tmp_path_factory):
    need("gfortran")
    program = tmp_path_factory.mktemp("fortran") / "dump"
    run("gfortran", *STRICT, HERE / "dump.f90", "-o", program, *pkg_config(prefix, "qcvault-fortran"))
    return program


def expected_arrays(store):
    """Indexed as Fortran should index them."""
    librpa, grid = store.entries["water_librpa"], store.entries["water_orbitals.cube"].grid
    checkpoint, orbitals = store.entries["water.fchk"], librpa.orbitals
    matrix = librpa.coulomb.matrix(librpa.coulomb.kpoints[-1])
    tile = np.zeros_like(matrix)
    tile[2:, 1:6] = matrix[2:, 1:6]
    labels = ("Total Energy", "Number of electrons", "Shell types", "Alpha MO coefficients")
    stored = {
        "fermi": orbitals.fermi_energy,
        "coefficients": orbitals.coefficients[...],
        "eigenvectors": orbitals.coefficients[-1, -1],
        "energies": orbitals.energies,
        "energy slab": orbitals.energies[-1, 0, 1:],
        "pairs": librpa.ri.pairs,
        "cells": librpa.ri.cells(1, 2),
        "pair": librpa.ri.pair(1, 2),
        "block": librpa.ri.pair(1, 2)[-1],
        "kpoints": librpa.coulomb.kpoints,
        "representatives": librpa.kpoint_map().representatives,
        "weights": librpa.kpoint_map().weights,
        "last positions": POSITIONS[-1],
        "frame slab": FRAMES[-1, 1, 0:4, 1:4, 2:4],
        "real eigenvectors": checkpoint.orbitals.eigenvectors(),
        "counts": grid.attrs["counts"],
        "slab": grid.values[1, 0:4, 1:6, 2:8],
    } | {label: checkpoint.records.value(label) for label in labels}
    return {name: np.atleast_1d(values).T for name, values in stored.items()} | {"tile": tile}


def test_every_procedure(dump, packed, tmp_path, profile):
    tree = shutil.copytree(ROOT / "examples", tmp_path / "tree")
    with (tree / "water.fchk").open("a") as file:
        file.write(f"{'Note':<40}   C   N={1:12}\nsome text   \n")
    (tree / "run.cube").write_text("".join(map(cube_frame, POSITIONS, FRAMES)))
    path = packed(tree, profile)
    done = run(dump, path)
    assert done.stderr == ""
    lines = [line.split("|") for line in done.stdout.splitlines()]
    arrays = {name: (tuple(map(int, shape.split())), values) for name, shape, values in lines if shape}
    texts = {name: text for name, shape, text in lines if not shape}
    with qcvault.open(path) as store:
        expected = expected_arrays(store)
        assert texts["last entry"] == list(store.entries)[-1]
    assert arrays.keys() == expected.keys()
    for name, (shape, text) in arrays.items():
        values = np.array(text.split(), float).view(complex if expected[name].dtype == complex else float)
        assert np.array_equal(values.reshape(shape, order="F"), expected[name]), name
    assert (texts["version"], texts["units"], texts["Note"]) == (qcvault.__version__, "hartree", "some text")
    assert texts["wrong shape"] == "the buffer has the shape (2,1), but geometry/positions needs (3,3)"
    assert texts["last pair"] == "3_3"
    assert texts["closed"] == "the store is not open"
    assert texts["second charge"] == f"{path}: occurrence 2 is outside 1 to 1"
