"""The committed golden chunks, which pin the format: every decoder must keep reading them.

Run this file to add a chunk for each new sample. Existing chunks are never rewritten.
"""

import hashlib
from pathlib import Path

from dense_samples import SMALL, encode

FOLDER = Path(__file__).with_name("golden")
DIGESTS = FOLDER / "decoded.sha256"


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def golden_chunks() -> dict[str, tuple[bytes, str]]:
    """Each chunk's stream, and the digest of what it decodes to."""
    rows = (line.split() for line in DIGESTS.read_text().splitlines())
    return {name: ((FOLDER / f"{name}.dense").read_bytes(), expected) for expected, name in rows}


if __name__ == "__main__":
    with DIGESTS.open("a") as digests:
        for sample, (_, make) in SMALL.items():
            path = FOLDER / f"{sample}.dense"
            if not path.exists():
                path.write_bytes(encode(make()))
                print(digest(make().tobytes()), sample, file=digests)
