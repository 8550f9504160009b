"""The views of what only LibRPA datasets hold. Atoms and k-points count from 1, as in the sources."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from qcvault._base.errors import not_found
from qcvault.store.views.array import Array, array_at
from qcvault.store.views.group import Group, Table

_ALL = slice(None)


class KPoints(Group):
    """The sampling of the Brillouin zone."""

    grid = Table("The number of k-points along each reciprocal vector.")
    cartesian = Table("The Cartesian coordinates in 1/bohr, as [k, xyz].")
    fractional = Table("The coordinates in reciprocal lattice vectors, as [k, vector].")
    weights = Table("The weight of each k-point.")
    irreducible = Table("The serial number of each k-point's irreducible point.")
    representatives = Table("The k-point that stands for each k-point, counted from 1.")
    grid_map = Table("The k-point that stands for each point of the full grid, as `stru_out` lists it.")


class RiCoefficients(Group):
    """The RI coefficients, which expand products of two orbitals in the auxiliary basis."""

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The pairs of atoms that have coefficients, counted from 1."""
        return sorted((int(i), int(j)) for i, _, j in (name.partition("_") for name in self))

    def cells(self, i: int, j: int) -> NDArray[np.int64]:
        """List the cells of atom `j` for which a pair has coefficients.

        Parameters
        ----------
        i, j : int
            The two atoms, counted from 1.

        Returns
        -------
        numpy.ndarray
            Each cell's offset in lattice vectors, as [cell, 3].
        """
        return self._of_pair(i, j, "cells")[...]

    def pair(self, i: int, j: int) -> NDArray[np.float64]:
        """Read all coefficients of a pair of atoms.

        Parameters
        ----------
        i, j : int
            The two atoms, counted from 1.

        Returns
        -------
        numpy.ndarray
            The coefficients as [cell, orbital of i, orbital of j, auxiliary function of i].
        """
        return self._of_pair(i, j, "coefficients")[...]

    def block(self, i: int, j: int, cell: Sequence[int] = (0, 0, 0)) -> NDArray[np.float64]:
        """Read the coefficients of a pair of atoms for one cell.

        Parameters
        ----------
        i, j : int
            The two atoms, counted from 1.
        cell : sequence of int, default (0, 0, 0)
            The offset of atom `j`'s cell in lattice vectors.

        Returns
        -------
        numpy.ndarray
            The coefficients as [orbital of i, orbital of j, auxiliary function of i].
        """
        cells = self.cells(i, j)
        matching = np.flatnonzero((cells == np.reshape(cell, 3)).all(axis=1))
        if not len(matching):
            raise not_found(f"cell {tuple(map(int, cell))} for atoms {i}, {j}", map(tuple, cells.tolist()))
        return self._of_pair(i, j, "coefficients")[matching[0]]

    def _of_pair(self, i: int, j: int, name: str) -> Array:
        return array_at(self._node.child(f"{i}_{j}/{name}"))


class Coulomb(Group):
    """The Coulomb matrices in the auxiliary basis, one set for each irreducible k-point."""

    @property
    def kpoints(self) -> list[int]:
        """The k-points that have matrices, counted from 1."""
        return sorted(int(name) for name in self if name.isdecimal())

    def weight(self, k: int) -> float | None:
        """Give the weight that the Coulomb files state for a k-point.

        Parameters
        ----------
        k : int
            One of `kpoints`.

        Returns
        -------
        float or None
            None if the source gives no weight.
        """
        value = self[str(k)].attrs.get("weight")
        return value if isinstance(value, float) else None

    def matrix(
        self,
        k: int,
        kind: Literal["bare", "cut", "cut_unshrunk", "shrink"] = "bare",
        rows: slice = _ALL,
        columns: slice = _ALL,
    ) -> NDArray[np.complex128]:
        """Read a matrix, or a part of it.

        Parameters
        ----------
        k : int
            One of `kpoints`.
        kind : {"bare", "cut", "cut_unshrunk", "shrink"}, default "bare"
            The bare interaction, the truncated one, the truncated one in the auxiliary basis
            before it was shrunk, or the transformation to the shrunk basis.
        rows, columns : slice, optional
            The part to read, counted from 0. The default is all.

        Returns
        -------
        numpy.ndarray
            The complex elements. Where the source gives only one half of a Hermitian matrix, the
            other half is completed. What neither half gives is NaN.
        """
        array = array_at(self._node.child(f"{k}/{kind}"))
        tile = array[rows, columns]
        if kind != "shrink" and array.attrs.get("coverage") != "full":
            absent = np.isnan(tile.real) & np.isnan(tile.imag)
            if absent.any():
                tile = np.where(absent, (tile if rows == columns else array[columns, rows]).T.conj(), tile)
        return tile
