"""What may be lost when one store takes the name of another."""

import contextlib
import fcntl
import os
from collections.abc import Hashable, Iterable, Iterator

from qcvault._base.durable import refuse_existing
from qcvault._base.errors import NotAStoreError, QcvaultError, StoreError
from qcvault._base.locations import Location, RemotePath
from qcvault._base.messages import count, listing, log
from qcvault._recovery.recovery_file import SUFFIX
from qcvault.ingest.sources.source import stamp_of
from qcvault.store.backends.registry import RESERVED_NAME, root_file
from qcvault.store.reader import read_manifest
from qcvault.store.recipe import FileRecord, Manifest


def manifest_to_replace(store: Location, discard: bool) -> Manifest | None:
    """What the store holds; None if there is no store, or a damaged one that may be discarded."""
    if not store.exists():
        return None
    try:
        manifest = read_manifest(store)
    except StoreError as error:
        # With recovery data beside it, it was a store once.
        if discard or (
            isinstance(error, NotAStoreError) and not store.with_name(store.name + SUFFIX).exists()
        ):
            return None
        raise QcvaultError(
            f"{error}. It may hold the only copy of its files, so only --discard replaces it"
        ) from None
    if manifest.generation and not discard:
        raise QcvaultError(
            f"{store}: this store belongs to an archive of `bulk`, whose stores must never change; "
            "choose another name"
        )
    return manifest


def refuse_dropping(store: Location, only_copies: list[FileRecord]) -> None:
    if only_copies:
        raise QcvaultError(
            f"{store}: this store holds {count(len(only_copies))} that may exist nowhere else "
            f"({listing((record.path for record in only_copies), 3)}), so --force does not replace it. "
            "Use `pack --add` to add files to it, or --discard to destroy what it holds"
        )


def check_replacing(store: Location, new_records: Iterable[FileRecord], discard: bool) -> None:
    """Refuses to let a store with `new_records` replace `store`, if that would destroy an only copy."""
    if old := manifest_to_replace(store, discard):
        kept = {(record.path, record.sha256, record.target) for record in new_records}
        files = (record for record in old.files if record.type != "folder")
        dropped = [record for record in files if (record.path, record.sha256, record.target) not in kept]
        if not discard:
            refuse_dropping(store, [record for record in dropped if record.only_copy])
        if dropped:
            names = listing((record.path for record in dropped), 3)
            log.warning(f"{store}: replacing this store drops {count(len(dropped))} from it ({names})")


def refuse_taken_name(store: Location) -> QcvaultError:
    """Says what the user may have meant, and suggests --force only where that destroys no only copy."""
    try:
        manifest = read_manifest(store)
    except NotAStoreError:
        return refuse_existing(store)
    except StoreError as error:
        return QcvaultError(f"{store}: exists already, but cannot be opened: {error}")
    if manifest.generation:
        return QcvaultError(
            f"{store}: exists already, and belongs to an archive of `bulk`; choose another name"
        )
    if only_copies := sum(record.only_copy for record in manifest.files):
        return QcvaultError(
            f"{store}: exists already, and holds the only copy of {count(only_copies)}; "
            "--add puts more files into it"
        )
    return QcvaultError(f"{store}: exists already; --add puts more files into it, and --force replaces it")


def state_of(store: Location) -> Hashable | None:
    """It changes when the store is replaced; None if there is none."""
    if isinstance(store, RemotePath):
        store.forget_version()
        for file in (store, store / RESERVED_NAME):
            if file.is_file():
                return file.file.version
        return "a folder" if store.is_dir() else None
    for path in (root_file(store), store):
        with contextlib.suppress(FileNotFoundError):
            return stamp_of(os.lstat(path))
    return None


@contextlib.contextmanager
def unchanged_since(store: Location, state: Hashable | None) -> Iterator[None]:
    """For replacing a store. Of two commands that add to it at once, one would drop the other's files."""
    with contextlib.ExitStack() as lock:
        if state is not None and not isinstance(store, RemotePath):  # a bucket has no locks
            folder = os.open(store.parent, os.O_RDONLY)
            lock.callback(os.close, folder)
            with contextlib.suppress(OSError):  # nor has every file system
                fcntl.flock(folder, fcntl.LOCK_EX)
        if state is not None and state_of(store) != state:
            raise QcvaultError(f"{store}: another command has changed this store meanwhile; try again")
        yield
