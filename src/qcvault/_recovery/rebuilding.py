"""Rebuilds, in a scratch folder, the store for which recovery data was made."""

import os
import shutil
import tempfile
from pathlib import Path

from qcvault._recovery import par2
from qcvault._recovery.access import copy_access
from qcvault._recovery.checking import compare
from qcvault._recovery.members import StoreFile, copy_members, folders_of, list_members, read_range
from qcvault._recovery.recovery_file import RecoveryFile, copy_intact_packets


def rebuild(store: Path, recovery: RecoveryFile, target: Path, jobs: int | None) -> bool:
    """Says whether `target` now has exactly the bytes that the recovery data describes."""
    inputs = recovery.description.inputs()
    with tempfile.TemporaryDirectory(dir=target.parent) as work:
        folder, packets = Path(work, "inputs"), Path(work, "intact.par2")
        for name, members in inputs.items():
            copy_members(store, members, folder / name)
        copy_intact_packets(recovery.path, packets)
        if not par2.repair(folder, packets, jobs):
            return False
        for name, members in inputs.items():
            _split(folder / name, members, target)
    return compare(target, recovery).is_same


def carry_over(store: Path, rebuilt: Path) -> None:
    """Gives the rebuilt store the permissions of the old one, and the files that were put into its folder."""
    if not store.is_dir():
        copy_access(store, rebuilt)
        return
    members = list_members(rebuilt)

    def already_there(folder: str, names: list[str]) -> list[str]:
        twin = rebuilt / os.path.relpath(folder, store)
        return [name for name in names if (twin / name).is_file()]

    shutil.copytree(store, rebuilt, symlinks=True, ignore=already_there, dirs_exist_ok=True)
    for path in folders_of(members) | {member.path for member in members}:
        copy_access(store / path if (store / path).exists() else store, rebuilt / path)


def _split(file: Path, members: list[StoreFile], store: Path) -> None:
    for member in members:
        (store / member.path).parent.mkdir(parents=True, exist_ok=True)
    if len(members) == 1:
        file.rename(store / members[0].path)
        return
    offset = 0
    with file.open("rb") as joined:
        for member in members:
            with (store / member.path).open("xb") as part:
                part.writelines(read_range(joined.fileno(), offset, member.size))
            offset += member.size
