"""A Coulomb matrix, and how RI blocks decay with distance."""

import math
from typing import Any

import numpy as np

from qcvault._base.extras import require
from qcvault.store.views.atoms import atoms_of
from qcvault.store.views.entry import Entry

_MOST_ROWS = 1000
_MOST_PAIRS, _MOST_BLOCKS = 300, 3000
_PLACEHOLDER_CELL = 999_999_999  # of the all-zero blocks in older FHI-aims data


def draw_coulomb(entry: Entry, axes: Any, k: int | None) -> None:
    coulomb = entry.coulomb
    k = coulomb.kpoints[0] if k is None else k
    kind: Any = coulomb[str(k)].keys()[0]
    rows, columns = coulomb[f"{k}/{kind}"].shape
    step = slice(None, None, math.ceil(max(rows, columns) / _MOST_ROWS))
    magnitudes = np.abs(coulomb.matrix(k, kind, step, step))
    largest = np.nanmax(magnitudes, initial=0) or 1
    norm = require("matplotlib.colors", "plot").LogNorm(largest * 1e-8, largest, clip=True)
    extent = 0.5, columns + 0.5, rows + 0.5, 0.5
    image = axes.imshow(np.maximum(magnitudes, largest * 1e-8), norm=norm, cmap="magma", extent=extent)
    axes.figure.colorbar(image, ax=axes, shrink=0.9, label="magnitude")
    axes.set(
        title=f"Coulomb matrix: {kind}, k-point {k}", xlabel="auxiliary function", ylabel="auxiliary function"
    )


def draw_ri_decay(entry: Entry, axes: Any) -> None:
    """Of a large dataset, an even sample of pairs and cells is read."""
    all_pairs = entry.ri.pairs
    pairs = [all_pairs[i] for i in _spread(len(all_pairs), _MOST_PAIRS)]
    has_atoms = "geometry/positions" in entry
    atoms = atoms_of(entry)
    positions, lattice = atoms.positions, atoms.lattice
    points = []
    for i, j in pairs:
        cells, blocks = entry.ri.cells(i, j), entry.ri[f"{i}_{j}/coefficients"]
        for index in _spread(len(cells), _MOST_BLOCKS // len(pairs)):
            if cells[index, 0] != _PLACEHOLDER_CELL:
                apart = positions[j - 1] + cells[index] @ lattice - positions[i - 1] if has_atoms else None
                distance = abs(j - i) if apart is None else np.linalg.norm(apart)
                points.append((distance, np.abs(blocks[index]).max()))
    distances, largest = np.array(points).reshape(-1, 2).T
    axes.scatter(distances[largest > 0], largest[largest > 0], s=14, alpha=0.6)
    axes.set(title="RI blocks", yscale="log", ylabel="largest coefficient")
    axes.set_xlabel(
        "distance of the two atoms (bohr)" if has_atoms else "difference of atom numbers (no positions)"
    )
    axes.grid(alpha=0.3)


def _spread(count: int, most: int) -> list[int]:
    """At most `most` of the indices. Steps of the golden ratio avoid falling in step with a pattern."""
    if count <= most:
        return list(range(count))
    return sorted({int(i * 0.618034 % 1 * count) for i in range(most)})
