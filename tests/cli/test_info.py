import json
import os
import re

import h5py
import pytest
from support import EXAMPLES, run, write

import qcvault

ODD_NAME = "deep/a b%\x1b.fchk"


@pytest.fixture(scope="module")
def packed(tmp_path_factory):
    """A folder that holds the same tree as a store and as an archive."""
    folder = tmp_path_factory.mktemp("info")
    for name in ("water.fchk", ODD_NAME, "a_folder_with_a_rather_long_name/water.fchk"):
        write(folder / "top" / name, (EXAMPLES / "water.fchk").read_bytes())
    write(folder / "top/rho.cube", (EXAMPLES / "water_density.cube").read_bytes())
    qcvault.pack(folder / "top", folder / "a.h5")
    qcvault.bulk(folder / "top", folder / "archive", jobs=1)
    return folder


def info(*arguments, columns=80):
    return run("info", *arguments, env=os.environ | {"COLUMNS": str(columns)}).stdout


@pytest.mark.parametrize("name", ["a.h5", "archive"])
def test_a_row_for_each_calculation_whose_name_is_accepted_back(packed, name):
    narrow, wide = info(packed / name), info(packed / name, columns=200)
    rows = [line for line in narrow.splitlines() if re.search(r"  (fchk|cube) ", line)]
    assert "4 calculations: 3 fchk, 1 cube" in narrow
    assert (len(rows), max(map(len, rows)) <= 80) == (4, True)
    assert ("gap/eV" in narrow, "gap/eV" in wide, "coefficients" in wide) == (False, True, False)
    found = {qcvault.info(packed / name, entry=row.split("  ")[0])["calculations"][0]["path"] for row in rows}
    assert found == {row["path"] for row in qcvault.ls(packed / name)}


@pytest.mark.parametrize("name", ["a.h5", "archive"])
def test_one_entry_and_everything(packed, name):
    one, everything = info(packed / name, "--entry", "top/rho.cube"), info(packed / name, "--all")
    assert re.search(r"\n +values +\[1, 21, 25, 25\] +float64", one)
    assert "orbitals/" not in one
    assert (everything.count("orbitals/"), everything.count("grid/")) == (3, 1)
    assert "\x1b" not in everything


def test_json(packed):
    store, archive = (json.loads(info(packed / name, "--json")) for name in ("a.h5", "archive"))
    assert "entries/rho.cube/grid/values" in store["arrays"]
    assert archive["source_bytes"] == store["source_bytes"]
    for about in (store, archive):
        assert [one["atoms"] for one in about["calculations"]] == [3] * 4


def test_a_typo_gets_the_nearest_names(tmp_path):
    for number in range(12):
        write(
            tmp_path / f"top/{'run' if number else 'benzene'}{number}.fchk",
            (EXAMPLES / "water.fchk").read_bytes(),
        )
    with pytest.raises(qcvault.NotFoundError, match=r"nearest names are: benzene0.fchk(, \S+){4}$"):
        qcvault.info(qcvault.pack(tmp_path / "top", tmp_path / "a.h5").path, entry="benzen")


def test_a_users_addition_is_named(tmp_path):
    store = qcvault.pack(EXAMPLES / "water.fchk", tmp_path / "a.h5").path
    with h5py.File(store, "r+") as file:
        file["orbitals/note"] = "mine"
    assert "/orbitals/note was added by another program" in info(store)
    with qcvault.open(store) as water:
        assert "note" not in water.orbitals.to_xarray()
