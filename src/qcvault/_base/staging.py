"""Output is built in a hidden folder beside its final name, synced, and only then renamed."""

import contextlib
import fcntl
import os
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from qcvault._base.durable import refuse_existing, rename_durably, sync_tree
from qcvault._base.errors import QcvaultError, UsageError
from qcvault._base.locations import Location, RemotePath

_PREFIX = ".qcvault-partial-"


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
def staged_output(final: Location) -> Iterator[Path]:
    """Where to build `final`. System errors inside are reported under the final name."""
    if isinstance(final, RemotePath):
        parent = Path(tempfile.gettempdir())
        failure = f"cannot be built in {parent} before its upload (TMPDIR names another folder)"
    else:
        parent, failure = final.parent, "cannot be written"
    try:
        parent.mkdir(parents=True, exist_ok=True)
        with staging_folder(parent, final.name) as folder:
            yield folder / f"new-{final.name[-50:]}"
    except OSError as error:
        raise QcvaultError(f"{final}: {failure}: {error.strerror or error}") from None


def check_replaceable(path: Location, force: bool, keep: Path | None = None) -> None:
    """Fail before any work if the name is taken. `keep` is an input, which not even force may replace."""
    if isinstance(path, RemotePath):
        if path.exists() and not force:
            raise refuse_existing(path)
        return
    if os.path.lexists(path) and keep and keep.resolve().is_relative_to(path.resolve()):
        raise UsageError(f"{keep}: this input is the output, or lies inside it, so it would be replaced")
    if os.path.lexists(path) and not force:
        raise refuse_existing(path)


def publish(staged: Path, final: Path, replace: bool) -> None:
    """Give a finished file or folder its name, durably. What it replaces is left at `staged` or gone."""
    sync_tree(staged)
    rename_durably(staged, final, replace)


def _remove_if_abandoned(folder: Path) -> None:
    with contextlib.suppress(OSError), open(folder / "lock", "r+b") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        shutil.rmtree(folder, ignore_errors=True)
