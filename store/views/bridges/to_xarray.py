"""Views as lazy xarray objects. Import this module only once xarray is known to be installed."""

from typing import Any

import numpy as np
import xarray
from numpy.typing import NDArray
from xarray.core import indexing  # xarray's guide to writing a back end prescribes this module

from qcvault.store.views.array import Array
from qcvault.store.views.group import Group


class _LazyValues(xarray.backends.BackendArray):
    def __init__(self, array: Array) -> None:
        self._array = array
        self.shape, self.dtype = array.shape, array.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        return np.asarray(self._array[key])


def grid_to_xarray(grid: Group) -> xarray.DataArray:
    """x, y and z get coordinates only where the axes are Cartesian; origin and axes are always attributes."""
    origin, axes, values = grid["origin"][...], grid["axes"][...], grid["values"]
    coordinates: dict[str, Any] = {"field": grid["ids"][...]} if "ids" in grid else {}
    if np.array_equal(axes, np.diag(np.diag(axes))):
        for i, name in enumerate("xyz"):
            positions = origin[i] + axes[i, i] * np.arange(values.shape[i + 1])
            coordinates[name] = name, positions, {"units": grid["axes"].units}
    array = xarray.DataArray(_variable(values), coordinates, name="values")
    array.attrs.update(origin=origin, axes=axes, length_units=grid["axes"].units)
    return array


def states_to_xarray(states: Group) -> xarray.Dataset:
    variables = {name: _variable(states[name]) for name in states}
    lengths = {axis: length for variable in variables.values() for axis, length in variable.sizes.items()}
    numbers = {
        axis: np.arange(1, lengths[axis] + 1) for axis in ("k", "point", "spin", "state") if axis in lengths
    }
    return xarray.Dataset(variables, numbers, states.attrs)


def _variable(array: Array) -> xarray.Variable:
    return xarray.Variable(array.dimensions, indexing.LazilyIndexedArray(_LazyValues(array)), array.attrs)
