"""The checksums of a source file: a SHA-256 of all of it, and a CRC-32 of each block.

The blocks' checksums prove a part of a file without the rest. A chunk's own checksum cannot do that, since
a program that edits an array renews it.
"""

import hashlib

from isal.isal_zlib import crc32

BLOCK_BYTES = 256 << 10
_DIGITS = 8


class SourceDigest:
    """Takes a file's bytes in order."""

    def __init__(self) -> None:
        self._sha256 = hashlib.sha256()
        self._crcs: list[int] = []
        self._room = 0  # in the last block

    def update(self, data: bytes | memoryview) -> None:
        self._sha256.update(data)
        rest = memoryview(data)
        while rest:
            if not self._room:
                self._crcs.append(0)
                self._room = BLOCK_BYTES
            taken, rest = rest[: self._room], rest[self._room :]
            self._crcs[-1] = crc32(taken, self._crcs[-1])
            self._room -= len(taken)

    @property
    def sha256(self) -> str:
        return self._sha256.hexdigest()

    @property
    def block_crcs(self) -> str:
        """Empty for a file of one block, which its SHA-256 proves."""
        return "".join(map(_spelled, self._crcs)) if len(self._crcs) > 1 else ""


def block_matches(block_crcs: str, number: int, block: bytes) -> bool:
    return block_crcs[number * _DIGITS : (number + 1) * _DIGITS] == _spelled(crc32(block))


def _spelled(crc: int) -> str:
    return f"{crc:0{_DIGITS}x}"
