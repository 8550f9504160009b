"""Finds the calculations in a tree, and plans each of them."""

import posixpath
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qcvault._base.errors import DamagedSourceError
from qcvault.ingest.formats import registry
from qcvault.ingest.formats.interface import DatasetFinder
from qcvault.ingest.formats.numbered import find_series
from qcvault.ingest.options import ReadOptions
from qcvault.ingest.pipeline.plan import Confidence, Plan, UnreadableVariant
from qcvault.ingest.sources.source import Source
from qcvault.ingest.sources.tree import Tree, describe_damage
from qcvault.store import schema


class Calculation(NamedTuple):
    path: str
    plan: Plan
    sources: list[Source]


class CalculationFinder:
    def __init__(self, tree: Tree, options: ReadOptions, scratch: Path, warn: Callable[[str], None]) -> None:
        self._tree, self._options, self._scratch, self._warn = tree, options, scratch, warn
        unparsed = tree.unused | tree.problems.keys()
        # A file leaves this table when a dataset or a series has taken it.
        self._files = {s.path: s for s in tree.sources if s.type == "file" and s.path not in unparsed}
        self._readers = registry.file_formats()
        self._dataset_finders = {
            kind: reader.find_datasets(self._files, options)
            for kind, reader in registry.folder_formats().items()
        }

    def calculations(self) -> Iterator[Calculation]:
        folders: dict[str, list[Source]] = defaultdict(list)
        for source in self._files.values():
            if not source.name.startswith("._"):  # macOS companions are not data
                folders[posixpath.dirname(source.path)].append(source)
        for folder in sorted(folders):
            if self._options.series:
                yield from self._series(self._untaken(folders[folder]))
            others = []
            for source in self._untaken(folders[folder]):
                if calculation := self._single_file(source):
                    yield calculation
                else:
                    others.append(source)
            for kind, finder in self._dataset_finders.items():
                if calculation := self._dataset(kind, finder, folder, others):
                    yield calculation

    def _untaken(self, sources: list[Source]) -> list[Source]:
        return [source for source in sources if source.path in self._files]

    def _recognise(self, source: Source) -> tuple[str, Confidence]:
        """The kind that the file most likely is, unless a dataset claims its name."""
        if any(finder.knows_name(source) for finder in self._dataset_finders.values()):
            return "", Confidence.NO
        head = source.head()
        verdicts = [(kind, reader.recognise(source.name, head)) for kind, reader in self._readers.items()]
        return max(verdicts, key=lambda verdict: verdict[1])

    def _single_file(self, source: Source) -> Calculation | None:
        kind, confidence = self._recognise(source)
        if confidence == Confidence.NAME_ONLY:
            self._warn(
                f"{source.label}: the file is named like a {kind} file, but its content is something else. "
                "It is kept unparsed"
            )
        if confidence < Confidence.MAYBE:
            return None
        try:
            plan = self._plan(kind, partial(self._readers[kind].read, source), confidence != Confidence.SURE)
        except UnreadableVariant as hint:
            if hint.args:
                self._warn(f"{source.label}: {hint}")
            return None
        except DamagedSourceError as error:
            if confidence == Confidence.SURE:
                self._keep_damaged(error, [source])
            return None
        return Calculation(source.path, plan, [source])

    def _series(self, sources: list[Source]) -> Iterator[Calculation]:
        """A series is named after its first file. Files that fit none are left to be read alone."""
        read_series = registry.series_format().read_series
        for numbers in find_series(source.path for source in sources):
            alike: dict[Hashable, dict[Source, int]] = defaultdict(dict)
            for path, number in numbers.items():
                if key := self._series_key(self._files[path]):
                    alike[key][self._files[path]] = number
            for numbered in alike.values():
                if len(numbered) > 1:
                    members = list(numbered)
                    plan = self._plan(registry.SERIES_KIND, partial(read_series, numbered))
                    for source in members:
                        del self._files[source.path]
                    yield Calculation(members[0].path, plan, members)

    def _series_key(self, source: Source) -> Hashable:
        """What the files of a series share: the grid's size and the atoms. None if it can join no series."""
        kind, confidence = self._recognise(source)
        if (kind, confidence) != (registry.SERIES_KIND, Confidence.SURE):
            return None
        try:
            plan = self._plan(kind, partial(self._readers[kind].read, source))
        except DamagedSourceError:
            return None
        grid = plan.arrays.get(schema.GRID_VALUES)
        if grid is None or plan.problems:
            return None
        fields = grid.attributes.get(schema.FIELDS_PER_FRAME, grid.shape[0])
        assert isinstance(fields, int)
        atoms, _ = plan.tables.get(schema.ATOMIC_NUMBERS) or plan.tables.get(
            "geometry/serial_numbers", ([], {})
        )
        _, axes_attributes = plan.tables["grid/axes"]
        return fields, grid.shape[1:], str(axes_attributes["units"]), np.asarray(atoms).tobytes()

    def _dataset(
        self, kind: str, finder: DatasetFinder, folder: str, sources: list[Source]
    ) -> Calculation | None:
        while members := finder.members(folder, self._untaken(sources)):
            try:
                plan = self._plan(kind, partial(finder.read, members), strict=members.is_guess)
            except DamagedSourceError as error:
                guessed = members.guessed(error.file)
                del self._files[guessed.path if guessed else self._keep_damaged(error, members.sources)]
                continue
            for source in members.sources:  # one may lie in a subfolder, which is yet to come
                del self._files[source.path]
            # Files that were named one by one have no folder to name their dataset after.
            return Calculation(folder or self._tree.root or "", plan, members.sources + members.unused)
        return None

    def _plan(self, kind: str, read: Callable[[Plan], None], strict: bool = False) -> Plan:
        """Only a strict reading may call a file damaged."""
        plan = Plan(kind, replace(self._options, strict=True) if strict else self._options, self._scratch)
        try:
            read(plan)
            plan.end_text()
        except DamagedSourceError:
            if plan.options.strict:
                raise
            return self._plan(kind, read, strict=True)
        return plan

    def _keep_damaged(self, error: DamagedSourceError, suspects: list[Source]) -> str:
        if not self._options.keep_going:
            raise error
        path = next(source.path for source in suspects if source.label == error.file)
        self._tree.problems[path] = describe_damage(error)
        return path
