"""Compares a store with its recovery data, and changes neither."""

import hashlib
import os
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from qcvault._base.messages import explain
from qcvault._recovery.contents import read_fingerprint
from qcvault._recovery.members import list_members, read_members
from qcvault._recovery.recovery_file import RecoveryFile, has_recovery, read_recovery_file, recovery_path
from qcvault.store.backends.registry import REPAIR_HINT

State = Literal["absent", "sound", "stale", "damaged", "repairable", "beyond repair"]
CANNOT_BE_REPAIRED = "the damage cannot be repaired"


class RecoveryFinding(NamedTuple):
    state: State
    message: str = ""


class Comparison(NamedTuple):
    members_match: bool
    has_new_members: bool
    bad_blocks: int

    @property
    def is_same(self) -> bool:
        return self.members_match and not self.has_new_members


def check_recovery(store: Path, is_damaged: bool) -> RecoveryFinding:
    """What `verify` has to say about the recovery data, given whether the store itself failed."""
    try:
        return _check(store, is_damaged)
    except OSError as error:
        return RecoveryFinding("absent", f"{store}: its recovery data could not be checked: {explain(error)}")


def _check(store: Path, is_damaged: bool) -> RecoveryFinding:
    path = recovery_path(store)
    if not has_recovery(store):
        cause = f"there is no {path.name}, which `qcvault repair` needs"
        if os.path.isfile(path):
            cause = f"{path.name} was not made by qcvault"
        return RecoveryFinding("absent", cannot_repair(store, cause) if is_damaged else "")
    recovery = read_recovery_file(path)
    if recovery is None and is_damaged:
        return RecoveryFinding("beyond repair", cannot_repair(store, f"{path.name} is damaged too"))
    if recovery is None:
        return _damaged(path)
    comparison = compare(store, recovery)
    if is_damaged:
        return _judge_damage(store, recovery, comparison)
    if not comparison.is_same:
        return RecoveryFinding(
            "stale",
            f"{store}: the store has changed since its recovery data was made, although all its files "
            + "are intact. Run `qcvault repair` to bring the two into step.",
        )
    return RecoveryFinding("sound") if recovery.is_intact else _damaged(path)


def compare(store: Path, recovery: RecoveryFile) -> Comparison:
    description, sha256, bad_blocks = recovery.description, hashlib.sha256(), 0

    def hashed(pieces: Iterable[bytes]) -> Iterator[bytes]:
        for piece in pieces:
            sha256.update(piece)
            yield piece

    for name, members in description.inputs().items():
        found = _block_checksums(hashed(read_members(store, members)), description.block_bytes)
        bad_blocks += sum(a != b for a, b in zip(found, recovery.checksums[name], strict=True))
    present, expected = set(list_members(store)), set(description.members)
    members_match = sha256.hexdigest() == description.sha256 and expected <= present
    return Comparison(members_match, len(present) > len(expected), bad_blocks)


def holds_other_files(store: Path, recovery: RecoveryFile) -> bool:
    """Whether the store's list of files can be read, and is not the one that the recovery data knows."""
    if store.is_dir() != bool(recovery.description.members[0].path):
        return True
    return read_fingerprint(store) not in (None, recovery.description.fingerprint)


def _judge_damage(store: Path, recovery: RecoveryFile, comparison: Comparison) -> RecoveryFinding:
    name = recovery.path.name
    if holds_other_files(store, recovery):
        return RecoveryFinding("stale", cannot_repair(store, f"{name} was made for a store with other files"))
    if comparison.members_match:
        return RecoveryFinding(
            "beyond repair", cannot_repair(store, f"{name} was made after the damage happened")
        )
    differ = "differs" if comparison.bad_blocks == 1 else "differ"
    counts = (
        f"{comparison.bad_blocks} of its blocks {differ}, and {name} can rebuild {recovery.recovery_blocks}"
    )
    if comparison.bad_blocks > recovery.recovery_blocks:
        return RecoveryFinding("beyond repair", cannot_repair(store, counts))
    return RecoveryFinding(
        "repairable", f"{store}: the damage can be repaired: {counts}. Run `qcvault repair`."
    )


def cannot_repair(store: Path, cause: str) -> str:
    return (
        f"{store}: {CANNOT_BE_REPAIRED}, because {cause}. Restore the store from another copy, "
        + "or save what can still be read with `qcvault repack --keep-going`."
    )


def without_repair_hint(problem: str) -> str:
    """For a store of which it is known whether `repair` can help."""
    return problem.replace(f". {REPAIR_HINT}", "")


def _damaged(path: Path) -> RecoveryFinding:
    return RecoveryFinding(
        "damaged", f"{path}: the recovery data is damaged, but the store is intact. Run `qcvault repair`."
    )


def _block_checksums(pieces: Iterable[bytes], block_bytes: int) -> Iterator[int]:
    """The CRC-32 of each block. PAR2 fills the last one with zeros."""
    crc, lacking = 0, block_bytes
    for piece in pieces:
        rest = memoryview(piece)
        while len(rest) >= lacking:
            yield zlib.crc32(rest[:lacking], crc)
            rest, crc, lacking = rest[lacking:], 0, block_bytes
        crc, lacking = zlib.crc32(rest, crc), lacking - len(rest)
    if lacking < block_bytes:
        yield zlib.crc32(bytes(lacking), crc)
