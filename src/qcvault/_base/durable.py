"""Making files and their names last through a crash: syncing and renaming."""

import contextlib
import ctypes
import errno
import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

from qcvault._base.errors import QcvaultError
from qcvault._base.locations import Location, RemotePath

WRITEBACK_BYTES = 16 << 20  # written between calls of start_writeback
_MANY_FILES = 64  # beyond this, one sync of the file system beats one per file
_SYNC_THREADS = 8
_AT_FDCWD, _RENAME_NOREPLACE, _RENAME_EXCHANGE, _SYNC_FILE_RANGE_WRITE = -100, 1, 2, 2


def refuse_existing(path: Location) -> QcvaultError:
    return QcvaultError(f"{path}: exists already; --force replaces it")


def rename_durably(staged: Path, final: Path, replace: bool) -> None:
    if not replace:
        _rename_to_new(staged, final)
    elif not (os.path.lexists(final) and (staged.is_dir() or final.is_dir())):
        os.replace(staged, final)
    elif not _rename_with(staged, final, _RENAME_EXCHANGE):
        _swap_in_two_steps(staged, final)
    sync(final.parent)


def sync(path: Path | str) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        sync_descriptor(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # some file systems cannot sync a folder
            raise
    finally:
        os.close(descriptor)


def sync_descriptor(descriptor: int) -> None:
    """On macOS, fsync leaves the data in the drive's cache. Not every file system there can do better."""
    if hasattr(fcntl, "F_FULLFSYNC"):
        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def evict_from_cache(path: Path, jobs: int | None = 1) -> None:
    """Sync a file or folder, and have the next read of it come from the disk."""
    sync_tree(path, jobs)
    sync(path.parent)
    files = [entry.path for entry in _entries_below(path) if not entry.is_dir()] or [str(path)]
    for name in files if hasattr(os, "posix_fadvise") else ():
        with open(name, "rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def start_writeback(descriptor: int) -> None:
    """Let the disk work while we do, so that the final sync finds little left."""
    if start := _libc("sync_file_range"):
        start(descriptor, ctypes.c_int64(0), ctypes.c_int64(0), _SYNC_FILE_RANGE_WRITE)


def sync_tree(path: Path, jobs: int | None = 1) -> None:
    members = [str(path), *(entry.path for entry in _entries_below(path) if not entry.is_symlink())]
    if len(members) <= _MANY_FILES:
        return _sync_each(members)
    if sync_file_system := _libc("syncfs"):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            sync_file_system(descriptor)
        finally:
            os.close(descriptor)
    # Only fsync reports errors everywhere. It has nothing left to write, but each call waits for the disk.
    if jobs == 1:
        return _sync_each(members)
    shares = (members[start : start + _MANY_FILES] for start in range(0, len(members), _MANY_FILES))
    with ThreadPoolExecutor(_SYNC_THREADS) as pool:
        list(pool.map(_sync_each, shares))


def stored_size(path: Location) -> int:
    """Raises OSError for a folder on a web server, which cannot be listed."""
    if not path.is_dir():
        return path.stat().st_size
    if isinstance(path, RemotePath):
        return sum(path.files_below().values())
    return sum(entry.stat().st_size for entry in _entries_below(path) if not entry.is_dir())


def _entries_below(path: Path) -> Iterator["os.DirEntry[str]"]:
    """Follows no link. A file has none."""
    folders = [str(path)] if path.is_dir() else []
    while folders:
        with os.scandir(folders.pop()) as entries:
            for entry in entries:
                if entry.is_dir(follow_symlinks=False):
                    folders.append(entry.path)
                yield entry


def _sync_each(paths: list[str]) -> None:
    for path in paths:
        sync(path)


def _rename_to_new(staged: Path, final: Path) -> None:
    try:
        if not _rename_with(staged, final, _RENAME_NOREPLACE):
            if os.path.lexists(final):
                raise FileExistsError
            os.rename(staged, final)
    except FileExistsError:
        raise refuse_existing(final) from None


def _swap_in_two_steps(staged: Path, final: Path) -> None:
    """A kill between the steps leaves the older store beside the name, where no clean-up removes it."""
    aside = Path(tempfile.mkdtemp(prefix=f"{final.name[:200]}.replaced-", dir=final.parent))
    os.rename(final, aside / final.name)
    try:
        os.rename(staged, final)
    except BaseException:
        os.rename(aside / final.name, final)
        aside.rmdir()
        raise
    shutil.rmtree(aside, ignore_errors=True)


def _rename_with(source: Path, target: Path, flag: int) -> bool:
    """False where the system or the file system lacks renameat2."""
    rename = _libc("renameat2")
    if not rename:
        return False
    if rename(_AT_FDCWD, os.fsencode(source), _AT_FDCWD, os.fsencode(target), flag) == 0:
        return True
    code = ctypes.get_errno()
    if code in (errno.EINVAL, errno.ENOSYS, errno.EOPNOTSUPP):
        return False
    raise OSError(code, os.strerror(code), str(target))


@cache
def _libc(function: str) -> Any:
    return getattr(ctypes.CDLL(None, use_errno=True), function, None)
