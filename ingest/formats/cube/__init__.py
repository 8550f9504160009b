"""Gaussian CUBE files: one cube, several appended to each other, or a series of numbered files."""

from collections.abc import Mapping

from qcvault.ingest.formats.cube.header import read_header, recognise, warn_about_header
from qcvault.ingest.formats.cube.values import Arrangement, find_arrangement, read_ids, read_values
from qcvault.ingest.formats.frames import Frame, FramePart, Trajectory
from qcvault.ingest.pipeline.plan import Plan
from qcvault.ingest.scanning.text import TextCursor
from qcvault.ingest.sources.source import Source

__all__ = ["read", "read_series", "recognise"]


def read(source: Source, plan: Plan) -> None:
    reader = _CubeReader(plan)
    reader.read_file(source)
    reader.trajectory.finish()


def read_series(numbered: Mapping[Source, int], plan: Plan) -> None:
    """`numbered` has the files in order, each with the number in its name."""
    reader, numbers = _CubeReader(plan), list[int]()
    for source, number in numbered.items():
        reader.read_file(source)
        numbers += [number] * (len(reader.trajectory.frames) - len(numbers))
    reader.trajectory.finish()
    plan.add_table("frames/numbers", numbers)


class _CubeReader:
    def __init__(self, plan: Plan) -> None:
        self.trajectory = Trajectory(plan)
        self._plan = plan
        self._arrangement: Arrangement | None = None  # the current file's, which its first frame shows

    def read_file(self, source: Source) -> None:
        self._arrangement = None
        self.trajectory.read_file(self._plan.text(source), self._read_frame)

    def _read_frame(self, cursor: TextCursor) -> tuple[Frame, list[FramePart]]:
        plan, is_first = self._plan, not self.trajectory.frames
        header = read_header(cursor, plan.options, is_appended=self._arrangement is not None)
        frame = header.frame
        self.trajectory.check_counts(cursor, frame.counts, header.start)
        if is_first:
            warn_about_header(frame, header.signed_counts, cursor.source, plan)
        elif frame.units != self.trajectory.frames[0].units:
            raise cursor.damaged("the signs of its voxel counts differ from those of the first", header.start)

        frame.ids, frame.fields = read_ids(cursor, header)
        if is_first and cursor.at_end() and not cursor.trailing_nuls:
            plan.warn(
                cursor.source.label, "the file has a header but no values, so only the grid is described"
            )
            frame.fields = 0
            return frame, []
        if self._arrangement is None:
            self._arrangement = find_arrangement(cursor, frame)
            if is_first and self._arrangement.warning:
                plan.warn(cursor.source.label, self._arrangement.warning)
        self._arrangement.add_undeclared_fields(frame)
        self.trajectory.check_fields(cursor, frame.fields, header.start)
        return frame, read_values(cursor, frame, self._arrangement)
