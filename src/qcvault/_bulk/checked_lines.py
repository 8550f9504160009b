"""Files of JSON lines, each with its own checksum, so that damage is noticed and spoils one line only.

Only the holder of the archive's lock appends to them, and readers need no lock, so NFS and Lustre will do.
"""

import json
import zlib
from pathlib import Path
from typing import Any

from qcvault._base.durable import sync_descriptor

_KEY = b',"crc32":"'


def encode_line(content: dict[str, Any]) -> str:
    start = json.dumps(content, separators=(",", ":"))[:-1]
    return f'{start}{_KEY.decode()}{zlib.crc32(start.encode()):08x}"}}'


def decode_line(line: bytes) -> dict[str, Any] | None:
    """The content of the line, or None if its checksum does not match."""
    start, _, end = line.rstrip().rpartition(_KEY)
    if not start or end != b'%08x"}' % zlib.crc32(start):
        return None
    content: dict[str, Any] = json.loads(start + b"}")
    return content


def append_line(path: Path, content: dict[str, Any]) -> None:
    with open(path, "a", encoding="ascii") as file:
        file.write(f"{encode_line(content)}\n")
        file.flush()
        sync_descriptor(file.fileno())
