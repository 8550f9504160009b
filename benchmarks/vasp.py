"""VASP files: packing a large CHGCAR against ASE reading it, and `dense` against xz on real files."""

import lzma
import statistics
import sys
from pathlib import Path

import numpy as np
from inputs import SHARED
from measure import Bench, remove, size_of, table

from qcvault._export.formats.text import write_numbers
from qcvault.store.layouts import Layout, LeadingZero, Notation

MEGABYTES = 500
SMALLEST_CASE = 300_000  # in smaller files, the container's own bytes decide

_E17_11 = Layout(Notation.FORTRAN, 11, leading_zero=LeadingZero.POSITIVE_ONLY, width=18, per_line=5, gap="")
_ASE_READS = "import sys; from ase.calculators.vasp import VaspChargeDensity as read; read(sys.argv[1])"


def chgcar(path: Path, megabytes: int) -> None:
    """Slater-like peaks on 12 atoms, with the ripple of a plane-wave cutoff, so some values are negative."""
    edge = round((megabytes * 1e6 / 18.2) ** (1 / 3))
    random, axis = np.random.default_rng(0), np.arange(edge) / edge
    centres = random.uniform(0.2, 0.8, (12, 3))
    in_plane = (axis[:, None, None] - centres[:, 1]) ** 2 + (axis[None, :, None] - centres[:, 0]) ** 2
    distances = (np.sqrt(in_plane + (z - centres[:, 2]) ** 2) for z in axis)
    planes = ((5e3 * np.exp(-30 * r) + 0.05 * np.cos(150 * r)).sum(axis=2) for r in distances)
    rows = ["".join(f"{value:12.6f}" for value in row) for row in (*np.eye(3) * 12, *centres)]
    header = ["Generated", "   1.0", *rows[:3], "   C", "    12", "Direct", *rows[3:], "", f"{edge:5d}" * 3]
    with path.open("wb") as file:
        file.write("\n".join([*header, ""]).encode())
        write_numbers(file, planes, _E17_11)


def large_chgcar(bench: Bench) -> Path:
    return bench.input("CHGCAR", lambda path: chgcar(path, MEGABYTES))


def speed(bench: Bench) -> None:
    source, store = large_chgcar(bench), bench.work / "vasp.h5"
    ase, *costs = bench.in_turns(
        lambda b: b.time(sys.executable, "-c", _ASE_READS, source),
        lambda b: b.pack(source, store),
        lambda b: b.unpack(store),
    )
    rows = [
        (name, cost.seconds, ase.seconds / cost.seconds, round(cost.mebibytes))
        for name, cost in zip(("ASE reads it", "pack", "unpack"), (ase, *costs), strict=True)
    ]
    table(f"A CHGCAR of {MEGABYTES} MB", ("Work", "Seconds", "Times as fast as ASE", "MiB"), rows)
    remove(store)


def sizes(bench: Bench) -> None:
    cases = [path for path in sorted((SHARED / "cases/vasp").glob("*")) if size_of(path) > SMALLEST_CASE]
    if not cases:
        print("\nThe sizes of VASP files need ../shared/cases.")
        return
    rows, store = [], bench.work / "vasp.h5"
    for source in cases:
        Bench(bench.work, 1).pack(source, store, "--profile", "dense")
        xz, dense = len(lzma.compress(source.read_bytes(), preset=6)), size_of(store)
        rows.append((source.name, size_of(source) / xz, size_of(source) / dense, xz / dense))
    means = [statistics.geometric_mean(column) for column in list(zip(*rows, strict=True))[1:]]
    heading = "File", "xz -6", "`dense`", "Times smaller than xz"
    table("Real VASP files, as source bytes over stored bytes", heading, [*rows, ("Geometric mean", *means)])
    remove(store)


def vasp(bench: Bench) -> None:
    speed(bench)
    sizes(bench)
