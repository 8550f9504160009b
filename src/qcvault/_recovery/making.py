"""Computes the recovery file of a store."""

import contextlib
import hashlib
import os
import tempfile
from pathlib import Path

from qcvault._base.errors import StoreError
from qcvault._recovery import par2
from qcvault._recovery.access import copy_access, narrow_access
from qcvault._recovery.contents import read_fingerprint
from qcvault._recovery.description import Description, choose_blocks, must_join, safe_name
from qcvault._recovery.members import StoreFile, copy_members, list_members, read_members
from qcvault._recovery.recovery_file import write_recovery_file


def make_recovery_file(store: Path, name: str, percent: float, scratch: Path, jobs: int | None) -> Path:
    """Returns a recovery file in `scratch`, for a store that has or will have this name."""
    description, made = _describe(store, name, percent), scratch / "recovery"
    with tempfile.TemporaryDirectory(dir=scratch) as work:
        inputs = Path(work, "inputs")
        for input_name, members in description.inputs().items():
            _link_or_copy(store, members, inputs / input_name)
        write_recovery_file(par2.create(inputs, description, jobs), description, made)
    copy_access(store, made)
    narrow_access(store, made)
    return made


def _describe(store: Path, name: str, percent: float) -> Description:
    members, fingerprint = list_members(store), read_fingerprint(store)
    if fingerprint is None:
        raise StoreError(f"{name}: the store cannot be read, so no recovery data was made for it")
    sha256 = hashlib.sha256()
    for piece in read_members(store, members):
        sha256.update(piece)
    block_bytes, recovery_blocks = choose_blocks(members, percent)
    return Description(
        name=safe_name(name),
        percent=percent,
        block_bytes=block_bytes,
        recovery_blocks=recovery_blocks,
        members=members,
        joined=must_join(name, members),
        sha256=sha256.hexdigest(),
        fingerprint=fingerprint,
    )


def _link_or_copy(store: Path, members: list[StoreFile], target: Path) -> None:
    """par2 records the names under which it finds its inputs, and follows no symbolic link."""
    if len(members) == 1:
        target.parent.mkdir(parents=True, exist_ok=True)
        with contextlib.suppress(OSError):
            os.link((store / members[0].path).resolve(), target)
            return
    copy_members(store, members, target)
