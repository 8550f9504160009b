"""Occupations, HOMO, LUMO and gap, and the other numbers that describe a calculation."""

import pytest
from ase.units import Hartree
from samples import checkpoint, record
from support import CORPUS, EXAMPLES, PROJECT, needs_corpus, write

import qcvault
from qcvault.store.views.facts import facts_of


def made(tmp_path, electrons, *energies):
    records = [record("Number of basis functions", 3)]
    for spin, count in zip(("alpha", "beta"), electrons, strict=True):
        records.append(record(f"Number of {spin} electrons", count))
    for spin, levels in zip(("Alpha", "Beta"), energies, strict=False):
        records += [record(f"{spin} Orbital Energies", levels), record(f"{spin} MO coefficients", [0.5] * 9)]
    return qcvault.read(write(tmp_path / "a.fchk", checkpoint(*records)))


@pytest.mark.parametrize(
    ("electrons", "energies", "occupations", "frontier"),
    [
        ((2, 2), [[-2.0, -0.5, 0.25]], [[2, 2, 0]], (-0.5, 0.25, 0.75)),
        ((2, 1), [[-2.0, -0.5, 0.25]], [[2, 1, 0]], (-0.5, 0.25, 0.75)),
        ((2, 1), [[-2.0, -0.5, 0.25], [-1.5, 0.125, 1.0]], [[1, 1, 0], [1, 0, 0]], (-0.5, 0.125, 0.625)),
        ((3, 3), [[-2.0, -0.5, -0.25]], [[2, 2, 2]], (-0.25, None, None)),
        ((1, 1), [[-2.0, 0.5, 0.0]], [[2, 0, 0]], (-2.0, 0.5, 2.5)),
    ],
)
def test_the_frontier(tmp_path, electrons, energies, occupations, frontier):
    with made(tmp_path, electrons, *energies) as entry:
        assert entry.orbitals.occupations.tolist() == [occupations]
        assert (entry.orbitals.homo, entry.orbitals.lumo, entry.orbitals.gap) == frontier


@pytest.mark.parametrize(
    ("levels", "reason"),
    [
        ([2.0, 1.9, 0.1], "occupation numbers"),
        ([0.001, 0.9, 0.9], "occupation numbers"),
        ([0.0] * 3, "zeros"),
        ([-2.0, 0.0, 0.5], "zeros"),
    ],
)
def test_what_is_not_an_energy_gives_nothing(tmp_path, caplog, levels, reason):
    with made(tmp_path, (2, 2), levels) as entry:
        assert (entry.orbitals.homo, entry.orbitals.lumo, entry.orbitals.gap) == (None, None, None)
        assert f"no HOMO, LUMO or gap, because the checkpoint holds {reason}" in caplog.text
        assert "gap" not in facts_of(entry)
        with pytest.raises(qcvault.NotFoundError, match=reason):
            _ = entry.orbitals.occupations


def test_facts_and_ase():
    with qcvault.read(EXAMPLES) as store:
        water = store.entries["water.fchk"]
        energy, levels = water.records.value("Total Energy"), water.orbitals.energies[0, 0]
        gap = pytest.approx((levels[5] - levels[4]) * Hartree)
        molecule = {"formula": "H2O", "atoms": 3}
        assert facts_of(water) == molecule | {"energy": energy, "charge": 0, "multiplicity": 1, "gap": gap}
        assert facts_of(store.entries["water_librpa"])["gap"] == pytest.approx(facts_of(water)["gap"], 1e-5)
        assert facts_of(store.entries["water_density.cube"]) == molecule
        atoms = water.geometry.to_ase()
    assert atoms.info == {"charge": 0, "multiplicity": 1}
    assert atoms.get_potential_energy() == pytest.approx(energy * Hartree)


def test_format_1_has_its_facts_in_its_records():
    with qcvault.open(PROJECT / "tests/golden/portable.h5") as store:
        checkpoints = [entry for entry in store.entries.values() if entry.kind == "fchk"]
        (water,) = [entry for entry in checkpoints if "Total Energy" in entry.records]
        assert facts_of(water)["energy"] == water.records.value("Total Energy")


@needs_corpus
def test_real_checkpoints():
    for name in ("mokit_casscf_no", "g16_casscf", "gaussian_pbc_graphene"):
        with qcvault.read(CORPUS / f"fchk/{name}.fchk") as entry:
            assert entry.orbitals.gap is None
    with qcvault.read(CORPUS / "fchk/gaussian_ghost.fchk") as entry:
        assert str(entry.geometry.to_ase().symbols) == "HOHX3"
