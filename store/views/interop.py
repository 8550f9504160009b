"""Views as ASE and xarray objects."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from qcvault._base.errors import UsageError
from qcvault._base.extras import require
from qcvault._base.messages import log
from qcvault._specs.elements import ANGSTROM_PER_BOHR, symbol
from qcvault.store.chunks.array import Array
from qcvault.store.views.group import Group

if TYPE_CHECKING:
    import ase
    import xarray


def angstrom_per_unit(lengths: Array) -> float:
    if lengths.units == "unspecified":
        log.warning(
            "the source does not say its length unit, so bohr is assumed; pack --length-unit states it"
        )
    return 1.0 if lengths.units == "angstrom" else ANGSTROM_PER_BOHR


def atom_symbols(geometry: Group, symbols: Sequence[str] | None = None) -> list[str]:
    if "atomic_numbers" in geometry:
        return [symbol(number) for number in geometry["atomic_numbers"][...].tolist()]
    if symbols is None:
        return ["X"] * len(geometry["positions"])
    types = geometry["types"][...].tolist()
    if not 1 <= min(types) <= max(types) <= len(symbols):
        raise UsageError(
            f"the atoms have the types {min(types)} to {max(types)}, but {len(symbols)} symbols were given"
        )
    return [symbols[kind - 1] for kind in types]


def periodic_cell(geometry: Group) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Three vectors, zero along the directions that do not repeat, and which ones do."""
    vectors = geometry["lattice"][...] if "lattice" in geometry else np.empty((0, 3))
    return np.concatenate([vectors, np.zeros((3, 3))])[:3], np.arange(3) < len(vectors)


def to_ase(geometry: Group, symbols: Sequence[str] | None) -> "ase.Atoms":
    positions = geometry["positions"]
    scale = angstrom_per_unit(positions)
    cell, is_periodic = periodic_cell(geometry)
    atoms: ase.Atoms = require("ase", "ase").Atoms(
        atom_symbols(geometry, symbols),
        positions[...] * scale,
        tags=geometry["types"][...] if "types" in geometry else None,
        cell=cell * scale,
        pbc=is_periodic,
    )
    return atoms


def grid_to_xarray(grid: Group) -> "xarray.DataArray":
    """x, y and z get coordinates only where the axes are Cartesian; origin and axes are always attributes."""
    origin, axes, values = grid["origin"][...], grid["axes"][...], grid["values"]
    coordinates: dict[str, Any] = {"field": grid["ids"][...]} if "ids" in grid else {}
    if np.array_equal(axes, np.diag(np.diag(axes))):
        for i, name in enumerate("xyz"):
            positions = origin[i] + axes[i, i] * np.arange(values.shape[i + 1])
            coordinates[name] = name, positions, {"units": grid["axes"].units}
    array: xarray.DataArray = require("xarray", "xarray").DataArray(
        _variable(values), coordinates, name="values"
    )
    array.attrs.update(origin=origin, axes=axes, length_units=grid["axes"].units)
    return array


def states_to_xarray(states: Group) -> "xarray.Dataset":
    variables = {name: _variable(states[name]) for name in states}
    lengths = {axis: length for variable in variables.values() for axis, length in variable.sizes.items()}
    numbers = {
        axis: np.arange(1, lengths[axis] + 1) for axis in ("k", "point", "spin", "state") if axis in lengths
    }
    dataset: xarray.Dataset = require("xarray", "xarray").Dataset(variables, numbers, states.attrs)
    return dataset


def _variable(array: Array) -> Any:
    xarray = require("xarray", "xarray")
    indexing = require("xarray.core.indexing", "xarray")

    class LazyValues(xarray.backends.BackendArray):  # type: ignore[name-defined,misc]
        shape, dtype = array.shape, array.dtype

        def __getitem__(self, key: Any) -> Any:
            basic = indexing.IndexingSupport.BASIC
            return indexing.explicit_indexing_adapter(key, self.shape, basic, lambda k: np.asarray(array[k]))

    return xarray.Variable(array.dimensions, indexing.LazilyIndexedArray(LazyValues()), array.attrs)
