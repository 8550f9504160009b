"""Writes examples/ from a Hartree-Fock calculation of water. Needs PySCF."""

import itertools
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from pyscf import df, gto, scf
from pyscf.tools import cubegen

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
BOX = 20.0
EV_PER_HARTREE = 27.211386245988
TYPES = (1, 2, 2)


def write_cubes(molecule: Any, field: Any) -> None:
    box = cubegen.Cube(molecule, 21, 25, 25, margin=3.0)
    orbitals = molecule.eval_gto("GTOval", box.get_coords()) @ field.mo_coeff
    density = (orbitals**2 @ field.mo_occ).reshape(21, 25, 25)
    box.write(density, str(EXAMPLES / "water_density.cube"), comment="Generated: water, RHF/6-31G density")

    coarse = cubegen.Cube(molecule, 9, 11, 13, margin=3.0)
    values = (molecule.eval_gto("GTOval", coarse.get_coords()) @ field.mo_coeff[:, 3:6]).reshape(99, -1)
    lines = ["Generated: water, RHF/6-31G", "Orbitals 4, 5 and 6", f"{-3:5d}" + row("%12.6f", coarse.boxorig)]
    for count, edge in zip((9, 11, 13), coarse.box, strict=True):
        lines.append(f"{count:5d}" + row("%12.6f", edge / (count - 1)))
    for charge, position in zip(molecule.atom_charges(), molecule.atom_coords(), strict=True):
        lines.append(f"{charge:5d}" + row("%12.6f", [charge, *position]))
    lines.append(row("%5d", [3, 4, 5, 6]))
    write("water_orbitals.cube", [*lines, *(line for run in values for line in wrapped("%13.5E", run, 6))])


def write_checkpoint(molecule: Any, field: Any) -> None:
    shells = range(molecule.nbas)
    records = {
        "Number of atoms": molecule.natm,
        "Charge": 0,
        "Multiplicity": 1,
        "Number of electrons": 10,
        "Number of alpha electrons": 5,
        "Number of beta electrons": 5,
        "Number of basis functions": int(molecule.nao),
        "Number of independent functions": int(molecule.nao),
        "Atomic numbers": molecule.atom_charges(),
        "Nuclear charges": molecule.atom_charges().astype(float),
        "Current cartesian coordinates": molecule.atom_coords(),
        "Shell types": [molecule.bas_angular(i) for i in shells],
        "Number of primitives per shell": [molecule.bas_nprim(i) for i in shells],
        "Shell to atom map": [molecule.bas_atom(i) + 1 for i in shells],
        "Primitive exponents": np.concatenate([molecule.bas_exp(i) for i in shells]),
        "Contraction coefficients": np.concatenate([molecule.bas_ctr_coeff(i) for i in shells]),
        "Total Energy": field.e_tot,
        "Alpha Orbital Energies": field.mo_energy,
        "Alpha MO coefficients": field.mo_coeff.T,
        "Total SCF Density": field.make_rdm1()[np.tril_indices(molecule.nao)],
    }
    lines = ["Generated: water", f"{'SP':10}{'RHF':60}6-31G"]
    for label, value in records.items():
        values = np.asarray(value)
        kind, scalar, item, per_line = ("R", "%22.15E", "%16.8E", 5)
        if values.dtype.kind == "i":
            kind, scalar, item, per_line = ("I", "%12d", "%12d", 6)
        if values.ndim:
            lines += [f"{label:43}{kind}   N={values.size:12d}", *wrapped(item, values.ravel(), per_line)]
        else:
            lines.append(f"{label:43}{kind}     {scalar % value}")
    write("water.fchk", lines)


def write_dataset(molecule: Any, field: Any) -> None:
    """The auxiliary basis is far too small for physics; it keeps the files small."""
    aux = df.addons.make_auxmol(molecule, {"O": "cc-pvdz", "H": "6-31g"})
    orbitals_of, aux_of = ([slice(*bounds[2:]) for bounds in m.aoslice_by_atom()] for m in (molecule, aux))
    three_centre, coulomb = df.incore.aux_e2(molecule, aux), aux.intor("int2c2e")
    size = molecule.nao

    atoms = [
        row("%24.15e", xyz) + f"{kind:6d}" for xyz, kind in zip(molecule.atom_coords(), TYPES, strict=True)
    ]
    vectors = [row("%24.15e", v) for v in (*np.eye(3) * BOX, *np.eye(3) * 2 * np.pi / BOX)]
    write("water_librpa/stru_out", [*vectors, "3", *atoms])
    write(
        "water_librpa/bz_sampling_out", ["1 1 1", "1 1", "1" + row("%24.15e", [1, 0, 0, 0, 0, 0, 0]) + " 1 1"]
    )
    for name, basis, slices in (("wfc", molecule, orbitals_of), ("aux", aux, aux_of)):
        lines = [f"2 {basis.nao} pyscf", *(f"{i + 1} {slices[i].stop - slices[i].start}" for i in range(2))]
        for atom in range(2):
            momenta = [
                basis.bas_angular(i) for i in basis.atom_shell_ids(atom) for _ in range(basis.bas_nctr(i))
            ]
            lines += [f"{atom + 1} {len(momenta)}", *map(str, momenta)]
        write(f"water_librpa/basis_{name}_out", lines)
    states = (
        f"{i + 1:5d}" + row("%25.15f", [field.mo_occ[i], energy, energy * EV_PER_HARTREE])
        for i, energy in enumerate(field.mo_energy)
    )
    write(
        "water_librpa/band_out",
        [f"1\n1\n{size}\n{size}", f"{field.mo_energy[4:6].mean():.6f}", "1 1", *states],
    )
    write(
        "water_librpa/KS_eigenvector_0.txt", ["1", *(row("%30.15f", [c, 0]) for c in field.mo_coeff.ravel())]
    )

    cs_files, coulomb_files = [["3 1"], ["3 1"]], [["1"], ["1"]]
    for i, j in itertools.product(range(3), repeat=2):
        local = np.r_[aux_of[i], aux_of[j]] if i != j else np.r_[aux_of[i]]
        fit = three_centre[orbitals_of[i], orbitals_of[j]][..., local] @ np.linalg.inv(
            coulomb[np.ix_(local, local)]
        )
        block = fit[..., : aux_of[i].stop - aux_of[i].start] / (2 if i == j else 1)
        header = f"{i + 1} {j + 1} 0 0 0 {block.shape[0]}\n{block.shape[1]} {block.shape[2]}"
        cs_files[i % 2] += [header, *wrapped("%30.15f", block.ravel(), 1)]
        if i <= j:
            rows, columns = aux_of[i], aux_of[j]
            header = f"{aux.nao} {rows.start + 1} {rows.stop} {columns.start + 1} {columns.stop}\n1 1"
            coulomb_files[i % 2] += [
                header,
                *(row("%25.15f", [v, 0]) for v in coulomb[rows, columns].ravel()),
            ]
    for rank in range(2):
        write(f"water_librpa/Cs_data_{rank}.txt", cs_files[rank])
        write(f"water_librpa/coulomb_mat_{rank}.txt", coulomb_files[rank])


def row(style: str, values: Iterable[Any]) -> str:
    return "".join(style % value for value in values)


def wrapped(style: str, values: Any, per_line: int) -> list[str]:
    return [row(style, values[start : start + per_line]) for start in range(0, len(values), per_line)]


def write(name: str, lines: Iterable[str]) -> None:
    (EXAMPLES / name).parent.mkdir(parents=True, exist_ok=True)
    (EXAMPLES / name).write_text("".join(f"{line}\n" for line in lines))


if __name__ == "__main__":
    water = gto.M(atom="O 0 0 0.117; H 0 0.757 -0.469; H 0 -0.757 -0.469", basis="6-31g", verbose=0)
    solution = scf.RHF(water).run()
    for writer in (write_cubes, write_checkpoint, write_dataset):
        writer(water, solution)
