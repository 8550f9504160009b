"""qcvault.write_cube"""

from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qcvault._api.calculation_output import check_output, new_file
from qcvault._base.errors import UsageError
from qcvault._base.paths import StrPath
from qcvault._export.formats import cube
from qcvault._export.formats.streams import path_unless_stream
from qcvault._export.formats.text import check_digits
from qcvault.store.views.entry import Entry
from qcvault.store.views.grid_frame import GridFrame


def write_cube(
    values: ArrayLike,
    output: StrPath | BinaryIO,
    *,
    like: Entry,
    frame: int = 1,
    title: str = "",
    digits: int = cube.STANDARD_DIGITS,
    force: bool = False,
) -> None:
    """Write your own values on a stored grid as a cube file, such as the difference of two densities.

    Parameters
    ----------
    values : array-like
        Real numbers, as [x, y, z] or [field, x, y, z]. A NumPy array is taken to be in the units of
        ``like.grid.values``, and an xarray object in those of ``like.grid.to_xarray()``. The two
        differ only for a density from VASP, which is written in e/bohr³ either way. The axes
        ``x``, ``y`` and ``z`` of an xarray object may be in any order.
    output : str, path-like or binary file
        Where to write, as for `export`.
    like : Entry
        The calculation whose grid and atoms the cube gets.
    frame : int, default 1
        The frame of `like`, if that is a trajectory.
    title : str, optional
        The cube's first line.
    digits : int, default 6
        The significant digits, 2 to 17.
    force : bool, default False
        Replace an existing file. A store or a source of `like` is never replaced.
    """
    check_digits(digits)
    is_from_xarray = hasattr(values, "dims")
    grid, fields = GridFrame(like, frame), _in_grid_order(values) if is_from_xarray else np.asarray(values)
    if fields.ndim not in (3, 4) or list(fields.shape[-3:]) != grid.counts or not fields.size:
        raise UsageError(
            f"The values have the shape {fields.shape}, but the grid has {tuple(grid.counts)} points."
        )
    if fields.dtype.kind not in "biuf":
        raise UsageError(f"A cube holds real numbers, but the values are of the type {fields.dtype}.")
    if path := path_unless_stream(output):
        check_output(path, force)
    grid.warn_if_quantity_unknown()
    factor = grid.to_cube_units if is_from_xarray else grid.to_cube_units * grid.factor
    fields = fields.reshape(-1, *grid.counts)
    with new_file(output, force, like) as file:
        cube.write_header(file, grid, title or "Written by qcvault", len(fields), ids=[])
        cube.write_values(file, fields, range(len(fields)), factor, digits)


def _in_grid_order(named: Any) -> NDArray[Any]:
    """xarray's arithmetic may reorder the axes, and on a cubic grid the shape would not show that."""
    if {"x", "y", "z"}.issubset(named.dims):
        named = named.transpose(..., "x", "y", "z")
    return np.asarray(named)
