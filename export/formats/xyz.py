"""A geometry as extended XYZ, in angstrom."""

from typing import BinaryIO

import numpy as np

from qcvault._base.messages import log
from qcvault.store.views.atoms import angstrom_per_unit, atom_symbols, periodic_cell
from qcvault.store.views.entry import Entry


def write_xyz(entry: Entry, file: BinaryIO) -> None:
    geometry = entry.geometry
    scale = angstrom_per_unit(geometry["positions"])
    positions, (cell, is_periodic) = geometry.positions * scale, periodic_cell(geometry)
    properties, tags = "species:S:1:pos:R:3", [""] * len(positions)
    if "atomic_numbers" not in geometry:
        log.warning("the source names no elements, so each atom is X, tagged with its type")
    if "types" in geometry:
        properties, tags = f"{properties}:tags:I:1", [f" {kind}" for kind in geometry.types]
    if not is_periodic.any() and "grid" in entry:  # a cube does not say whether its box repeats
        cell = entry.grid.axes * np.reshape(entry.grid.attrs["counts"], (3, 1))
    lattice = f'Lattice="{" ".join(map(repr, (cell * scale).ravel().tolist()))}" ' if cell.any() else ""
    flags = " ".join("T" if flag else "F" for flag in is_periodic)
    lines = [str(len(positions)), f'{lattice}Properties={properties} pbc="{flags}"']
    for symbol, position, tag in zip(atom_symbols(geometry), positions, tags, strict=True):
        lines.append(f"{symbol:2}" + "".join(f" {x:22.15f}" for x in position) + tag)
    file.write("".join(f"{line}\n" for line in lines).encode())
