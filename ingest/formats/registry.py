"""The input formats that qcvault reads."""

from typing import Protocol

from qcvault.ingest.formats import cube, fchk, h5cube
from qcvault.ingest.pipeline.plan import Confidence, Plan
from qcvault.ingest.sources.source import Source


class FileFormat(Protocol):
    """A module that reads one kind of single file."""

    KIND: str

    def recognise(self, name: str, head: bytes) -> Confidence: ...

    def read(self, source: Source, plan: Plan) -> None: ...


FILE_FORMATS: tuple[FileFormat, ...] = (cube, fchk, h5cube)
