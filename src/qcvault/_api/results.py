"""What several public functions return."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Totals:
    """What was unpacked or verified."""

    files: int
    source_bytes: int
    seconds: float


@dataclass(frozen=True)
class PackResult:
    path: Path
    profile: str
    files: int
    source_bytes: int
    stored_bytes: int
    seconds: float
    grid_bytes: int = 0  # of the grids' values as doubles
    warnings: tuple[str, ...] = ()

    @property
    def ratio(self) -> float:
        return self.source_bytes / self.stored_bytes
