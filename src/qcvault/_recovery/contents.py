"""What a store holds, as far as it can be read."""

import hashlib
import json
from pathlib import Path
from typing import NamedTuple

from qcvault._base.errors import StoreError
from qcvault.store.reader import StoreReader


class Contents(NamedTuple):
    fingerprint: str
    annotated: bool


def read_contents(store: Path) -> Contents | None:
    """None if damage hides the list of files."""
    try:
        with StoreReader(store) as reader:
            files = [
                [file.path, file.type, file.mode, file.mtime_ns, file.sha256, file.target, file.only_copy]
                for file in reader.manifest.files
            ]
            annotated = False
    except StoreError:
        return None
    text = json.dumps(files, separators=(",", ":"))
    return Contents(hashlib.sha256(text.encode()).hexdigest(), annotated)
