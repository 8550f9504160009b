"""Makes recovery data, and keeps it in step with its store."""

import hashlib
import os
import tempfile
from pathlib import Path

from qcvault._base.durable import evict_from_cache, refuse_existing, rename_durably, sync, sync_tree
from qcvault._base.errors import QcvaultError, StoreError
from qcvault._base.staging import publish, staged_output
from qcvault._recovery import par2
from qcvault._recovery.access import copy_access, narrow_access
from qcvault._recovery.checking import check_recovery
from qcvault._recovery.contents import is_annotated, read_fingerprint
from qcvault._recovery.description import Description, choose_blocks, must_join, safe_name
from qcvault._recovery.members import Member, copy_members, list_members, read_members
from qcvault._recovery.recovery_file import has_recovery, read_percent, recovery_path, write_recovery_file

DEFAULT_PERCENT = 5


def choose_percent(asked: float | None, remove_sources: bool = False, previous: Path | None = None) -> float:
    """What was asked for, else what the store `previous` has, else the default. 0 stands for none."""
    if asked is not None:
        return asked
    if previous and os.path.lexists(previous) and has_recovery(previous):
        return read_percent(previous) or DEFAULT_PERCENT
    return DEFAULT_PERCENT if remove_sources else 0


def publish_with_recovery(staged: Path, final: Path, replace: bool, percent: float, jobs: int | None) -> None:
    """Publishes a store with its recovery data. No kill leaves it beside the data of an older store."""
    made = _make(staged, final.name, percent, staged.parent, jobs) if percent else None
    sync_tree(staged, jobs)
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


def write_recovery(store: Path, percent: float, jobs: int | None) -> None:
    """Gives a published store new recovery data. The caller has verified the store."""
    target = recovery_path(store)
    with staged_output(target) as staged:
        publish(_make(store, target.stem, percent, staged.parent, jobs), target, replace=True)


def secure_recovery(store: Path, percent: float, jobs: int | None) -> None:
    """Proves, from the disk, that a verified store has sound recovery data. Writes it where it is lacking."""
    if not percent or (_is_sound_on_disk(store) and read_percent(store) == percent):
        return
    write_recovery(store, percent, jobs)
    if not _is_sound_on_disk(store):
        raise QcvaultError(
            f"{recovery_path(store)}: the recovery data does not read back as it was written, "
            + "so nothing was deleted. The disk may be failing."
        )


def remove_store_recovery(store: Path) -> None:
    if has_recovery(store):
        recovery_path(store).unlink()
        sync(recovery_path(store).parent)


def _is_sound_on_disk(store: Path) -> bool:
    if not has_recovery(store):
        return False
    evict_from_cache(recovery_path(store))
    return check_recovery(store, is_damaged=False).state == "sound"


def _make(store: Path, name: str, percent: float, scratch: Path, jobs: int | None) -> Path:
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
        annotated=is_annotated(store),
    )


def _link_or_copy(store: Path, members: list[Member], target: Path) -> None:
    """par2 records the names under which it finds its inputs, and follows no symbolic link."""
    if len(members) == 1:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            return os.link((store / members[0].path).resolve(), target)
        except OSError:
            pass
    copy_members(store, members, target)
