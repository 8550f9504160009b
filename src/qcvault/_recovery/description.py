"""What a recovery file says about its store, and how the store is cut into blocks."""

import json
import math
import re
import zlib
from dataclasses import asdict, dataclass
from typing import Self

from qcvault._recovery.members import SECTOR_BYTES, StoreFile

INDEX_COPIES = 2

_BLOCKS = 1000  # more would mend more scattered faults, but the time to compute them grows in step
_SMALLEST_BLOCK_BYTES = 1024
_SPARE_BLOCKS = 2  # damage seldom starts where a block does, and the recovery file decays too

# PAR2 spends a block and an entry in the index on every input, however small, so many members are joined.
_MOST_SEPARATE_MEMBERS = 2000
_INDEX_ENTRY_BYTES = 260  # besides the name
_INDEX_SHARE = 0.01
_SMALL_STORE_BYTES, _SMALL_STORE_INDEX_BYTES = 10**7, 150_000

_UNSAFE_CHARACTER = re.compile(r"[\\*?\x00-\x1f]")  # par2 takes these for wildcards, or rewrites them


@dataclass(frozen=True)
class Description:
    name: str  # of the store, as the PAR2 packets have it
    percent: float
    block_bytes: int
    recovery_blocks: int
    members: list[StoreFile]
    joined: bool  # the members of a folder are protected as one file, in which they follow each other
    sha256: str  # of the members' bytes, in order
    fingerprint: str  # of the files that the store holds

    def inputs(self) -> dict[str, list[StoreFile]]:
        """The files that PAR2 sees, and the members of which each consists."""
        if self.joined:
            return {f"{self.name}.joined": self.members}
        return {f"{self.name}/{member.path}".rstrip("/"): [member] for member in self.members}

    def to_bytes(self) -> bytes:
        return zlib.compress(json.dumps(asdict(self), separators=(",", ":")).encode())

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Raises ValueError unless it is a description whose paths stay inside the store."""
        try:
            fields = json.loads(zlib.decompress(data))
            fields["members"] = [StoreFile(str(path), int(size)) for path, size in fields["members"]]
            description = cls(**{name: fields[name] for name in cls.__match_args__})
        except (zlib.error, KeyError, TypeError) as error:
            raise ValueError("the description cannot be read") from error
        paths = (f"{description.name}/{member.path}".rstrip("/") for member in description.members)
        if any(part in ("", ".", "..") for path in paths for part in path.split("/")):
            raise ValueError("the description has a path that leaves the store")
        return description


def choose_blocks(members: list[StoreFile], percent: float) -> tuple[int, int]:
    """The size of a block, and the number of recovery blocks."""
    size = sum(member.size for member in members)
    block_bytes = max(_SMALLEST_BLOCK_BYTES, 4 * math.ceil(size / _BLOCKS / 4))
    budget = max(size * percent / 100, SECTOR_BYTES)
    return block_bytes, math.ceil(budget / block_bytes) + _SPARE_BLOCKS


def must_join(name: str, members: list[StoreFile]) -> bool:
    """Whether PAR2 cannot take the members as they are, or only at too high a cost."""
    size = sum(member.size for member in members)
    index_bytes = INDEX_COPIES * sum(_INDEX_ENTRY_BYTES + len(name) + len(member.path) for member in members)
    affordable = _SMALL_STORE_INDEX_BYTES if size < _SMALL_STORE_BYTES else size * _INDEX_SHARE
    if len(members) > _MOST_SEPARATE_MEMBERS or index_bytes > affordable:
        return True
    return any(not member.size or _UNSAFE_CHARACTER.search(member.path) for member in members)


def safe_name(name: str) -> str:
    return _UNSAFE_CHARACTER.sub("_", name)[-200:]
