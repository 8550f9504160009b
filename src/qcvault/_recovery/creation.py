"""Keeps recovery data in step with its store, on a file system or in a bucket.

The modules that make and check it are imported only when there is some, so that `pack` starts sooner.
"""

import os
from pathlib import Path

from qcvault._base.durable import evict_from_cache, refuse_existing, rename_durably, sync, sync_tree
from qcvault._base.errors import QcvaultError
from qcvault._base.locations import Location, RemotePath
from qcvault._base.remote.download import download
from qcvault._base.remote.upload import remove_files, upload
from qcvault._base.staging import publish, staged_output
from qcvault._recovery.recovery_file import has_recovery, read_percent, recovery_path
from qcvault.store.backends.registry import IDENTIFYING_FILES

DEFAULT_PERCENT = 5


def choose_percent(
    asked: float | None, remove_sources: bool = False, previous: Location | None = None
) -> float:
    """What was asked for, else what the store `previous` has, else the default. 0 stands for none."""
    if asked is not None:
        return asked
    if isinstance(previous, RemotePath):
        if recovery_path(previous).is_file() and previous.exists():
            return _remote_percent(previous) or DEFAULT_PERCENT
    elif previous and os.path.lexists(previous) and has_recovery(previous):
        return read_percent(previous) or DEFAULT_PERCENT
    return DEFAULT_PERCENT if remove_sources else 0


def publish_with_recovery(
    staged: Path, final: Location, replace: bool, percent: float, jobs: int | None
) -> None:
    """Publishes a store together with its recovery data, or without any if `percent` is 0."""
    made = _make(staged, final.name, percent, staged.parent, jobs) if percent else None
    if isinstance(final, RemotePath):
        _upload(staged, made, final, replace)
    else:
        sync_tree(staged, jobs)
        _rename(staged, made, final, replace)


def write_recovery(store: Path, percent: float, jobs: int | None) -> None:
    """Gives a store new recovery data. The caller has written or verified the store."""
    target = recovery_path(store)
    with staged_output(target) as staged:
        publish(_make(store, target.stem, percent, staged.parent, jobs), target, replace=True)


def secure_recovery(store: Location, percent: float, jobs: int | None) -> None:
    """Proves, from the disk, that a verified store has sound recovery data. Writes it where it is lacking."""
    if not percent:
        return
    if isinstance(store, RemotePath):
        _secure_remote(store, percent, jobs)
    elif not _is_sound_on_disk(store, percent):
        write_recovery(store, percent, jobs)
        if not _is_sound_on_disk(store, percent):
            raise _does_not_read_back(store)


def remove_store_recovery(store: Path) -> None:
    if has_recovery(store):
        recovery_path(store).unlink()
        sync(recovery_path(store).parent)


def _make(store: Path, name: str, percent: float, scratch: Path, jobs: int | None) -> Path:
    from qcvault._recovery.making import make_recovery_file

    return make_recovery_file(store, name, percent, scratch, jobs)


def _rename(staged: Path, made: Path | None, final: Path, replace: bool) -> None:
    """No kill leaves a store beside the recovery data of an older one."""
    is_taken = os.path.lexists(final)
    if is_taken and not replace:
        raise refuse_existing(final)
    if made and is_taken:
        # The new data goes first: after a kill, `verify` then reports it as stale and `repair` renews it.
        publish(made, recovery_path(final), replace=True)
    else:
        remove_store_recovery(final)
    rename_durably(staged, final, replace)
    if made and not is_taken:
        publish(made, recovery_path(final), replace=True)


def _upload(staged: Path, made: Path | None, final: RemotePath, replace: bool) -> None:
    """An upload is likely enough to fail that the old recovery data must outlast it."""
    upload(staged, final, replace, IDENTIFYING_FILES)
    remove_files([recovery_path(final)])
    if made:
        upload(made, recovery_path(final), replace=True)


def _remote_percent(store: RemotePath) -> float | None:
    with staged_output(store) as copy:
        download(recovery_path(store), recovery_path(copy))
        return read_percent(copy)


def _secure_remote(store: RemotePath, percent: float, jobs: int | None) -> None:
    """Works on a copy of what the bucket holds, since par2 needs files."""
    import filecmp

    remote = recovery_path(store)
    with staged_output(store) as read_back:
        copy = read_back.parent / "copy" / store.name
        download(store, copy)
        if remote.is_file():
            download(remote, recovery_path(copy))
        if _is_sound_on_disk(copy, percent):
            return
        secure_recovery(copy, percent, jobs)
        upload(recovery_path(copy), remote, replace=True)
        download(remote, read_back)
        if not filecmp.cmp(read_back, recovery_path(copy), shallow=False):
            raise _does_not_read_back(store)


def _is_sound_on_disk(store: Path, percent: float) -> bool:
    from qcvault._recovery.checking import check_recovery

    if not has_recovery(store):
        return False
    evict_from_cache(recovery_path(store))
    return check_recovery(store, is_damaged=False).state == "sound" and read_percent(store) == percent


def _does_not_read_back(store: Location) -> QcvaultError:
    return QcvaultError(
        f"{store}: its recovery data does not read back as it was written, "
        + "so nothing was deleted. The storage may be failing"
    )
