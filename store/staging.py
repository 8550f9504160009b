"""Output is built in a hidden folder beside its final name, synced, and only then renamed."""

import contextlib
import ctypes
import errno
import fcntl
import os
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

from qcvault.store.errors import QcvaultError, UsageError, printable

WRITEBACK_BYTES = 16 << 20  # written between calls of start_writeback

_PREFIX = ".qcvault-partial-"
_MANY_FILES = 64  # beyond this, one sync of the file system beats one per file
_SYNC_THREADS = 8
_AT_FDCWD, _RENAME_NOREPLACE, _RENAME_EXCHANGE, _SYNC_FILE_RANGE_WRITE = -100, 1, 2, 2


@contextlib.contextmanager
def staging_folder(parent: Path, name: str = "") -> Iterator[Path]:
    """A scratch folder for the output `name`. What killed runs left for that name is cleared first."""
    # A lock proves nothing about another host's run where locks are local, so each host clears its own.
    prefix = f"{_PREFIX}{zlib.crc32(os.fsencode(f'{os.uname().nodename}/{name}')):08x}-"
    for entry in os.listdir(parent):
        if entry.startswith(prefix):
            _remove_if_abandoned(parent / entry)
    folder = Path(tempfile.mkdtemp(prefix=prefix, dir=parent))
    try:
        with open(folder / "unlocked", "wb") as lock:
            with contextlib.suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX)
                os.rename(folder / "unlocked", folder / "lock")
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextlib.contextmanager
def staged_output(final: Path) -> Iterator[Path]:
    """Where to build `final`. System errors inside are reported under the final name."""
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        with staging_folder(final.parent, final.name) as folder:
            yield folder / f"new-{final.name[-50:]}"
    except OSError as error:
        raise QcvaultError(printable(f"{final}: cannot be written: {error.strerror or error}")) from None


def refuse_existing(path: Path) -> QcvaultError:
    return QcvaultError(printable(f"{path}: exists already; --force replaces it"))


def check_replaceable(path: Path, force: bool, keep: Path | None = None) -> None:
    """Fail before any work if the name is taken. `keep` is an input, which not even force may replace."""
    if os.path.lexists(path) and keep and keep.resolve().is_relative_to(path.resolve()):
        raise UsageError(printable(f"{keep}: is the output, or lies inside it"))
    if os.path.lexists(path) and not force:
        raise refuse_existing(path)


def publish(staged: Path, final: Path, replace: bool) -> None:
    """Give a finished file or folder its name, durably. What it replaces is left at `staged` or gone."""
    sync_tree(staged)
    rename_durably(staged, final, replace)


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
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # some file systems cannot sync a folder
            raise
    finally:
        os.close(descriptor)


def evict_from_cache(path: Path) -> None:
    """Sync a file or folder, and have the next read of it come from the disk."""
    sync_tree(path)
    sync(path.parent)
    files = [entry.path for entry in _entries_below(path) if not entry.is_dir()] or [str(path)]
    for name in files if hasattr(os, "posix_fadvise") else ():
        with open(name, "rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def start_writeback(descriptor: int) -> None:
    """Let the disk work while we do, so that the final sync finds little left."""
    if start := _libc("sync_file_range"):
        start(descriptor, ctypes.c_int64(0), ctypes.c_int64(0), _SYNC_FILE_RANGE_WRITE)


def sync_tree(path: Path) -> None:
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
    shares = (members[start : start + _MANY_FILES] for start in range(0, len(members), _MANY_FILES))
    with ThreadPoolExecutor(_SYNC_THREADS) as pool:
        list(pool.map(_sync_each, shares))


def stored_size(path: Path) -> int:
    if not path.is_dir():
        return path.stat().st_size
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


def _remove_if_abandoned(folder: Path) -> None:
    with contextlib.suppress(OSError), open(folder / "lock", "r+b") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        shutil.rmtree(folder, ignore_errors=True)


@cache
def _libc(function: str) -> Any:
    return getattr(ctypes.CDLL(None, use_errno=True), function, None)
