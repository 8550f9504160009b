"""Replaces a compressed file or a tar archive by its content."""

from pathlib import Path

from qcvault.ingest import limits
from qcvault.ingest.sources.compressed import decompress
from qcvault.ingest.sources.source import Source
from qcvault.ingest.sources.tar import is_tar, read_tar


def expand(source: Source, scratch: Path, expansion_limit: int) -> tuple[list[Source], list[str]]:
    """The content, placed where the archive was, and what was left out.

    There is no content unless both the name and the bytes say that it is an archive.
    """
    most_bytes = max(limits.FREE_EXPANSION_BYTES, expansion_limit * source.size)
    content = decompress(source, scratch, most_bytes)
    if is_tar(content or source):
        return read_tar(content or source, scratch, most_bytes)
    return ([content] if content else []), []
