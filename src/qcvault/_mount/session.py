"""Mounts with FUSE, serves until the mount is ended, and leaves everything as it was."""

import contextlib
import errno
import os
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType

from qcvault._base.errors import QcvaultError, UsageError
from qcvault._base.extras import require
from qcvault._mount.files import StoredFiles
from qcvault._mount.operations import Operations

_DEVICE = "/dev/fuse"
_INSTALL = "Install the system package fuse3 (apt install fuse3, or dnf install fuse3 fuse3-libs)"
_CACHE_SECONDS = 86_400  # nothing in the tree ever changes


def load_fuse() -> ModuleType:
    """The binding, or an error that says what is missing."""
    try:
        fuse = require("mfusepy", "mount")
    except OSError:
        raise QcvaultError(f"mounting needs the FUSE library, which was not found. {_INSTALL}") from None
    _fusermount()
    if not os.access(_DEVICE, os.R_OK | os.W_OK):
        raise QcvaultError(
            f"mounting needs the device {_DEVICE}, which is missing or which you may not use. {_INSTALL}; "
            f"a container also needs --device {_DEVICE}"
        )
    return fuse


def serve(
    fuse: ModuleType,
    files: StoredFiles,
    mountpoint: Path,
    jobs: int | None,
    on_ready: Callable[[], object] | None,
) -> None:
    working_folder, mounted = os.getcwd(), threading.Event()

    def on_mounted() -> None:
        mounted.set()
        os.chdir(working_folder)  # libfuse has moved the whole process to /
        if on_ready:
            on_ready()

    with _empty_folder(mountpoint) as folder, _unmounted_after_a_kill(folder), _termination_left_to_libfuse():
        try:
            fuse.FUSE(
                Operations(files, jobs, on_mounted),
                str(folder),
                encoding=sys.getfilesystemencoding(),
                foreground=True,
                fsname="qcvault",
                ro=True,
                default_permissions=True,
                kernel_cache=True,
                attr_timeout=_CACHE_SECONDS,
                entry_timeout=_CACHE_SECONDS,
                # libfuse 3.14 warns of its own default, and libfuse 2 lacks the option.
                **({"max_idle_threads": 10} if fuse.fuse_version_major >= 3 else {}),
            )
        except RuntimeError:  # which libfuse also reports after a signal
            if not mounted.is_set():
                raise QcvaultError(
                    f"{mountpoint}: the system refused the mount; FUSE has printed the reason above"
                ) from None


@contextlib.contextmanager
def _empty_folder(path: Path) -> Iterator[Path]:
    """A folder that has to be made is removed again."""
    try:
        is_new = _make(path)
        if os.listdir(path) or os.path.ismount(path):
            raise UsageError(f"{path}: this folder is not empty, and a mount would hide what is in it")
    except OSError as error:
        advice = f". Run: fusermount3 -u {path}" if error.errno == errno.ENOTCONN else ""
        raise QcvaultError(
            f"{path}: this cannot be used as a mount point: {error.strerror}{advice}"
        ) from None
    folder = path.resolve()
    try:
        yield folder
    finally:
        if is_new:
            with contextlib.suppress(OSError):
                folder.rmdir()


def _make(path: Path) -> bool:
    try:
        path.mkdir(parents=True)
    except FileExistsError:
        return False
    return True


@contextlib.contextmanager
def _unmounted_after_a_kill(folder: Path) -> Iterator[None]:
    """A shell waits for a line from this process, and unmounts if the pipe closes without one.

    libfuse's option auto_unmount does the same, but in 3.14 it prints an error after every ordinary end.
    """
    command = ["/bin/sh", "-c", 'read -r line || exec "$0" -uqz "$1"', _fusermount(), str(folder)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, cwd="/", start_new_session=True) as shell:
        try:
            yield
        finally:
            shell.communicate(b"\n")


def _fusermount() -> str:
    program = shutil.which("fusermount3") or shutil.which("fusermount")
    if not program:
        raise QcvaultError(f"mounting needs the program fusermount3, which was not found. {_INSTALL}")
    return program


@contextlib.contextmanager
def _termination_left_to_libfuse() -> Iterator[None]:
    """libfuse unmounts on SIGTERM only if there is no handler, and one in Python could not run meanwhile."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGTERM, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, handler)
