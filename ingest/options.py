"""What the user decides about reading."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from qcvault._base.errors import UsageError
from qcvault.ingest import limits

LENGTH_UNITS = ("bohr", "angstrom")


@dataclass(frozen=True)
class ReadOptions:
    keep_going: bool = False
    expand: bool = False
    length_unit: str = ""  # of cubes with a negative voxel count
    librpa: Mapping[str, str] = field(default_factory=dict)  # keys of librpa.in
    expansion_limit: int = limits.EXPANSION
    strict: bool = False  # plan without guessing, and check each number: slower, but nothing fails late

    def __post_init__(self) -> None:
        if self.length_unit not in ("", *LENGTH_UNITS):
            raise UsageError(f"the length unit must be {' or '.join(LENGTH_UNITS)}")
