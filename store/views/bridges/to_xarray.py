"""Views as lazy xarray objects. Import this module only once xarray is known to be installed."""

from abc import abstractmethod
from typing import Any

import numpy as np
import xarray
from numpy.typing import NDArray
from xarray.core import indexing  # xarray's guide to writing a back end prescribes this module

from qcvault.store.views.array import Array
from qcvault.store.views.grid_frame import GridFrame, all_frames
from qcvault.store.views.group import Group

_HOW_TO_INTEGRATE = (
    "Use grid.integrate(), or sum over x, y and z and multiply by voxel_volume. "
    "DataArray.integrate() gives a wrong result on a skewed or periodic grid."
)


def grid_to_xarray(entry: Group, number: int | None) -> xarray.DataArray:
    frames = all_frames(entry) if number is None else [GridFrame(entry, number)]
    first, has_frames = frames[0], number is None and "frames" in entry
    first.warn_if_quantity_unknown()
    attributes: dict[str, Any] = {"units": first.physical_units, "length_units": first.length_units}
    attributes |= {"volume_units": first.volume_units, "how_to_integrate": _HOW_TO_INTEGRATE}
    if first.quantity:
        attributes["quantity"] = first.quantity
    coordinates: dict[str, Any] = {"frame": [frame.number for frame in frames]}
    if names := first.values.attrs.get("field_names"):
        coordinates["field"] = str(names).split(",")
    elif first.ids and (len(frames) == 1 or "frames/ids" not in entry):
        coordinates["field"] = first.ids

    if all(
        np.array_equal(frame.axes, first.axes) and np.array_equal(frame.origin, first.origin)
        for frame in frames
    ):
        # NetCDF takes only flat attributes.
        attributes |= {"origin": first.origin, "axes": first.axes.ravel(), "voxel_volume": first.voxel_volume}
        coordinates |= _cartesian_coordinates(first)
    else:
        coordinates["voxel_volume"] = "frame", [frame.voxel_volume for frame in frames]
    values = indexing.LazilyIndexedArray(_LazyFrames(frames))
    variable = xarray.Variable(("frame", "field", "x", "y", "z"), values, attributes)
    array = xarray.DataArray(variable, coordinates, name="values")
    return array if has_frames else array.isel(frame=0, drop=True)


def states_to_xarray(states: Group) -> xarray.Dataset:
    arrays = {name: states[name] for name in states}
    variables = {
        name: xarray.Variable(array.dimensions, indexing.LazilyIndexedArray(_LazyArray(array)), array.attrs)
        for name, array in arrays.items()
    }
    lengths = {axis: length for variable in variables.values() for axis, length in variable.sizes.items()}
    numbers = {
        axis: np.arange(1, lengths[axis] + 1) for axis in ("k", "point", "spin", "state") if axis in lengths
    }
    return xarray.Dataset(variables, numbers, states.attrs)


def _cartesian_coordinates(frame: GridFrame) -> dict[str, Any]:
    steps = np.diag(frame.axes)
    if not np.array_equal(frame.axes, np.diag(steps)):
        return {}
    return {
        name: (name, start + step * np.arange(count), {"units": frame.length_units})
        for name, start, step, count in zip("xyz", frame.origin, steps, frame.counts, strict=True)
    }


class _LazyValues(xarray.backends.BackendArray):
    shape: tuple[int, ...]

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    @abstractmethod
    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        """`key` has an integer or a slice for each axis."""


class _LazyArray(_LazyValues):
    def __init__(self, array: Array) -> None:
        self._array, self.shape, self.dtype = array, array.shape, array.dtype

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        return np.asarray(self._array[key])


class _LazyFrames(_LazyValues):
    """The physical values as [frame, field, x, y, z]."""

    def __init__(self, frames: list[GridFrame]) -> None:
        self._values = frames[0].values
        self._places = np.array([frame.fields for frame in frames])
        self._factors = np.repeat([[frame.factor] for frame in frames], self._places.shape[1], axis=1)
        self.shape, self.dtype = self._places.shape + self._values.shape[1:], self._values.dtype

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        places, factors, in_grid = self._places[key[:2]], self._factors[key[:2]], key[2:]
        field_shape = self._values[(slice(0), *in_grid)].shape[1:]
        physical = np.empty(places.shape + field_shape)
        for at in np.ndindex(places.shape):
            physical[at] = self._values[(places[at], *in_grid)] * factors[at]
        return physical
