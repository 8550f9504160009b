"""The view of values on a grid."""

from typing import TYPE_CHECKING

from qcvault._base.errors import not_found
from qcvault._base.extras import require
from qcvault._base.messages import log
from qcvault.store.views.group import Group, Lazy, Table

if TYPE_CHECKING:
    import xarray


class Grid(Group):
    origin = Table("The position of the first point.")
    axes = Table("The step from one point to the next along each axis, as [axis, xyz].")
    ids = Table("The number that the source gives each field, which is mostly its orbital's.")
    values = Lazy("The values as the source printed them, as a lazy `Array`, [field, x, y, z].")

    def to_xarray(self) -> "xarray.DataArray":
        require("xarray", "xarray")
        from qcvault.store.views.bridges.to_xarray import grid_to_xarray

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
