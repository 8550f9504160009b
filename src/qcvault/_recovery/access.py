"""Gives new files the owner and the permissions of the store that they belong to."""

import contextlib
import os
import shutil
import stat
from pathlib import Path

from qcvault._recovery.members import Member, folders_of

_READ_AND_WRITE = 0o666
_CLASSES = ((stat.S_IRWXG, stat.S_IXGRP), (stat.S_IRWXO, stat.S_IXOTH))


def copy_access(model: Path, target: Path, mode: int | None = None) -> None:
    """Copies the owner, the group, any access control list, and the mode unless one is given."""
    status = model.stat()
    mode = stat.S_IMODE(status.st_mode) if mode is None else mode
    with contextlib.suppress(OSError):
        os.chown(target, -1, status.st_gid)
        os.chown(target, status.st_uid, -1)
    if target.stat().st_gid != status.st_gid:
        mode &= stat.S_IRWXU
    with contextlib.suppress(PermissionError):  # FAT and some network drives have no modes
        shutil.copystat(model, target)
        target.chmod(mode)
        os.utime(target)  # backup programs must see that it is new


def file_mode(store: Path, members: list[Member]) -> int:
    """The mode of a file that only those may read who can read every member."""
    mode, group = _READ_AND_WRITE, store.stat().st_gid
    for member in members:
        status = (store / member.path).stat()
        mode &= status.st_mode if status.st_gid == group else status.st_mode & ~stat.S_IRWXG
    if store.is_dir():
        for folder in folders_of(members):
            folder_mode = (store / folder).stat().st_mode
            for all_rights, right_to_enter in _CLASSES:
                if not folder_mode & right_to_enter:
                    mode &= ~all_rights
    return mode
