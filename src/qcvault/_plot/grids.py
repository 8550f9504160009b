"""A slice of a grid, and its planar average."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qcvault._base.errors import not_found
from qcvault._base.extras import require
from qcvault._plot.registry import AXES
from qcvault.store.views.atoms import atoms_of
from qcvault.store.views.entry import Entry
from qcvault.store.views.grid_frame import GridFrame, columns_of_chunks

_NEAR_PLANE = 1.0  # atoms within this distance are drawn solid
_MOST_LABELS = 60
_NOISE = 1e-3  # negative values this much smaller than the largest do not make data signed
_UNITS_IN_PRINT = {"e/angstrom^3": "e/Å³", "1": "no unit"}


def draw_slice(
    entry: Entry,
    axes: Any,
    frame: int | None,
    field: int | None,
    orbital: int | None,
    axis: str | None,
    index: int | None,
) -> None:
    grid, chosen = _choose_field(entry, frame, field, orbital)
    atoms = atoms_of(entry, grid.number)
    in_steps = (atoms.positions - grid.origin) @ np.linalg.pinv(grid.axes)
    across, index, plane = _choose_plane(grid, grid.fields[chosen], in_steps, axis, index)
    first, second = (other for other in range(3) if other != across)
    # Orthonormal directions in the plane, so that skewed cells keep their angles.
    directions, triangle = np.linalg.qr(grid.axes[[first, second]].T)
    directions *= np.where(np.diag(triangle) < 0, -1, 1)
    to_picture, origin = grid.axes[[first, second]] @ directions, grid.origin @ directions
    corners = np.moveaxis(np.indices([n + 1 for n in plane.shape]) - 0.5, 0, 2) @ to_picture + origin
    mesh = axes.pcolormesh(
        *np.moveaxis(corners, 2, 0), np.ma.masked_invalid(plane), rasterized=True, **_colours(plane)
    )
    axes.figure.colorbar(mesh, ax=axes, shrink=0.9, label=_quantity(grid))

    title = ", ".join([*_which(grid, chosen, orbital), f"{AXES[across]} index {index}"])
    axes.set(aspect="equal", title=f"Slice: {title}")
    axes.set(xlabel=f"along {AXES[first]}{_in_units(grid)}", ylabel=f"along {AXES[second]}{_in_units(grid)}")
    axes.set(
        xlim=(corners[..., 0].min(), corners[..., 0].max()),
        ylim=(corners[..., 1].min(), corners[..., 1].max()),
    )
    is_near = np.abs(in_steps[:, across] - index) * _spacing(grid.axes, across) < _NEAR_PLANE
    _draw_atoms(axes, in_steps[:, [first, second]] @ to_picture + origin, is_near, atoms.symbols())


def draw_average(
    entry: Entry, axes: Any, frame: int | None, field: int | None, orbital: int | None, axis: str | None
) -> None:
    grid, chosen = _choose_field(entry, frame, field, orbital)
    across = AXES.index(axis or "z")
    others = tuple(other for other in range(3) if other != across)
    sums, counts = np.zeros((2, grid.counts[across]))
    for box in columns_of_chunks(grid.values, grid.fields[chosen : chosen + 1]):
        part, place = grid.values[box][0], (*box[1:], slice(None))[across]
        sums[place] += np.where(np.isfinite(part), part, 0).sum(others)
        counts[place] += np.isfinite(part).sum(others)
    heights = np.arange(len(sums)) * _spacing(grid.axes, across)
    means = sums * grid.factor / np.where(counts, counts, np.nan)
    axes.plot(heights, means, marker="." if len(sums) < 3 else "")
    axes.set(
        title="Planar average",
        ylabel=f"mean {_quantity(grid) or 'value'}",
        xlabel=f"{AXES[across]} from the first plane{_in_units(grid)}",
    )
    axes.grid(alpha=0.3)


def _choose_field(
    entry: Entry, frame: int | None, field: int | None, orbital: int | None
) -> tuple[GridFrame, int]:
    grid = GridFrame(entry, 1 if frame is None else frame)
    grid.warn_if_quantity_unknown()
    return grid, grid.choose_field(field, orbital) or 0


def _which(grid: GridFrame, chosen: int, orbital: int | None) -> list[str]:
    """The frame and the field, where there are several."""
    parts = [f"frame {grid.number}"] if "frames" in grid.entry else []
    if orbital is not None:
        parts.append(f"orbital {orbital}")
    elif len(grid.fields) > 1:
        parts.append(f"field {chosen + 1}")
    return parts


def _draw_atoms(axes: Any, places: NDArray[Any], is_near: NDArray[Any], symbols: list[str]) -> None:
    if len(places) <= _MOST_LABELS:
        axes.scatter(*places[~is_near].T, s=25, facecolors="none", edgecolors="0.5")
    axes.scatter(*places[is_near].T, s=25, facecolors="white", edgecolors="black")
    if is_near.sum() <= _MOST_LABELS:
        box = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "linewidth": 0.6}
        for atom in np.flatnonzero(is_near):
            axes.annotate(symbols[atom], places[atom], ha="center", va="center", fontsize=8, bbox=box)


def _choose_plane(
    grid: GridFrame, field: int, atoms: NDArray[Any], axis: str | None, index: int | None
) -> tuple[int, int, NDArray[Any]]:
    """By default the plane through most atoms, unless the field is much stronger in another."""
    candidates = []  # closeness to the atoms, axis, index
    for across in (2, 1, 0) if axis is None and index is None else (AXES.index(axis or "z"),):
        count, spacing = grid.counts[across], _spacing(grid.axes, across)
        if index is not None and not 0 <= index < count:
            raise not_found(f"slice {index}", [f"0 to {count - 1}"])
        if index is None and len(atoms):
            levels = np.unique(np.clip(np.rint(atoms[:, across]), 0, count - 1).astype(int))
            closeness = np.exp(-(((atoms[:, across] - levels[:, None]) * spacing) ** 2)).sum(axis=1)
            candidates.append((float(closeness.max()), across, int(levels[closeness.argmax()])))
        if len(candidates) <= 1:
            candidates.append((0.0, across, count // 2 if index is None else index))
    planes = [grid.values[(field, *[slice(None)] * across, level)] for _, across, level in candidates]
    strengths = [np.abs(plane[np.isfinite(plane)]).max(initial=0) for plane in planes]
    strong = (i for i, strength in enumerate(strengths) if strength >= 0.3 * max(strengths))
    best = max(strong, key=lambda i: candidates[i][0])
    return *candidates[best][1:], planes[best] * grid.factor


def _colours(plane: NDArray[Any]) -> dict[str, Any]:
    colours = require("matplotlib.colors", "plot")
    finite = plane[np.isfinite(plane)]
    low, high = finite.min(initial=0), finite.max(initial=0)
    if low < -_NOISE * high:
        limit = np.percentile(np.abs(finite), 99.5) or max(high, -low)
        return {"cmap": "RdBu_r", "norm": colours.Normalize(-limit, limit)}
    if np.mean(finite < 0) > 0.1 and high > 0:  # signed, but dwarfed by a few peaks, as potentials are
        return {"cmap": "RdBu_r", "norm": colours.SymLogNorm(-low, vmin=-high, vmax=high)}
    if high > 100 * np.median(np.abs(finite)):
        return {"cmap": "viridis", "norm": colours.LogNorm(max(finite.min(), high * 1e-6), high, clip=True)}
    return {"cmap": "viridis"}


def _spacing(steps: NDArray[Any], axis: int) -> float:
    """The distance between neighbouring planes."""
    return 1 / (float(np.linalg.norm(np.linalg.pinv(steps)[:, axis])) or 1)


def _in_units(grid: GridFrame) -> str:
    return "" if grid.length_units == "unspecified" else f" ({grid.length_units})"


def _quantity(grid: GridFrame) -> str:
    """Empty for a cube, which does not say what it holds."""
    if grid.quantity == "unknown":
        return "value as printed (quantity unknown)"
    units = _UNITS_IN_PRINT.get(grid.physical_units, grid.physical_units)
    return f"{grid.quantity} ({units})" if grid.quantity else ""
