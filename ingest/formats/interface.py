"""What the module of an input format must offer."""

from collections.abc import Mapping
from typing import Any, Protocol

from qcvault.ingest.options import ReadOptions
from qcvault.ingest.pipeline.plan import Confidence, Plan
from qcvault.ingest.sources.source import Source


class FileFormat(Protocol):
    """A module that reads a calculation from one file."""

    def recognise(self, name: str, head: bytes) -> Confidence:
        """How sure it is, from the file's name and first few kilobytes, that the file is of its format."""

    def read(self, source: Source, plan: Plan) -> None:
        """Describes the file in `plan`, or raises DamagedSourceError."""


class SeriesFormat(FileFormat, Protocol):
    """A file format whose numbered files can be the frames of one trajectory."""

    def read_series(self, numbered: Mapping[Source, int], plan: Plan) -> None:
        """`numbered` has the files in order, each with the number in its name."""


class DatasetFiles(Protocol):
    """The files of one dataset."""

    @property
    def sources(self) -> list[Source]:
        """Those that are to be read."""

    @property
    def unused(self) -> list[Source]:
        """Those that belong to the dataset but are passed over."""

    @property
    def is_guess(self) -> bool:
        """Whether any of them is only guessed to belong to the dataset."""

    def guessed(self, label: str) -> Source | None:
        """The file with this label, if it is only guessed to belong. Failing to read it is not damage."""


class DatasetFinder(Protocol):
    """Finds and reads the datasets of one tree. Folders are offered before their subfolders."""

    def knows_name(self, source: Source) -> bool:
        """Whether the file's name claims it for a dataset, so that no other format is tried."""

    def members(self, folder: str, sources: list[Source]) -> DatasetFiles | None:
        """The dataset that some of these files of the folder form, if any."""

    def read(self, members: Any, plan: Plan) -> None:
        """Describes in `plan` the dataset that `members()` returned, or raises DamagedSourceError."""


class FolderFormat(Protocol):
    """A module that reads a calculation from several files of a folder."""

    DATASET_SUBFOLDERS: tuple[str, ...]  # their files belong with those of the folder above

    def is_dataset_file(self, name: str) -> bool:
        """Whether a file of this name is usually part of a dataset."""

    def find_datasets(self, files: Mapping[str, Source], options: ReadOptions) -> DatasetFinder:
        """`files` are the tree's files by path. Files are removed from it as they are used."""
