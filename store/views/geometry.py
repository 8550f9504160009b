"""The views of the atoms and of their basis functions."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from qcvault.store.views.bridges.to_ase import atoms_to_ase
from qcvault.store.views.group import Group, Table, parent_of

if TYPE_CHECKING:
    import ase


class Geometry(Group):
    """The atoms and the cell. ``geometry["positions"].units`` gives the unit of length."""

    atomic_numbers = Table("The element of each atom.")
    nuclear_charges = Table("The charge of each nucleus as written: less under an ECP, 0 for a ghost atom.")
    types = Table("The type of each atom, counted from 1, where the source names no elements.")
    serial_numbers = Table("The numbers that some cubes have in place of the elements.")
    positions = Table("The Cartesian positions, as [atom, xyz].")
    lattice = Table("The lattice vectors, as [vector, xyz].")
    reciprocal_lattice = Table("The reciprocal lattice vectors, as [vector, xyz].")
    symmetry_rotations = Table("The rotation of each symmetry operation, on fractional coordinates.")
    symmetry_translations = Table("The fractional translation of each symmetry operation.")

    def to_ase(self, symbols: Sequence[str] | None = None) -> "ase.Atoms":
        """Give the atoms to ASE. This needs the extra ``ase``.

        Parameters
        ----------
        symbols : sequence of str, optional
            The element of each atom type, for a source that names no elements, such as a LibRPA
            dataset. Without it, such atoms are ``X``, and their tags give their types.

        Returns
        -------
        ase.Atoms
            The atoms in ångström. Ghost atoms are ``X``. Where the source gives them,
            ``atoms.info`` holds ``charge`` and ``multiplicity``, and
            ``atoms.get_potential_energy()`` is the total energy in eV.
        """
        return atoms_to_ase(parent_of(self), None, symbols)


class Basis(Group):
    """The basis functions: Gaussian shells for a checkpoint, and sizes per atom for a LibRPA dataset."""

    shell_types = Table("The type of each shell: 0 is s, 1 is p, -1 is sp, +l is Cartesian and -l is pure.")
    shell_primitives = Table("The number of primitives in each shell.")
    shell_atoms = Table("The atom of each shell, counted from 1.")
    exponents = Table("The exponent of each primitive.")
    coefficients = Table("The contraction coefficient of each primitive.")
    sp_coefficients = Table("The contraction coefficients of the p part of sp shells.")
    orbital_sizes = Table("The number of orbital basis functions on each atom.")
    aux_sizes = Table("The number of auxiliary basis functions on each atom.")
    aux_shrunk_sizes = Table("The number of functions of the shrunk auxiliary basis on each atom.")
    orbital_shells = Table("The atom type and angular momentum of each radial orbital function.")
    aux_shells = Table("The atom type and angular momentum of each radial auxiliary function.")
    aux_shrunk_shells = Table("The same as `aux_shells`, for the shrunk auxiliary basis.")
