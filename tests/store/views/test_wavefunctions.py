"""The hand-over of orbitals, held to physics and to the other libraries' own readers."""

import math

import iodata
import numpy as np
import pytest
import trexio
from iodata.basis import MolecularBasis, Shell
from iodata.formats.fchk import CONVENTIONS
from iodata.orbitals import MolecularOrbitals
from iodata.overlap import compute_overlap
from pyscf import lib
from pyscf.tools import molden
from scipy.special import sph_harm_y
from support import EXAMPLES, corpus_cases, edit, needs_corpus, write

import qcvault

POINTS = np.random.default_rng(0).normal(size=(20, 3))
HARTREE_FOCK = ("RHF", "ROHF", "UHF", "UMP5-FC")
DFT_CALLED_RHF = ("votca_methane",)  # its energy is that of B3LYP
REFUSED = {
    "g16_ghf_large": "no real restricted or unrestricted orbitals",
    "gaussian_pbc_graphene": "periodic",
    "g16_scan_methanol": "no Gaussian basis",
    "gaussian_int_in_real": "no Gaussian basis",
    "gaussian_headerless": "no positions of the atoms",
    "gaussian_oniom_tiny": "no positions of the atoms",
    "made_logical_and_hollerith": "no Gaussian basis",
}
WARNED = {
    "apost3d_pyscf_casscf": "true occupations are unknown",
    "g16_casscf": "true occupations are unknown",
    "mokit_casscf_no": "are occupation numbers",
    "gaussian_ecp_silicic": "(ECP) of Si",
    "g09_pm6_c60_large": "semi-empirical",
}


@pytest.fixture(autouse=True)
def one_thread():
    with lib.with_omp_threads(1):
        yield


def per_spin(array, dimensions):
    return np.reshape(array, (-1, *np.shape(array)[-dimensions:]))


def orbital_values(molecule, coefficients):
    """[point, orbital], with those of beta spin last."""
    return np.hstack([molecule.eval_gto("GTOval", POINTS) @ one for one in per_spin(coefficients, 2)])


def trexio_orbital_values(path):
    """Follows the definitions of the format, and nothing else."""
    with trexio.File(str(path), "r", trexio.TREXIO_HDF5) as file:

        def read(name):
            return np.array(getattr(trexio, f"read_{name}")(file))

        owners, exponents = read("basis_shell_index"), read("basis_exponent")
        weights, is_cartesian = read("basis_coefficient") * read("basis_prim_factor"), read("ao_cartesian")
        centres, functions = read("nucleus_coord")[read("basis_nucleus_index")], []
        for shell, momentum in enumerate(read("basis_shell_ang_mom")):
            x, y, z = (POINTS - centres[shell]).T
            r = np.sqrt(x * x + y * y + z * z)
            radial = np.exp(-np.outer(r * r, exponents[owners == shell])) @ weights[owners == shell]
            if is_cartesian:
                powers = [(a, b) for a in range(momentum, -1, -1) for b in range(momentum - a, -1, -1)]
                functions += [radial * x**a * y**b * z ** (momentum - a - b) for a, b in powers]
                continue
            radial *= r**momentum * math.sqrt(4 * math.pi / (2 * momentum + 1))
            for m in range(momentum + 1):
                harmonic = radial * (-1) ** m * sph_harm_y(momentum, m, np.arccos(z / r), np.arctan2(y, x))
                functions += [harmonic.real * 2**0.5, harmonic.imag * 2**0.5] if m else [harmonic.real]
        return np.transpose(functions) * read("ao_normalization") @ read("mo_coefficient").T


def check_physics(entry, tolerance):
    field = entry.to_pyscf()
    overlap = field.mol.intor("int1e_ovlp")
    for orbitals in per_spin(field.mo_coeff, 2):
        np.testing.assert_allclose(orbitals.T @ overlap @ orbitals, np.eye(orbitals.shape[1]), atol=tolerance)
    electrons = (per_spin(field.make_rdm1(), 2).sum(axis=0) * overlap).sum()
    assert electrons == pytest.approx(entry.records.value("Number of electrons"), abs=1e-4)
    assert field.mol.nelectron == entry.records.value("Number of electrons")
    return field


def check_exports(source, field, scratch, with_molden=True):
    expected = orbital_values(field.mol, field.mo_coeff)
    qcvault.export(source, scratch / "a.trexio", format="trexio")
    np.testing.assert_allclose(trexio_orbital_values(scratch / "a.trexio"), expected, atol=1e-8)
    if with_molden:
        qcvault.export(source, scratch / "a.molden", format="molden")
        molecule, _, coefficients, occupations, *_ = molden.load(scratch / "a.molden")
        np.testing.assert_allclose(orbital_values(molecule, coefficients), expected, atol=1e-6)
        np.testing.assert_allclose(np.ravel(occupations), np.ravel(field.mo_occ))


def made_checkpoint(path, kinds):
    """Written by IOData, with random orbitals of both spins that are orthonormal in its own overlap."""
    random = np.random.default_rng(1)
    shells = [Shell(1, [momentum], [kind], [0.9], [[1.0]]) for momentum, kind in enumerate(kinds, 2)]
    shells += [Shell(0, [0, 1], ["c", "c"], [0.7], [[1.0, 1.0]]), Shell(2, [2], [kinds[0]], [0.5], [[1.0]])]
    shells += [Shell(2, [0], ["c"], [1.3], [[1.0]])]
    basis, positions = MolecularBasis(shells, CONVENTIONS, "L2"), random.normal(size=(3, 3))
    size, root = basis.nbasis, np.linalg.cholesky(compute_overlap(basis, positions))
    spins = [np.linalg.solve(root.T, np.linalg.qr(random.normal(size=(size, size)))[0]) for _ in range(2)]
    filled = np.concatenate([np.arange(size) < 3, np.arange(size) < 2])
    orbitals = MolecularOrbitals(
        "unrestricted", size, size, filled, np.hstack(spins), np.tile(np.arange(size) - 3.5, 2)
    )
    data = iodata.IOData(atnums=[1, 3, 1], atcoords=positions, obasis=basis, mo=orbitals, lot="uhf")
    iodata.dump_one(data, str(path))
    return path


@pytest.mark.parametrize("kinds", ["pppp", "cccc", "cppp", "ccc", "pcp"])
def test_shells_up_to_h_in_any_order(tmp_path, kinds):
    source = made_checkpoint(tmp_path / "a.fchk", kinds)
    with qcvault.read(source) as entry:
        field = check_physics(entry, 1e-6)
    check_exports(source, field, tmp_path, with_molden=len(kinds) < 4)  # PySCF reads no h shells from it
    if kinds == "pppp":
        qcvault.export(source, tmp_path / "a.molden", format="molden")
        data = iodata.load_one(str(tmp_path / "a.molden"))
        products = data.mo.coeffsb.T @ compute_overlap(data.obasis, data.atcoords) @ data.mo.coeffsb
        np.testing.assert_allclose(products, np.eye(len(products)), atol=1e-6)
    if kinds == "cccc":
        with pytest.raises(qcvault.QcvaultError, match="no Cartesian shells beyond g"):
            qcvault.export(source, tmp_path / "a.molden", format="molden")


def test_water_gives_its_own_energy():
    with qcvault.read(EXAMPLES / "water.fchk") as water:
        energy = check_physics(water, 1e-7).energy_tot()
        assert energy == pytest.approx(water.records.value("Total Energy"), abs=1e-6)


def test_iodata_gets_what_it_reads_itself():
    with qcvault.read(EXAMPLES) as store:
        found, cube = (store.entries[name].to_iodata() for name in ("water.fchk", "water_density.cube"))
    expected = iodata.load_one(str(EXAMPLES / "water.fchk"))
    for name in ("energy", "charge", "spinpol", "nelec", "lot", "obasis_name"):
        assert getattr(found, name) == getattr(expected, name)
    np.testing.assert_array_equal(found.mo.energies, expected.mo.energies)
    overlap = compute_overlap(found.obasis, found.atcoords, expected.obasis, expected.atcoords)
    np.testing.assert_allclose(found.mo.coeffs.T @ overlap @ expected.mo.coeffs, np.eye(13), atol=1e-7)
    np.testing.assert_array_equal(
        cube.cube.data, iodata.load_one(str(EXAMPLES / "water_density.cube")).cube.data
    )


def test_orbitals_that_do_not_fit_their_atoms_get_a_warning(tmp_path, caplog):
    source = write(tmp_path / "a.fchk", (EXAMPLES / "water.fchk").read_bytes())
    with qcvault.read(source) as water:
        moved = f"{water.geometry.positions[1, 1]:.8E}".encode()
    edit(source, moved, b"2.00000000E+00")
    with qcvault.read(source) as water:
        water.to_pyscf()
    assert "not orthonormal" in caplog.text


def test_a_cube_has_no_wavefunction(tmp_path):
    with pytest.raises(qcvault.QcvaultError, match="because it has no Gaussian basis set"):
        qcvault.export(EXAMPLES / "water_density.cube", tmp_path / "a", format="molden")
    assert not any(tmp_path.iterdir())


@needs_corpus
@pytest.mark.parametrize("source", corpus_cases("fchk"), ids=lambda path: path.stem)
def test_the_corpus(tmp_path, caplog, source):
    with qcvault.read(source) as entry:
        caplog.clear()
        if source.stem in REFUSED:
            with pytest.raises(qcvault.QcvaultError, match=REFUSED[source.stem]):
                entry.to_pyscf()
            return
        if source.stem == "g09_pm6_c60_large":
            entry.to_pyscf()
            assert WARNED[source.stem] in caplog.text
            return
        field = check_physics(entry, 1e-4)
        assert WARNED[source.stem] in caplog.text if source.stem in WARNED else not caplog.text
        if source.stem == "psi4_rhf":  # Psi4 fits the density by default
            field = field.density_fit("def2-universal-jkfit")
        if entry.attrs["method"] in HARTREE_FOCK and source.stem not in (*WARNED, *DFT_CALLED_RHF):
            energy = entry.records.value("SCF Energy" if "SCF Energy" in entry.records else "Total Energy")
            assert field.energy_tot() == pytest.approx(energy, abs=1e-5)
    check_exports(source, field, tmp_path)
