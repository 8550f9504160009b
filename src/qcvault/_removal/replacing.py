"""What may be lost when one store takes the name of another."""

from collections.abc import Iterable
from pathlib import Path

from qcvault._base.errors import NotAStoreError, QcvaultError, StoreError
from qcvault._base.messages import count, listing, log
from qcvault.store.reader import read_manifest
from qcvault.store.recipe import FileRecord, Manifest


def manifest_to_replace(store: Path, discard: bool) -> Manifest | None:
    """What the store holds; None if there is no store, or a damaged one that may be discarded."""
    if not store.exists():
        return None
    try:
        manifest = read_manifest(store)
    except NotAStoreError:
        return None
    except StoreError as error:
        if discard:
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


def check_dropped(store: Path, dropped: list[FileRecord], discard: bool) -> None:
    """`dropped` are the files of the store that its replacement lacks."""
    only_copies = [record.path for record in dropped if record.only_copy]
    if only_copies and not discard:
        raise QcvaultError(
            f"{store}: this store holds {count(len(only_copies))} that may exist nowhere else "
            f"({listing(only_copies, 3)}), so --force does not replace it. "
            "Use `pack --add` to add files to it, or --discard to destroy what it holds"
        )
    if dropped:
        names = listing((record.path for record in dropped), 3)
        log.warning(f"{store}: replacing this store drops {count(len(dropped))} from it ({names})")


def check_replacing(store: Path, new_records: Iterable[FileRecord], discard: bool) -> None:
    """Refuses to let a store with `new_records` replace `store`, if that would destroy an only copy."""
    if old := manifest_to_replace(store, discard):
        kept = {(record.path, record.sha256, record.target) for record in new_records}
        files = (record for record in old.files if record.type != "folder")
        check_dropped(store, [r for r in files if (r.path, r.sha256, r.target) not in kept], discard)
