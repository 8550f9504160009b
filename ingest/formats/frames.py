"""Gathers the frames of grid files into the hierarchy. An ordinary file has just one frame."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qcvault._base.errors import DamagedSourceError
from qcvault.ingest.pipeline.plan import Plan, PlannedArray, Spelling, Target
from qcvault.ingest.scanning.text import Stretch, TextCursor
from qcvault.store import schema
from qcvault.store.chunks.slices import C_ORDER, Pattern


class FramePart(NamedTuple):
    """Values in the text, and where they go within their frame."""

    stretch: Stretch
    offset: int = 0
    pattern: Pattern = C_ORDER
    spelling: Spelling = Spelling.REALS


@dataclass(slots=True)
class Frame:
    """All that a file says about one step, apart from the values."""

    comments: tuple[str, str]
    counts: list[int]
    units: str  # of all lengths
    origin: list[float]
    axes: NDArray[np.float64]
    positions: NDArray[np.float64]
    atom_columns: dict[str, NDArray[Any]]  # the other arrays of geometry/ that have a value for each atom
    fields: int = 0  # stays 0 if the file has no values
    ids: list[int] = field(default_factory=list)


def describe_frame(frame: Frame, plan: Plan, **id_attributes: int) -> None:
    """Fills in the entry's titles, geometry/, and grid/ apart from its values."""
    title, comment = frame.comments
    plan.describe("", title=title, comment=comment)
    plan.describe("grid", counts=frame.counts)
    plan.add_table("grid/origin", frame.origin, units=frame.units)
    plan.add_table("grid/axes", frame.axes, units=frame.units)
    if frame.ids:
        plan.add_table("grid/ids", frame.ids, **id_attributes)
    if len(frame.positions):
        plan.add_table("geometry/positions", frame.positions, units=frame.units)
        for name, column in frame.atom_columns.items():
            plan.add_table(f"geometry/{name}", column)


class Trajectory:
    """Call read_file() for each file in order, and then finish()."""

    def __init__(self, plan: Plan) -> None:
        self.frames: list[Frame] = []
        self._plan = plan

    def read_file(
        self, cursor: TextCursor, read_frame: Callable[[TextCursor], tuple[Frame, list[FramePart]]]
    ) -> None:
        """Reads frames up to the end of the file. With `keep_going`, it stops before a later damaged one."""
        self._add(cursor, *read_frame(cursor))
        whole = 1
        while not cursor.only_space_remains():
            try:
                frame, parts = read_frame(cursor)
            except DamagedSourceError as error:
                in_frame = DamagedSourceError(error.file, error.place, f"frame {whole + 1}: {error.cause}")
                self._plan.keep_rest_unparsed(cursor.source, in_frame, whole)
                return
            self._add(cursor, frame, parts)
            whole += 1

    def check_counts(self, cursor: TextCursor, counts: list[int], offset: int) -> None:
        """A frame must have the grid size of the first one. `offset` is where it states its own."""
        if self.frames and counts != self.frames[0].counts:
            found, expected = (" x ".join(map(str, each)) for each in (counts, self.frames[0].counts))
            raise cursor.damaged(f"its grid has {found} points, but that of the first has {expected}", offset)

    def check_fields(self, cursor: TextCursor, fields: int, offset: int) -> None:
        """A frame must have as many fields as the first one."""
        if self.frames and fields != self.frames[0].fields:
            expected = self.frames[0].fields
            raise cursor.damaged(
                f"its number of fields is {fields}, but that of the first is {expected}", offset
            )

    def finish(self, **attributes: Any) -> None:
        """`attributes` are for grid/values."""
        plan, first = self._plan, self.frames[0]
        per_frame = {schema.FIELDS_PER_FRAME: first.fields} if len(self.frames) > 1 else {}
        describe_frame(first, plan, **per_frame)
        if first.fields:
            shape = (len(self.frames) * first.fields, *first.counts)
            plan.arrays[schema.GRID_VALUES] = PlannedArray(shape, "float64", attributes | per_frame)
        if per_frame:
            self._add_frame_tables()

    def _add(self, cursor: TextCursor, frame: Frame, parts: list[FramePart]) -> None:
        start = len(self.frames) * frame.fields * math.prod(frame.counts)
        for part in parts:
            target = Target(schema.GRID_VALUES, start + part.offset, part.pattern)
            self._plan.add_text(cursor.source, part.stretch, target, part.spelling)
        if self.frames and _are_equal(frame.atom_columns, self.frames[0].atom_columns):
            frame.atom_columns = self.frames[0].atom_columns  # a long trajectory then holds them once
        self.frames.append(frame)

    def _add_frame_tables(self) -> None:
        plan, frames, units = self._plan, self.frames, self.frames[0].units
        plan.add_table("frames/origin", [frame.origin for frame in frames], units=units)
        plan.add_table("frames/axes", [frame.axes for frame in frames], units=units)
        comments = "".join(f"{line}\n" for frame in frames for line in frame.comments)
        plan.add_table("frames/comments", np.frombuffer(comments.encode(), np.uint8))
        if any(frame.ids != frames[0].ids for frame in frames):
            plan.add_table("frames/ids", _stacked([frame.ids for frame in frames], (frames[0].fields,), 0))
        atoms = max(len(frame.positions) for frame in frames)
        if not atoms:
            return
        positions = _stacked([frame.positions for frame in frames], (atoms, 3), math.nan)
        plan.add_table("frames/positions", positions, units=units)
        for name, absent in (("atomic_numbers", 0), ("nuclear_charges", math.nan)):
            columns = [frame.atom_columns.get(name, np.empty(0)) for frame in frames]
            if not all(np.array_equal(column, columns[0], equal_nan=True) for column in columns):
                plan.add_table(f"frames/{name}", _stacked(columns, (atoms,), absent))


def _are_equal(one: dict[str, NDArray[Any]], other: dict[str, NDArray[Any]]) -> bool:
    return one.keys() == other.keys() and all(np.array_equal(one[name], other[name]) for name in one)


def _stacked(tables: Sequence[Any], shape: tuple[int, ...], absent: float) -> NDArray[Any]:
    """One array of all the tables, each of which is filled up to `shape` with `absent`."""
    stacked = np.full((len(tables), *shape), absent)
    for row, table in zip(stacked, tables, strict=True):
        row[: len(table)] = table
    return stacked
