"""What a store holds, as far as it can be read."""

import contextlib
import hashlib
import json
import logging
import threading
from collections.abc import Iterator
from pathlib import Path

from qcvault._base.errors import StoreError
from qcvault._base.messages import log
from qcvault._base.workers import Workers
from qcvault._export.restore.audit import audit
from qcvault.store.reader import StoreReader
from qcvault.store.survey import additions


def read_fingerprint(store: Path) -> str | None:
    """Differs between stores that hold different files. None if damage hides the list of files."""
    try:
        with _open_quietly(store) as reader:
            files = sorted(
                [file.path, file.type, file.mode, file.mtime_ns, file.sha256, file.target, file.only_copy]
                for file in reader.manifest.files
            )
    except StoreError:
        return None
    return hashlib.sha256(json.dumps(files, separators=(",", ":")).encode()).hexdigest()


def is_annotated(store: Path) -> bool:
    """Whether additions by other programs can be seen in the store."""
    try:
        with _open_quietly(store) as reader:
            return bool(additions(reader))
    except StoreError:
        return False


def has_other_attributes(store: Path, original: Path) -> bool:
    """Whether an attribute that can be read, and so has passed its checksum, is not as in `original`."""
    with _open_quietly(store) as changed, StoreReader(original) as reader:
        for path, node_type in reader.walk():
            with contextlib.suppress(StoreError):
                if _attributes(changed, path, node_type) != _attributes(reader, path, node_type):
                    return True
    return False


def find_damage(store: Path, jobs: int | None) -> list[str]:
    try:
        with _open_quietly(store) as reader, Workers(jobs) as workers:
            return audit(reader, workers)
    except StoreError as error:
        return [str(error)]


@contextlib.contextmanager
def _open_quietly(store: Path) -> Iterator[StoreReader]:
    """A repair opens a store several times, and each time the reader would advise running a repair."""
    thread = threading.get_ident()

    def is_of_other_thread(entry: logging.LogRecord) -> bool:
        return entry.thread != thread

    log.addFilter(is_of_other_thread)
    try:
        with StoreReader(store) as reader:
            yield reader
    finally:
        log.removeFilter(is_of_other_thread)


def _attributes(reader: StoreReader, path: str, node_type: str) -> str:
    attributes = reader.attributes(path) if node_type == "group" else reader.array(path).attrs
    return repr(sorted(attributes.items()))
