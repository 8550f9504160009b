"""Atoms as extended XYZ, in angstrom."""

from collections.abc import Iterator
from typing import BinaryIO

from qcvault._base.messages import log
from qcvault.store.views.atoms import Atoms, angstrom_per, frame_count, require_atoms
from qcvault.store.views.entry import Entry
from qcvault.store.views.grid_frame import GridFrame


def write_xyz(entry: Entry, file: BinaryIO, frame: int | None = None) -> None:
    """Without `frame`, a trajectory is written whole."""
    first = require_atoms(entry, frame)
    scale = angstrom_per(first.units)
    if not first.numbers.any():
        log.warning("The source names no elements, so each atom is written as X.")
    if first.is_ghost.any():
        log.warning("The ghost atoms are written as X.")
    for number in range(1, frame_count(entry) + 1) if frame is None else [frame]:
        lines = _lines(entry, number, require_atoms(entry, number), scale)
        file.write("".join(f"{line}\n" for line in lines).encode())


def _lines(entry: Entry, frame: int, atoms: Atoms, scale: float) -> Iterator[str]:
    cell, is_periodic = atoms.cell()
    if not is_periodic.any() and "grid" in entry:  # a cube does not say whether its box repeats
        cell = GridFrame(entry, frame).cell
    lattice = f'Lattice="{" ".join(map(repr, (cell * scale).ravel().tolist()))}" ' if cell.any() else ""
    properties = "species:S:1:pos:R:3" if atoms.types is None else "species:S:1:pos:R:3:tags:I:1"
    flags = " ".join("T" if flag else "F" for flag in is_periodic)
    yield str(len(atoms.positions))
    yield f'{lattice}Properties={properties} pbc="{flags}"'
    for i, symbol in enumerate(atoms.symbols()):
        tag = "" if atoms.types is None else f" {atoms.types[i]}"
        yield f"{symbol:2}" + "".join(f" {x:22.15f}" for x in atoms.positions[i] * scale) + tag
