"""What several public functions return."""

from dataclasses import dataclass
from pathlib import Path

from qcvault._base.locations import Location


@dataclass(frozen=True)
class Totals:
    """What was unpacked or verified.

    Attributes
    ----------
    files : int
        The number of files, without folders and links.
    source_bytes : int
        Their size.
    seconds : float
        How long it took.
    postponed_stores : int
        The number of stores that `verify` left for another time, because its budget was used up.
    """

    files: int
    source_bytes: int
    seconds: float
    postponed_stores: int = 0


@dataclass(frozen=True)
class PackResult:
    """What `pack` or `repack` wrote.

    Attributes
    ----------
    path : pathlib.Path or str
        The store; its URL if it is in a bucket.
    profile : str
        The name of its profile.
    files : int
        The number of files that were packed, without folders and links.
    source_bytes, stored_bytes : int
        Their size, and that of the store.
    seconds : float
        How long it took.
    grid_bytes : int
        The size of the grids' values as doubles.
    warnings : tuple of str
        The warnings, which also went to the logger "qcvault".
    """

    path: Path | str
    profile: str
    files: int
    source_bytes: int
    stored_bytes: int
    seconds: float
    grid_bytes: int = 0
    warnings: tuple[str, ...] = ()

    @property
    def ratio(self) -> float:
        """How many times smaller the store is than its sources."""
        return self.source_bytes / self.stored_bytes


def result_path(location: Location) -> Path | str:
    return location if isinstance(location, Path) else str(location)
