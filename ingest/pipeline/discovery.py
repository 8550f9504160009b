"""Finds the calculations in a tree, and plans each of them."""

import posixpath
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from qcvault._base.errors import DamagedSourceError
from qcvault.ingest.formats import librpa
from qcvault.ingest.formats.interface import FileFormat
from qcvault.ingest.formats.registry import file_formats
from qcvault.ingest.options import ReadOptions
from qcvault.ingest.pipeline.plan import Confidence, Plan
from qcvault.ingest.sources.source import Source
from qcvault.ingest.sources.tree import Tree, describe_damage


class Calculation(NamedTuple):
    path: str
    plan: Plan
    sources: list[Source]


class CalculationFinder:
    def __init__(self, tree: Tree, options: ReadOptions, scratch: Path, warn: Callable[[str], None]) -> None:
        self._tree, self._options, self._scratch, self._warn = tree, options, scratch, warn
        unparsed = tree.unused | tree.problems.keys()
        self._files = {s.path: s for s in tree.sources if s.type == "file" and s.path not in unparsed}

    def calculations(self) -> Iterator[Calculation]:
        folders: dict[str, list[Source]] = defaultdict(list)
        for source in self._files.values():
            if not source.name.startswith("._"):  # macOS companions are not data
                folders[posixpath.dirname(source.path)].append(source)
        datasets = librpa.Datasets(self._files, self._options.librpa)
        for folder in sorted(folders):
            others = []
            for source in filter(lambda source: source.path in self._files, folders[folder]):
                reader = None if datasets.knows_name(source) else self._reader_of(source)
                if reader and (calculation := self._single_file(source, *reader)):
                    yield calculation
                else:
                    others.append(source)
            yield from self._dataset(datasets, folder, others)

    def _reader_of(self, source: Source) -> tuple[FileFormat, Confidence] | None:
        head = source.head()
        verdicts = [(reader.recognise(source.name, head), reader) for reader in file_formats().values()]
        confidence, reader = max(verdicts, key=lambda verdict: verdict[0])
        if confidence == Confidence.NAME_ONLY:
            self._warn(f"{source.label}: is named like a {reader.KIND} file but is none; kept unparsed")
        return (reader, confidence) if confidence >= Confidence.MAYBE else None

    def _single_file(self, source: Source, reader: FileFormat, confidence: Confidence) -> Calculation | None:
        try:
            plan = self._plan(reader.KIND, partial(reader.read, source), strict=confidence != Confidence.SURE)
        except DamagedSourceError as error:
            if confidence == Confidence.SURE:
                self._keep_damaged(error, [source])
            return None
        return Calculation(source.path, plan, [source])

    def _dataset(
        self, datasets: librpa.Datasets, folder: str, sources: list[Source]
    ) -> Iterator[Calculation]:
        while members := datasets.members(folder, sources):
            try:
                is_guess = any(member.is_guess for family in members.families.values() for member in family)
                plan = self._plan(librpa.KIND, partial(datasets.read, members), strict=is_guess)
            except DamagedSourceError as error:
                guessed = members.guessed(error.file)
                del self._files[guessed.path if guessed else self._keep_damaged(error, members.sources)]
                sources = [source for source in sources if source.path in self._files]
                continue
            for source in members.sources:  # one may lie in a subfolder, which is yet to come
                del self._files[source.path]
            # Files that were named one by one have no folder to name their dataset after.
            yield Calculation(folder or self._tree.root or "", plan, members.sources + members.unused)
            return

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
