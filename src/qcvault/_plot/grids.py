"""A slice of a grid, and its planar average."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qcvault._base.errors import not_found
from qcvault._base.extras import require
from qcvault._specs.elements import symbol
from qcvault.store.views.entry import Entry
from qcvault.store.views.grid import field_index

_NEAR_PLANE = 1.0  # atoms within this distance are drawn solid
_MOST_LABELS = 60
_NOISE = 1e-3  # negative values this much smaller than the largest do not make data signed


def draw_slice(entry: Entry, axes: Any, field: int | None, axis: int | None, index: int | None) -> None:
    grid, values, steps = entry.grid, entry.grid.values, entry.grid.axes
    atoms = _atoms_in_steps(entry)
    number = field_index(grid, field or 1)
    axis, index, plane = _choose_plane(entry, number, atoms, axis, index)
    first, second = (other for other in range(3) if other != axis)
    # Orthonormal directions in the plane, so that skewed cells keep their angles.
    directions, triangle = np.linalg.qr(steps[[first, second]].T)
    directions *= np.where(np.diag(triangle) < 0, -1, 1)
    to_picture, origin = steps[[first, second]] @ directions, grid.origin @ directions
    corners = np.moveaxis(np.indices([n + 1 for n in plane.shape]) - 0.5, 0, 2) @ to_picture + origin
    mesh = axes.pcolormesh(
        *np.moveaxis(corners, 2, 0), np.ma.masked_invalid(plane), rasterized=True, **_colours(plane)
    )
    axes.figure.colorbar(mesh, ax=axes, shrink=0.9)

    units = _length_units(entry)
    which = f"field {number + 1}, " * (len(values) > 1)
    axes.set(aspect="equal", title=f"Slice: {which}{'xyz'[axis]} index {index}")
    axes.set(xlabel=f"along {'xyz'[first]}{units}", ylabel=f"along {'xyz'[second]}{units}")
    axes.set(
        xlim=(corners[..., 0].min(), corners[..., 0].max()),
        ylim=(corners[..., 1].min(), corners[..., 1].max()),
    )
    is_near = np.abs(atoms[:, axis] - index) * _spacing(steps, axis) < _NEAR_PLANE
    places = atoms[:, [first, second]] @ to_picture + origin
    if len(atoms) <= _MOST_LABELS:
        axes.scatter(*places[~is_near].T, s=25, facecolors="none", edgecolors="0.5")
    axes.scatter(*places[is_near].T, s=25, facecolors="white", edgecolors="black")
    for atom in np.flatnonzero(is_near) if is_near.sum() <= _MOST_LABELS else ():
        box = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "linewidth": 0.6}
        name = symbol(int(entry.geometry.atomic_numbers[atom]))
        axes.annotate(name, places[atom], ha="center", va="center", fontsize=8, bbox=box)


def draw_average(entry: Entry, axes: Any, field: int | None, axis: int | None) -> None:
    values, axis = entry.grid.values, 2 if axis is None else axis
    number, others = field_index(entry.grid, field or 1), tuple(other for other in range(3) if other != axis)
    sums, counts = np.zeros((2, values.shape[axis + 1]))
    for x, y in itertools.product(*(range(0, values.shape[i], values.chunks[i]) for i in (1, 2))):
        place = slice(x, x + values.chunks[1]), slice(y, y + values.chunks[2]), slice(None)
        part = values[(number, *place)]
        sums[place[axis]] += np.where(np.isfinite(part), part, 0).sum(others)
        counts[place[axis]] += np.isfinite(part).sum(others)
    heights = np.arange(len(sums)) * _spacing(entry.grid.axes, axis)
    axes.plot(heights, sums / np.where(counts, counts, np.nan), marker="." * (len(sums) < 3))
    axes.set(
        title="Planar average",
        ylabel="mean value",
        xlabel=f"{'xyz'[axis]} from the first plane{_length_units(entry)}",
    )
    axes.grid(alpha=0.3)


def _choose_plane(
    entry: Entry, field: int, atoms: NDArray[Any], axis: int | None, index: int | None
) -> tuple[int, int, NDArray[Any]]:
    """By default the plane through most atoms, unless the field is much stronger in another."""
    values = entry.grid.values
    candidates = []  # closeness to the atoms, axis, index
    for across in (2, 1, 0) if axis is None and index is None else (2 if axis is None else axis,):
        count, spacing = values.shape[across + 1], _spacing(entry.grid.axes, across)
        if index is not None and not 0 <= index < count:
            raise not_found(f"slice {index}", [f"0 to {count - 1}"])
        if index is None and len(atoms):
            levels = np.unique(np.clip(np.rint(atoms[:, across]), 0, count - 1).astype(int))
            closeness = np.exp(-(((atoms[:, across] - levels[:, None]) * spacing) ** 2)).sum(axis=1)
            candidates.append((float(closeness.max()), across, int(levels[closeness.argmax()])))
        if len(candidates) <= 1:
            candidates.append((0.0, across, count // 2 if index is None else index))
    planes = [values[(field, *[slice(None)] * across, level)] for _, across, level in candidates]
    strengths = [np.abs(plane[np.isfinite(plane)]).max(initial=0) for plane in planes]
    strong = (i for i, strength in enumerate(strengths) if strength >= 0.3 * max(strengths))
    best = max(strong, key=lambda i: candidates[i][0])
    return *candidates[best][1:], planes[best]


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


def _atoms_in_steps(entry: Entry) -> NDArray[Any]:
    if "geometry/positions" not in entry:
        return np.empty((0, 3))
    in_steps: NDArray[Any] = (entry.geometry.positions - entry.grid.origin) @ np.linalg.pinv(entry.grid.axes)
    return in_steps


def _spacing(steps: NDArray[Any], axis: int) -> float:
    """The distance between neighbouring planes."""
    return 1 / (float(np.linalg.norm(np.linalg.pinv(steps)[:, axis])) or 1)


def _length_units(entry: Entry) -> str:
    units: str = entry.grid["axes"].units
    return f" ({units})" * (units != "unspecified")
