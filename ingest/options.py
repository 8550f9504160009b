"""What the user decides about reading."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from qcvault._base.errors import UsageError
from qcvault.ingest import limits

# The first two apply to cubes with a negative voxel count, and the last to every cube.
LENGTH_UNITS = ("bohr", "angstrom", "all-angstrom")


@dataclass(frozen=True)
class ReadOptions:
    keep_going: bool = False
    expand: bool = False
    length_unit: str = ""  # one of LENGTH_UNITS, if the user stated it
    librpa: Mapping[str, str] = field(default_factory=dict)  # keys of librpa.in
    expansion_limit: int = limits.EXPANSION
    strict: bool = False  # plan without guessing, and check each number: slower, but nothing fails late
    series: bool = False  # join the numbered cubes of a folder into a trajectory

    def __post_init__(self) -> None:
        if self.length_unit not in ("", *LENGTH_UNITS):
            raise UsageError(f"the length unit must be one of {', '.join(LENGTH_UNITS)}")
