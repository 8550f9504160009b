"""The view of one calculation."""

from typing import Any

from qcvault._base.messages import listing, printable
from qcvault.store import schema
from qcvault.store.reader import StoreReader
from qcvault.store.views.bridges.to_iodata import entry_to_iodata
from qcvault.store.views.bridges.to_pyscf import entry_to_pyscf
from qcvault.store.views.geometry import Basis, Geometry
from qcvault.store.views.grid import Frames, Grid
from qcvault.store.views.group import Group, Subgroup
from qcvault.store.views.handle import Reference, StoreHandle
from qcvault.store.views.kpoint_map import KPointMap, kpoint_map
from qcvault.store.views.librpa import Coulomb, KPoints, RiCoefficients
from qcvault.store.views.node import Node
from qcvault.store.views.orbitals import BandPath, Orbitals
from qcvault.store.views.records import Records


class Entry(Group):
    """One calculation.

    An entry has only the groups that its source has. Asking for another raises `NotFoundError`,
    so test first with ``"grid" in entry``. ``entry["coulomb/1/bare"]`` gives any array or group
    by its path. An entry pickles as a reference to its store, so it can be sent to other processes.
    """

    geometry = Subgroup(Geometry, "The atoms and the cell.")
    kpoints = Subgroup(KPoints, "The sampling of the Brillouin zone.")
    basis = Subgroup(Basis, "The basis functions.")
    orbitals = Subgroup(Orbitals, "The orbitals or bands.")
    ri = Subgroup(RiCoefficients, "The RI coefficients of a LibRPA dataset.")
    ri_shrunk = Subgroup(RiCoefficients, "The RI coefficients in the shrunk auxiliary basis.")
    coulomb = Subgroup(Coulomb, "The Coulomb matrices of a LibRPA dataset.")
    grid = Subgroup(Grid, "The values on a grid, from a cube or a VASP file.")
    frames = Subgroup(Frames, "The frames of a trajectory.")
    band_path = Subgroup(BandPath, "The bands along a path through the Brillouin zone.")
    records = Subgroup(Records, "Every record of a checkpoint.")

    @property
    def kind(self) -> str:
        """The source's format, such as ``"cube"``, ``"fchk"`` or ``"librpa"``.

        It is empty for the root of a store that only collects other calculations.
        """
        return str(self.attrs.get("kind", ""))

    def kpoint_map(self) -> KPointMap:
        """Give each k-point's weight and irreducible k-point, for any generation of LibRPA datasets.

        Returns
        -------
        KPointMap
            The arrays ``representatives`` and ``weights``, with one element for each k-point.
        """
        return kpoint_map(self)

    def to_iodata(self) -> Any:
        """Give the calculation to IOData. This needs the extra ``iodata``.

        Returns
        -------
        iodata.IOData
            The atoms and the total energy, in atomic units. A checkpoint adds its basis and its
            orbitals, and a grid adds its first field. A warning names what is left out.
        """
        return entry_to_iodata(self)

    def to_pyscf(self) -> Any:
        """Give a checkpoint's wavefunction to PySCF. This needs the extra ``pyscf``.

        Returns
        -------
        pyscf.scf.hf.SCF
            An RHF, ROHF or UHF object, whatever the method was. It has ``mol``, and ``mo_coeff``,
            ``mo_occ`` and ``mo_energy`` in PySCF's order and normalisation. A warning names what
            cannot be carried over, such as an effective core potential.

        Raises
        ------
        QcvaultError
            If the calculation has no Gaussian basis with real orbitals, or is periodic.
        """
        return entry_to_pyscf(self)

    def __repr__(self) -> str:
        handle, name = self._node.handle, f"qcvault.{type(self).__name__}"
        if handle.is_closed:
            return printable(f"<{name} {handle.label}, closed>")
        what = f"{self.kind} '{self.attrs.get('source')}'" if self.kind else "collection"
        groups = listing((group for group in self if group != "sources"), 12)
        return printable(f"<{name} {what} in {handle.label}: {groups}>")


def entry_in(reader: StoreReader, name: str) -> Entry:
    """The calculation whose summary in the manifest has this `entry`. The caller closes the reader."""
    handle = StoreHandle(Reference.to(reader.path), str(reader.path), reader)
    return Entry(Node(handle, schema.entry_group(name)))
