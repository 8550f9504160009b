"""Gives new files the owner and the permissions of the store that they belong to."""

import contextlib
import os
import shutil
import stat
from pathlib import Path

from qcvault._base.permissions import audience_of, common_audience, restrict
from qcvault._recovery.members import folders_of, list_members, path_of


def copy_access(model: Path, target: Path) -> None:
    """Copies the owner, the group, the mode and any access list. A file may take those of a folder."""
    status = model.stat()
    mode = stat.S_IMODE(status.st_mode)
    if model.is_dir() and not target.is_dir():
        mode &= 0o666
    with contextlib.suppress(OSError):  # only root may give a file away
        os.chown(target, -1, status.st_gid)
        os.chown(target, status.st_uid, -1)
    if target.stat().st_gid != status.st_gid and not audience_of(model).everyone:
        mode &= stat.S_IRWXU
    with contextlib.suppress(PermissionError):  # FAT and some network drives have no modes
        shutil.copystat(model, target)
        target.chmod(mode)
        os.utime(target)  # backup programs must see that it is new


def narrow_access(store: Path, target: Path) -> None:
    """Takes access to `target` from all who cannot read the whole store."""
    members = list_members(store)
    paths = (path_of(store, path) for path in folders_of(members) | {member.path for member in members})
    real_paths = (os.path.realpath(path) if os.path.islink(path) else path for path in paths)
    restrict(target, common_audience(map(audience_of, real_paths)))
