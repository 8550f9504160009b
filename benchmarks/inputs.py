"""Seeded generators of large inputs. qcvault's kernel prints the numbers; Python would take minutes."""

import itertools
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from qcvault._export.formats.text import as_doubles, columns, write_numbers
from qcvault.store.layouts import Layout, Notation

SHARED = Path(__file__).resolve().parents[2] / "shared"
STYLES = {
    "fixed": Layout(Notation.FIXED, 15, width=29, line_gap="\n "),
    "18 digits": Layout(Notation.FORTRAN, 18, width=26, line_gap="\n "),
}
ORBITALS, AUX = 13, 60  # per atom


def cube(path: Path, megabytes: int, fields: int = 1) -> None:
    """Sums of Slater-like functions on 12 centres."""
    edge = round((megabytes * 1e6 / 13.17 / fields) ** (1 / 3))
    random, axis = np.random.default_rng(0), np.linspace(-9, 9, edge)
    centres, weights = random.uniform(-4, 4, (12, 3)), random.normal(size=(12, fields))
    in_plane = (axis[:, None, None] - centres[:, 1]) ** 2 + (axis[None, :, None] - centres[:, 2]) ** 2
    planes = (np.exp(-1.3 * np.sqrt(in_plane + (x - centres[:, 0]) ** 2)) @ weights for x in axis)
    with path.open("wb") as file:
        cube_header(file, edge, centres, fields)
        write_numbers(file, planes, columns(6, 6, edge * fields))


def irregular_cube(path: Path, megabytes: int) -> None:
    """No layout gives any of its numbers: each has a leading zero, and random blanks."""
    edge, random = round((megabytes * 1e6 / 15) ** (1 / 3)), np.random.default_rng(0)
    words = np.array(
        [f"{' ' * random.integers(1, 5)}0{value:.5E}".encode() for value in random.random(1 << 16)]
    )
    with path.open("wb") as file:
        cube_header(file, edge, np.zeros((1, 3)), 1)
        for _ in range(edge):
            file.writelines(b"".join(line) + b"\n" for line in random.choice(words, (edge, edge)).tolist())


def cube_header(file: BinaryIO, edge: int, centres: NDArray[Any], fields: int) -> None:
    rows = [
        (len(centres) * (1 if fields == 1 else -1), -9, -9, -9),
        *((edge, *v) for v in np.eye(3) * 18 / (edge - 1)),
    ]
    rows += [(6, 6, *centre) for centre in centres]
    lines = [
        "Generated",
        "for benchmarks",
        *(f"{n:5d}" + "".join(f"{v:12.6f}" for v in row) for n, *row in rows),
    ]
    if fields > 1:
        lines.append(" ".join(map(str, [fields, *range(1, fields + 1)])))
    file.write("".join(f"{line}\n" for line in lines).encode())


def checkpoint(path: Path, functions: int, seed: int = 0) -> None:
    """Restricted Hartree-Fock with four s functions an atom, in 30 records."""
    random, atoms, triangle = np.random.default_rng(seed), functions // 4, functions * (functions + 1) // 2
    records: dict[str, Any] = {
        "Number of atoms": atoms,
        "Info1-9": random.integers(0, 99, 9),
        "Charge": 0,
        "Multiplicity": 1,
        "Number of electrons": 2 * atoms,
        "Number of alpha electrons": atoms,
        "Number of beta electrons": atoms,
        "Number of basis functions": functions,
        "Number of independent functions": functions,
        "Atomic numbers": random.integers(1, 9, atoms),
        "Nuclear charges": np.full(atoms, 2.0),
        "Current cartesian coordinates": random.normal(size=3 * atoms),
        "Integer atomic weights": np.full(atoms, 4),
        "Real atomic weights": np.full(atoms, 4.0026),
        "Number of contracted shells": functions,
        "Number of primitive shells": 3 * functions,
        "Shell types": np.zeros(functions, int),
        "Number of primitives per shell": np.full(functions, 3),
        "Shell to atom map": np.arange(functions) % atoms + 1,
        "Primitive exponents": random.random(3 * functions),
        "Contraction coefficients": random.random(3 * functions),
        "Coordinates of each shell": random.normal(size=3 * functions),
        "Virial Ratio": 2.0,
        "SCF Energy": -76.0 - random.random(),
        "Total Energy": -76.0 - random.random(),
        "Alpha Orbital Energies": np.sort(random.normal(size=functions)),
        "Alpha MO coefficients": _decaying(random, functions**2),
        "Total SCF Density": _decaying(random, triangle),
        "Mulliken Charges": random.normal(size=atoms),
        "Dipole Moment": random.normal(size=3),
    }
    with path.open("wb") as file:
        file.write(f"Generated\n{'SP':10}{'RHF':60}Gen\n".encode())
        for label, value in records.items():
            kind = "I" if np.asarray(value).dtype.kind == "i" else "R"
            if np.ndim(value):
                file.write(f"{label:43}{kind}   N={len(value):12d}\n".encode())
                integers = Layout(Notation.INTEGER, width=11, per_line=6, line_gap="\n ")
                write_numbers(file, [value], integers if kind == "I" else columns(9, 5))
            else:
                file.write(f"{label:43}{kind}     {value:{'12d' if kind == 'I' else '22.15E'}}\n".encode())


def checkpoints(folder: Path, count: int, functions: int) -> None:
    folder.mkdir()
    for number in range(count):
        checkpoint(folder / f"{number}.fchk", functions, number)


def mixed_tree(top: Path, files: int, tiny: bool = False) -> None:
    """Folders of ten files: three checkpoints, two cubes and five logs. If `tiny`, ten short logs."""
    for number in range(files // 10):
        folder = top / f"project{number // 50}" / f"job{number}"
        folder.mkdir(parents=True)
        for i in range(10 if tiny else 5):
            steps = range(1 if tiny else 200)
            (folder / f"{i}.log").write_text(
                "".join(f"job {number} step {n} energy {n / 7}\n" for n in steps)
            )
        for i in range(0 if tiny else 3):
            checkpoint(folder / f"{i}.fchk", 24 + 16 * i, number)
        for i in range(0 if tiny else 2):
            with (folder / f"{i}.cube").open("wb") as file:
                cube_header(file, 24, np.zeros((1, 3)), 1)
                write_numbers(file, [_decaying(np.random.default_rng(number), 24**3)], columns(6, 6, 24))


def dataset(folder: Path, megabytes: int, style: str) -> None:
    """Eight atoms; by bytes about 80% RI blocks in four rank files, 12% Coulomb and 8% eigenvectors."""
    atoms, random = 8, np.random.default_rng(0)
    numbers = megabytes * 1e6 / {"fixed": 31, "18 digits": 28, "binary": 8}[style]
    aux, functions = atoms * AUX, atoms * ORBITALS
    k_points, irreducible = round(0.08 * numbers / (2 * functions**2)), round(0.12 * numbers / (2 * aux**2))
    ri_blocks(folder, atoms, round(0.8 * numbers / (atoms**2 * ORBITALS**2 * AUX)), style)
    with (folder / "coulomb_mat_0.txt").open("wb") as file:
        _header(file, style, "2i", [irreducible] * (2 if style == "binary" else 1))
        for k in range(1, irreducible + 1):
            _header(file, style, "6id", (aux, 1, aux, 1, aux), (k, 1 / irreducible))
            _values(file, style, [_decaying(random, 2 * aux**2)], 2)
    _band_out(folder, k_points, functions)
    with (folder / "KS_eigenvector_0.txt").open("wb") as file:
        if style == "binary":
            file.write(struct.pack("<6i", -12345679, 28, k_points, 1, functions, functions))
            offsets = 24 + 12 * k_points + 16 * functions**2 * np.arange(k_points)
            file.writelines(struct.pack("<iq", *place) for place in enumerate(offsets.tolist(), 1))
        for k in range(1, k_points + 1):
            file.write(f"{k}\n".encode() * (style != "binary"))
            _values(file, style, [_decaying(random, 2 * functions**2)], 2)


def ri_blocks(
    folder: Path, atoms: int, cells: int, style: str, shape: tuple[int, ...] = (ORBITALS, ORBITALS, AUX)
) -> None:
    folder.mkdir()
    random, pairs = np.random.default_rng(1), list(itertools.product(range(1, atoms + 1), repeat=2))
    for rank in range(4):
        with (folder / f"Cs_data_{rank}.txt").open("wb") as file:
            _header(
                file,
                style,
                "3i",
                (atoms, cells, len(pairs[rank::4]) * cells)[: 3 if style == "binary" else 2],
            )
            for (i, j), cell in itertools.product(pairs[rank::4], range(cells)):
                _header(file, style, "8i", (i, j, cell, 0, 0, shape[0]), shape[1:])
                _values(file, style, [_decaying(random, int(np.prod(shape)))], 1)


def coulomb_tiles(folder: Path, size: int, style: str) -> None:
    """One matrix on a process grid of 8 x 8."""
    folder.mkdir()
    random, edge = np.random.default_rng(0), size // 8
    for rank, (column, row) in enumerate(itertools.product(range(0, size, edge), repeat=2)):
        with (folder / f"coulomb_mat_{rank}.txt").open("wb") as file:
            _header(file, style, "2i", [1] * (2 if style == "binary" else 1))
            _header(file, style, "6id", (size, row + 1, row + edge, column + 1, column + edge), (1, 1.0))
            _values(file, style, _rows(random, edge, 2 * edge), 2)


def eigenvectors(folder: Path, size: int) -> None:
    """One k-point, in the text order that must be transposed."""
    folder.mkdir()
    _band_out(folder, 1, size)
    with (folder / "KS_eigenvector_0.txt").open("wb") as file:
        file.write(b"1\n")
        _values(file, "fixed", _rows(np.random.default_rng(0), size, 2 * size), 2)


def _band_out(folder: Path, k_points: int, states: int) -> None:
    rows = "".join(f"{n:5d}{2:20.15f}{n / 99:25.15f}{n / 3.6:25.15f}\n" for n in range(1, states + 1))
    blocks = "".join(f"{k} 1\n{rows}" for k in range(1, k_points + 1))
    (folder / "band_out").write_text(f"{k_points}\n1\n{states}\n{states}\n0.1\n{blocks}")


def _decaying(random: np.random.Generator, count: int) -> NDArray[np.float64]:
    return random.normal(size=count) * np.exp(-12 * random.random(count))


def _rows(random: np.random.Generator, count: int, length: int) -> Iterator[NDArray[np.float64]]:
    return (_decaying(random, length) for _ in range(count))


def _header(file: BinaryIO, style: str, fields: str, *lines: Iterable[float]) -> None:
    if style == "binary":
        file.write(struct.pack(f"<{fields}", *itertools.chain(*lines)))
    else:
        file.write("".join(" ".join(map(str, line)) + "\n" for line in lines).encode())


def _values(file: BinaryIO, style: str, parts: Iterable[NDArray[Any]], per_line: int) -> None:
    if style == "binary":
        file.writelines(as_doubles(part).data for part in parts)
    else:
        write_numbers(file, parts, STYLES[style]._replace(per_line=per_line))
