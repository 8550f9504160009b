"""The views of orbitals and bands."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from qcvault._base.errors import NotFoundError
from qcvault._base.extras import require
from qcvault._base.messages import log
from qcvault.store.views import filling
from qcvault.store.views.group import Group, Lazy, Table, parent_of, position

if TYPE_CHECKING:
    import xarray


class States(Group):
    """What `Orbitals` and `BandPath` have in common. A molecule has one k-point."""

    energies = Table("The energies in hartree, as [k, spin, state].")
    energies_ev = Table("The energies in eV as the source wrote them, as [k, spin, state].")
    vxc = Table("The exchange-correlation energy of each state in hartree, as [k, spin, state].")
    coefficients = Lazy("The coefficients as a lazy `Array`, [k, spin, state, basis].")

    def eigenvectors(self, k: int = 1, spin: int = 1) -> NDArray[Any]:
        """Read the coefficients of one k-point and spin.

        Parameters
        ----------
        k : int, default 1
            The k-point, counted from 1.
        spin : int, default 1
            The spin, counted from 1.

        Returns
        -------
        numpy.ndarray
            The coefficients as [state, basis], in the source's order and normalisation.
        """
        array = self.coefficients
        missing = array.attrs.get("missing")
        if isinstance(missing, list) and k in missing:
            raise NotFoundError(f"The sources had no eigenvectors for k-point {k}.")
        return array[position(k, array.shape[0], "k-point"), position(spin, array.shape[1], "spin")]

    def to_xarray(self) -> "xarray.Dataset":
        """Give the group's arrays to xarray. This needs the extra ``xarray``.

        Returns
        -------
        xarray.Dataset
            A lazy dataset, to be used while the store is open. Its k-points, spins and states
            count from 1.
        """
        require("xarray", "xarray")
        from qcvault.store.views.bridges.to_xarray import states_to_xarray

        return states_to_xarray(self)


class Orbitals(States):
    """The orbitals of a molecule, or the bands on the k-point grid of a solid."""

    vexx = Table("The exact-exchange energy of each state in hartree, as [k, spin, state].")
    velocity = Lazy("The velocity matrix as a lazy `Array`, [k, spin, direction, state, state].")
    momentum = Lazy("The momentum matrix as a lazy `Array`, [k, direction, spin, pair of states].")

    @property
    def occupations(self) -> NDArray[np.float64]:
        """The electrons in each orbital, as [k, spin, state].

        For a checkpoint they follow from the numbers of alpha and beta electrons: 2, 1 or 0 with
        one set of orbitals, and 1 or 0 with two. Where they cannot be known, as for natural
        orbitals, a `NotFoundError` says why.
        """
        try:
            return filling.occupations(parent_of(self))
        except filling.UnknownFilling as reason:
            raise NotFoundError(f"{self._name} has no occupations, because {reason}.") from None

    @property
    def homo(self) -> float | None:
        """The energy of the highest occupied orbital of either spin, in hartree.

        Where it cannot be known it is None, and a warning says why.
        """
        return self._frontier().homo

    @property
    def lumo(self) -> float | None:
        """The energy of the lowest empty orbital of either spin, in hartree, or None as for `homo`."""
        return self._frontier().lumo

    @property
    def gap(self) -> float | None:
        """`lumo` minus `homo` in hartree, or None as for `homo`. It is 0 for a metal."""
        return self._frontier().gap

    @property
    def fermi_energy(self) -> float | None:
        """The Fermi energy in hartree, or None if the source gives none."""
        value = self.attrs.get("fermi_energy")
        return value if isinstance(value, float) else None

    @property
    def _name(self) -> str:
        return str(parent_of(self).attrs.get("source", self._node.handle.label))

    def _frontier(self) -> filling.Frontier:
        try:
            return filling.frontier(parent_of(self))
        except filling.UnknownFilling as reason:
            log.warning(f"{self._name} has no HOMO, LUMO or gap, because {reason}.")
            return filling.Frontier(None, None, None)


class BandPath(States):
    """The bands along a path through the Brillouin zone. Its points take the place of k-points."""

    points = Table("The fractional coordinates of the path's points, as [point, vector].")
    occupations = Table("The occupations as the source wrote them, as [point, spin, state].")
