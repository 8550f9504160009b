"""The views of values on a grid, and of the frames of a trajectory."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from qcvault._base.extras import require
from qcvault.store.views.atoms import frame_count
from qcvault.store.views.bridges.to_ase import atoms_to_ase
from qcvault.store.views.grid_frame import GridFrame, all_frames, columns_of_chunks
from qcvault.store.views.group import Group, Lazy, Table, parent_of

if TYPE_CHECKING:
    import ase
    import xarray


class Grid(Group):
    """Values on a regular grid, whose axes may be skewed.

    The point ``[x, y, z]`` lies at ``origin + x * axes[0] + y * axes[1] + z * axes[2]``. In a
    trajectory, `origin`, `axes`, `ids` and `voxel_volume` are those of the first frame.
    """

    origin = Table("The position of the first point.")
    axes = Table("The step from one point to the next along each axis, as [axis, xyz].")
    ids = Table("The number that the source gives each field, which is mostly its orbital's.")
    values = Lazy(
        "The values as the source printed them, as a lazy `Array`, [field, x, y, z]. "
        "In a trajectory, the frames follow one another along the first axis."
    )

    @property
    def voxel_volume(self) -> float:
        """The volume that each point stands for, also on a skewed grid.

        It is in bohr³ for a cube, whose values are in atomic units, and in Å³ for a VASP file.
        """
        return GridFrame(parent_of(self)).voxel_volume

    def frame(self, number: int) -> NDArray[np.float64]:
        """Read one frame of a trajectory.

        Parameters
        ----------
        number : int
            The frame, counted from 1.

        Returns
        -------
        numpy.ndarray
            Its values as the source printed them, [field, x, y, z].
        """
        fields = GridFrame(parent_of(self), number).fields
        return self.values[fields.start : fields.stop]

    def integrate(self, frame: int | None = None) -> NDArray[np.float64]:
        """Integrate each field over the grid, reading it in small pieces.

        The sum of the values is multiplied by `voxel_volume`. A density from VASP is first divided
        by the cell's volume, so the integral of any electron density is its number of electrons.

        Parameters
        ----------
        frame : int, optional
            One frame of a trajectory, counted from 1. The default is all frames.

        Returns
        -------
        numpy.ndarray
            One integral for each field, in the order of `values`.
        """
        entry, values = parent_of(self), self.values
        frames = all_frames(entry) if frame is None else [GridFrame(entry, frame)]
        frames[0].warn_if_quantity_unknown()
        fields, sums = range(frames[0].fields.start, frames[-1].fields.stop), np.zeros(len(values))
        for box in columns_of_chunks(values, fields):
            sums[box[0]] += values[box].sum(axis=(1, 2, 3))
        return np.concatenate([sums[step.fields] * (step.factor * step.voxel_volume) for step in frames])

    def to_xarray(self, frame: int | None = None) -> "xarray.DataArray":
        """Give the values to xarray. This needs the extra ``xarray``.

        To integrate, use `integrate`, or multiply a sum by the attribute ``voxel_volume``. xarray's
        own ``integrate`` halves the edge points, and knows nothing of a skewed grid's spacing.

        Parameters
        ----------
        frame : int, optional
            One frame of a trajectory, counted from 1. By default a trajectory gets the leading
            dimension ``frame``.

        Returns
        -------
        xarray.DataArray
            A lazy array with the dimensions ``field``, ``x``, ``y`` and ``z``, to be used while the
            store is open. A density from VASP is in e/Å³. ``x``, ``y`` and ``z`` have coordinates
            only if the axes are Cartesian and the same in all frames. The attribute ``axes`` is
            flat, since NetCDF takes no other; ``attrs["axes"].reshape(3, 3)`` is [axis, xyz].
        """
        require("xarray", "xarray")
        from qcvault.store.views.bridges.to_xarray import grid_to_xarray

        return grid_to_xarray(parent_of(self), frame)


class Frames(Group):
    """What changes from one frame of a trajectory to the next. `Grid.frame` reads a frame's values."""

    positions = Lazy("The atoms' positions as a lazy `Array`, [frame, atom, xyz].")
    origin = Table("The origin of each frame's grid, as [frame, xyz].")
    axes = Table("The steps of each frame's grid, as [frame, axis, xyz].")
    numbers = Table("In a series of files, the number in each file's name.")

    @property
    def count(self) -> int:
        """The number of frames."""
        return frame_count(parent_of(self))

    def to_ase(self, frame: int, symbols: Sequence[str] | None = None) -> "ase.Atoms":
        """Give the atoms of one frame to ASE. This needs the extra ``ase``.

        Parameters
        ----------
        frame : int
            The frame, counted from 1.
        symbols : sequence of str, optional
            The element of each atom type, for a source that names no elements.

        Returns
        -------
        ase.Atoms
            The atoms as from `Geometry.to_ase`, but without an energy.
        """
        return atoms_to_ase(parent_of(self), frame, symbols)
