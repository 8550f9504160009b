"""Who may read a source, so that no more people than that can read its store."""

import contextlib
import os
import stat
from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

_ACCESS_LIST = "system.posix_acl_access"
_READ, _ENTER = 0o4, 0o1


@dataclass(frozen=True)
class Audience:
    """Those who may read, besides the owner: everyone, one group, or nobody."""

    everyone: bool = False
    group: int | None = None

    def __and__(self, other: "Audience") -> "Audience":
        if self.everyone:
            return other
        return self if other.everyone or self == other else NOBODY


EVERYONE, NOBODY = Audience(everyone=True), Audience()


def common_audience(audiences: Iterable[Audience]) -> Audience:
    return reduce(Audience.__and__, audiences, EVERYONE)


def audience_of(path: str | Path) -> Audience:
    """Who may read this file, or list and enter this folder. A link hides nothing by itself."""
    try:
        status = os.lstat(path)
    except OSError:
        return NOBODY
    if stat.S_ISLNK(status.st_mode):
        return EVERYONE
    return _allowed(path, status, _READ | _ENTER if stat.S_ISDIR(status.st_mode) else _READ)


def audience_on_the_way(source: str | Path, output: Path) -> Audience:
    """Who may enter the folders above `source`. Those that also hold `output` guard both alike."""
    above = Path(os.path.abspath(source)).parent.resolve()
    guarding_both = output.resolve().parents
    folders = (folder for folder in (above, *above.parents) if folder not in guarding_both)
    return common_audience(_allowed(folder, folder.stat(), _ENTER) for folder in folders)


def restrict(path: Path, audience: Audience) -> None:
    """Takes access to a file or folder from all who are outside the audience. It never grants any."""
    if not audience.everyone:
        for member in (path, *path.rglob("*")) if path.is_dir() else (path,):
            _restrict_one(member, audience.group)


def _restrict_one(path: Path, group: int | None) -> None:
    kept = stat.S_IRWXU
    if group is not None:
        with contextlib.suppress(OSError):  # the owner may not be in that group
            os.chown(path, -1, group)
            kept |= stat.S_IRWXG
    if _has_access_list(path):  # inherited from its folder
        os.removexattr(path, _ACCESS_LIST)
    mode = stat.S_IMODE(path.stat().st_mode)
    if mode & kept != mode:
        os.chmod(path, mode & kept)


def _allowed(path: str | Path, status: os.stat_result, needed: int) -> Audience:
    # With an access list, the mode no longer tells who may read.
    if (status.st_mode >> 3) & needed != needed or _has_access_list(path):
        return NOBODY
    return EVERYONE if status.st_mode & needed == needed else Audience(group=status.st_gid)


def _has_access_list(path: str | Path) -> bool:
    try:
        return hasattr(os, "listxattr") and _ACCESS_LIST in os.listxattr(path)
    except OSError:
        return False
