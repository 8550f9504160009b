"""Typed views of the groups of an entry. Atoms, k-points and spins count from 1, as in the sources."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from qcvault._base.errors import NotFoundError, not_found
from qcvault._base.messages import log
from qcvault.store.views.group import Group, Lazy, Table, position

if TYPE_CHECKING:
    import ase
    import xarray

_ALL = slice(None)


class Geometry(Group):
    atomic_numbers = Table()
    nuclear_charges = Table()
    types = Table()
    positions = Table()
    lattice = Table()
    reciprocal_lattice = Table()
    symmetry_rotations = Table()
    symmetry_translations = Table()

    def to_ase(self, symbols: Sequence[str] | None = None) -> "ase.Atoms":
        """In angstrom. LibRPA names no elements: give a symbol per type, or get X, tagged by type."""
        from qcvault.store.views.interop import to_ase

        return to_ase(self, symbols)


class KPoints(Group):
    grid = Table()
    cartesian = Table()
    fractional = Table()
    weights = Table()
    irreducible = Table()
    representatives = Table()
    grid_map = Table()


class Basis(Group):
    shell_types = Table()
    shell_primitives = Table()
    shell_atoms = Table()
    exponents = Table()
    coefficients = Table()
    sp_coefficients = Table()
    orbital_sizes = Table()
    aux_sizes = Table()
    aux_shrunk_sizes = Table()
    orbital_shells = Table()
    aux_shells = Table()
    aux_shrunk_shells = Table()


class States(Group):
    """What orbitals/ and band_path/ have in common."""

    energies = Table()
    energies_ev = Table()
    occupations = Table()
    vxc = Table()
    coefficients = Lazy()

    def eigenvectors(self, k: int = 1, spin: int = 1) -> NDArray[Any]:
        """[state, basis]"""
        array = self.coefficients
        missing = array.attrs.get("missing")
        if isinstance(missing, list) and k in missing:
            raise NotFoundError(f"the sources had no eigenvectors for k-point {k}")
        return array[position(k, array.shape[0], "k-point"), position(spin, array.shape[1], "spin")]

    def to_xarray(self) -> "xarray.Dataset":
        from qcvault.store.views.interop import states_to_xarray

        return states_to_xarray(self)


class Orbitals(States):
    vexx = Table()
    velocity = Lazy()
    momentum = Lazy()

    @property
    def fermi_energy(self) -> float | None:
        value = self.attrs.get("fermi_energy")
        return value if isinstance(value, float) else None


class BandPath(States):
    points = Table()


class Grid(Group):
    origin = Table()
    axes = Table()
    ids = Table()
    values = Lazy()

    def to_xarray(self) -> "xarray.DataArray":
        from qcvault.store.views.interop import grid_to_xarray

        return grid_to_xarray(self)


def field_index(grid: Grid, field: int) -> int:
    """`field` counts from 1; a number beyond the count may be one of the ids."""
    count, ids = len(grid.values), grid.ids.tolist() if "ids" in grid else []
    if 1 <= field <= count:
        if field in ids and ids[field - 1] != field:
            log.warning(f"field {field} is taken by position; its id is {ids[field - 1]}")
        return field - 1
    if field in ids:
        return int(ids.index(field))
    raise not_found(f"field {field}", [f"1 to {count}", *(f"id {number}" for number in ids)])


class RiCoefficients(Group):
    @property
    def pairs(self) -> list[tuple[int, int]]:
        return sorted((int(i), int(j)) for i, _, j in (name.partition("_") for name in self))

    def cells(self, i: int, j: int) -> NDArray[np.int64]:
        """[cell, 3]"""
        return self._array(f"{i}_{j}/cells")[...]

    def pair(self, i: int, j: int) -> NDArray[np.float64]:
        """[cell, orbital of i, orbital of j, auxiliary function of i]"""
        return self._array(f"{i}_{j}/coefficients")[...]

    def block(self, i: int, j: int, cell: Sequence[int] = (0, 0, 0)) -> NDArray[np.float64]:
        cells = self.cells(i, j)
        for index in np.flatnonzero((cells == np.reshape(cell, 3)).all(axis=1)):
            return self._array(f"{i}_{j}/coefficients")[index]
        raise not_found(f"cell {tuple(map(int, cell))} for atoms {i}, {j}", map(tuple, cells.tolist()))


class Coulomb(Group):
    @property
    def kpoints(self) -> list[int]:
        return sorted(map(int, self))

    def weight(self, k: int) -> float | None:
        """None where the source gives none."""
        value = self[str(k)].attrs.get("weight")
        return value if isinstance(value, float) else None

    def matrix(
        self,
        k: int,
        kind: Literal["bare", "cut", "shrink"] = "bare",
        rows: slice = _ALL,
        columns: slice = _ALL,
    ) -> NDArray[np.complex128]:
        """A tile, with the Hermitian half completed. What neither half gives is NaN."""
        array = self._array(f"{k}/{kind}")
        tile = array[rows, columns]
        if kind != "shrink" and array.attrs.get("coverage") != "full":
            absent = np.isnan(tile.real) & np.isnan(tile.imag)
            if absent.any():
                tile = np.where(absent, (tile if rows == columns else array[columns, rows]).T.conj(), tile)
        return tile
