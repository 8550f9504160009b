"""One frame of a grid: where its values lie, what they mean, and which field a number names."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qcvault._base.errors import NotFoundError, UsageError, not_found
from qcvault._base.messages import log
from qcvault._specs.elements import ANGSTROM_PER_BOHR
from qcvault.store import schema
from qcvault.store.views.array import Array
from qcvault.store.views.atoms import bohr_per, frame_count
from qcvault.store.views.group import Group, node_of, position


class GridFrame:
    """A grid that is not a trajectory is its own first frame. Lengths are in `length_units`, as stored."""

    def __init__(self, entry: Group, number: int = 1) -> None:
        if "grid" not in entry:
            name = entry.attrs.get("source") or node_of(entry).handle.label
            raise NotFoundError(f"{name} holds no values on a grid, and qcvault does not compute them.")
        self.entry, self.number = entry, number
        self.counts: list[int] = entry["grid"].attrs["counts"]
        self._index = position(number, frame_count(entry), "frame")

    @cached_property
    def length_units(self) -> str:
        return str(self.entry["grid/axes"].units)

    @cached_property
    def origin(self) -> NDArray[np.float64]:
        return self._table("origin")

    @cached_property
    def axes(self) -> NDArray[np.float64]:
        return self._table("axes")

    @cached_property
    def values(self) -> Array:
        """The values of all frames."""
        values: Array = self.entry["grid/values"]
        return values

    @property
    def fields(self) -> range:
        """The places of this frame's fields along the first axis of `values`."""
        count = int(str(self.values.attrs.get(schema.FIELDS_PER_FRAME, len(self.values))))
        return range(self._index * count, (self._index + 1) * count)

    @property
    def ids(self) -> list[int]:
        return list(self._table("ids").tolist()) if "grid/ids" in self.entry else []

    @property
    def title(self) -> str:
        if "frames/comments" in self.entry:
            comments: bytes = self.entry["frames/comments"][...].tobytes()
            return comments.split(b"\n")[2 * self._index].decode(errors="replace")
        return str(self.entry.attrs.get("title", ""))

    @property
    def cell(self) -> NDArray[np.float64]:
        """The box that the grid fills."""
        cell: NDArray[np.float64] = self.axes * np.reshape(self.counts, (3, 1))
        return cell

    @property
    def quantity(self) -> str:
        """What a VASP file holds, which may be "unknown". It is empty for a cube."""
        return str(self.values.attrs.get("quantity", "")) if "grid/values" in self.entry else ""

    @property
    def factor(self) -> float:
        """A stored value times this is in `physical_units`."""
        if self.quantity == "density":  # the stored factor is that of the first frame's cell
            return 1 / abs(float(np.linalg.det(self.cell)))
        return 1.0

    @property
    def to_cube_units(self) -> float:
        """The factor from `physical_units` to a cube's: VASP's densities are per Å³, a cube's per bohr³."""
        return ANGSTROM_PER_BOHR**3 if self.quantity == "density" else 1.0

    @property
    def physical_units(self) -> str:
        return str(self.values.attrs.get("physical_units", self.values.units))

    @property
    def volume_units(self) -> str:
        """The values of a cube are in atomic units by convention, whatever the unit of its lengths."""
        return "angstrom^3" if self.quantity else "bohr^3"

    @property
    def voxel_volume(self) -> float:
        """The volume of one point, in `volume_units`."""
        scale = 1.0 if self.quantity else bohr_per(self.length_units)
        return abs(float(np.linalg.det(self.axes * scale)))

    def warn_if_quantity_unknown(self) -> None:
        if self.quantity == "unknown":
            log.warning(
                f"The name of {self.entry.attrs.get('source')} does not tell which quantity it holds, so its "
                "values are taken as printed. If it is a density, they are still multiplied by the cell's "
                "volume; with CHGCAR in its name, it would be read as one."
            )

    def choose_field(self, field: int | None, orbital: int | None) -> int | None:
        """The index within this frame, or None if neither was given.

        `field` counts from 1, and a number beyond the count may be an id. `orbital` is always an id.
        """
        count, ids = len(self.fields), self.ids
        if field is not None and orbital is not None:
            raise UsageError("Give either a field or an orbital, not both.")
        if orbital is not None:
            if ids.count(orbital) > 1:
                log.warning(
                    f"Several fields have the id {orbital}. The first is taken; --field picks another."
                )
            if orbital not in ids:
                raise not_found(f"orbital {orbital} among the ids that the source lists", ids)
            return ids.index(orbital)
        if field is None:
            return None
        if 1 <= field <= count:
            if field in ids and ids[field - 1] != field:
                log.warning(
                    f"Field {field} is taken by position, and its id is {ids[field - 1]}. "
                    f"For the orbital with the id {field}, use --orbital {field}."
                )
            return field - 1
        if field in ids:
            return ids.index(field)
        raise not_found(f"field {field}", [f"1 to {count}", *(f"id {number}" for number in ids)])

    def _table(self, name: str) -> NDArray[Any]:
        if f"frames/{name}" in self.entry:
            table: NDArray[Any] = self.entry[f"frames/{name}"][self._index]
        else:
            table = self.entry[f"grid/{name}"][...]
        return table


def all_frames(entry: Group) -> list[GridFrame]:
    return [GridFrame(entry, number) for number in range(1, frame_count(entry) + 1)]


def columns_of_chunks(values: Array, fields: range) -> Iterator[tuple[slice, slice, slice]]:
    """Boxes of fields, x and y that cover `fields`, each one chunk wide, so that no chunk is read twice."""
    depth, width, height, _ = values.chunks
    for first in range(fields.start - fields.start % depth, fields.stop, depth):
        some = slice(max(first, fields.start), min(first + depth, fields.stop))
        for x in range(0, values.shape[1], width):
            for y in range(0, values.shape[2], height):
                yield some, slice(x, x + width), slice(y, y + height)
