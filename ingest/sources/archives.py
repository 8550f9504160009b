"""Reads through compressed files and tar archives. Their content is spooled, never extracted by name."""

import importlib
import io
import tarfile
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO

from qcvault._base.errors import DamagedSourceError, QcvaultError
from qcvault._base.messages import explain
from qcvault.ingest import limits
from qcvault.ingest.sources.source import BLOCK_BYTES, Source, SourceFile

_MAGIC = {"gzip": b"\x1f\x8b", "bz2": b"BZh", "lzma": b"\xfd7zXZ", "zstandard": b"\x28\xb5\x2f\xfd"}
_SKIPPABLE_ZSTD_FRAME = b"\x2a\x4d\x18"
_SUFFIXES = {
    "gzip": {".gz": "", ".tgz": ".tar"},
    "bz2": {".bz2": "", ".tbz": ".tar", ".tbz2": ".tar"},
    "lzma": {".xz": "", ".txz": ".tar"},
    "zstandard": {".zst": "", ".tzst": ".tar"},
}
_ZSTD_STEP = 1024  # its decoder has no output limit, and a step this small yields at most 32 MiB


def expand(source: Source, scratch: Path, expansion_limit: int) -> tuple[list[Source], list[str]]:
    """The content, placed where the archive was, and what was left out.

    There is no content unless both the name and the bytes say that it is an archive.
    """
    most_bytes = max(limits.FREE_EXPANSION_BYTES, expansion_limit * source.size)
    content = _decompressed(source, scratch, most_bytes)
    inner = content or source
    if inner.name.lower().endswith(".tar") and _is_tar(inner):
        return _members(inner, scratch, most_bytes)
    return [content] if content else [], []


def _decompressed(source: Source, scratch: Path, most_bytes: int) -> Source | None:
    stem, dot, suffix = source.name.rpartition(".")
    suffix = dot + suffix.lower()
    for library, suffixes in _SUFFIXES.items():
        if suffix in suffixes and stem.strip("."):
            head = source.read(0, 8)
            if head.startswith(_MAGIC[library]) or (
                library == "zstandard" and head[1:4] == _SKIPPABLE_ZSTD_FRAME
            ):
                blocks = _zstd_blocks(source) if library == "zstandard" else _blocks(source, library)
                path = source.path[: -len(suffix)] + suffixes[suffix]
                return replace(_spool(source, blocks, scratch, most_bytes), path=path)
    return None


def _blocks(source: Source, library: str) -> Iterator[bytes]:
    with importlib.import_module(library).open(io.BufferedReader(SourceFile(source), BLOCK_BYTES)) as stream:
        yield from _read_through(stream)


def _read_through(stream: IO[bytes]) -> Iterator[bytes]:
    while block := stream.read(BLOCK_BYTES):
        yield block


def _zstd_blocks(source: Source) -> Iterator[bytes]:
    """Its stream reader takes a file that was cut off for a whole one, so frames are followed here."""
    import zstandard

    frame = None
    for block in source.blocks():
        for start in range(0, len(block), _ZSTD_STEP):
            step = block[start : start + _ZSTD_STEP]
            while step:
                frame = frame or zstandard.ZstdDecompressor().decompressobj()
                yield frame.decompress(step)
                step, frame = (frame.unused_data, None) if frame.eof else (b"", frame)
    if frame:
        raise EOFError("the file ends in the middle of a frame")


def _spool(source: Source, blocks: Iterator[bytes], scratch: Path, most_bytes: int) -> Source:
    with tempfile.NamedTemporaryFile(dir=scratch, delete=False) as spool:
        while True:
            place = f"byte {spool.tell()} of its content"
            try:
                block = next(blocks, None)
            except (QcvaultError, ImportError):
                raise
            except Exception as error:
                raise DamagedSourceError(
                    source.label, place, f"cannot be expanded: {explain(error)}"
                ) from None
            if block is None:
                break
            if spool.tell() + len(block) > most_bytes:
                raise DamagedSourceError(source.label, place, "expands beyond the limit (limits.expansion)")
            spool.write(block)
    return source.held_in(spool.name)


def _is_tar(source: Source) -> bool:
    try:
        tarfile.TarInfo.frombuf(source.read(0, tarfile.BLOCKSIZE), "utf-8", "surrogateescape")
    except tarfile.HeaderError:
        return source.read(257, 5) == b"ustar"
    return True


class _TarBytes(SourceFile):
    def read(self, size: int = -1) -> bytes:
        if not 0 <= size <= limits.ARCHIVE_HEADER_BYTES:
            raise tarfile.ReadError(f"a header of {size} bytes is beyond the limit")
        return super().read(size) or b""


def _members(archive: Source, scratch: Path, most_bytes: int) -> tuple[list[Source], list[str]]:
    members: dict[str, Source] = {}
    left_out = []
    position = 0
    try:
        with tarfile.open(fileobj=_TarBytes(archive), mode="r:") as tar:
            for count, info in enumerate(tar):
                if count >= limits.ARCHIVE_MEMBERS:
                    raise tarfile.ReadError(f"it has more than {limits.ARCHIVE_MEMBERS} members")
                if info.isdev():
                    left_out.append(f"{archive.label}:{info.name}: is a device or a pipe, and is left out")
                elif member := _member(archive, info, members):
                    if info.issparse():
                        stream = tar.extractfile(info)
                        assert stream
                        member = _spool(member, _read_through(stream), scratch, most_bytes)
                        most_bytes -= member.size
                    if member.path in members and member.type != "folder":
                        left_out.append(f"{member.label}: is in the archive twice; the later one is kept")
                    members[member.path] = member
                position = tar.offset
    except (tarfile.TarError, ValueError, OverflowError, RecursionError) as error:
        raise archive.damaged(position, f"damaged tar archive: {explain(error)}") from None
    _check_end(archive, position)
    for member in members.values():
        parent = member.path
        while parent := parent.rpartition("/")[0]:
            if parent in members and members[parent].type != "folder":
                raise DamagedSourceError(member.label, "", "lies below a link or a file of the same archive")
    return list(members.values()), left_out


def _check_end(archive: Source, position: int) -> None:
    """tarfile takes a cut or a bad header for the end, which would drop members silently."""
    if archive.size < position + tarfile.BLOCKSIZE:
        raise archive.damaged(position, "the tar archive is truncated: it has no end mark")
    for start in range(position, archive.size, BLOCK_BYTES):
        if archive.read(start, BLOCK_BYTES).strip(b"\0"):
            raise archive.damaged(position, "damaged tar archive: a bad header, or data after its end mark")


def _member(archive: Source, info: tarfile.TarInfo, earlier: dict[str, Source]) -> Source | None:
    label = f"{archive.label}:{info.name}"
    path = _member_path(archive, info.name)
    mode, mtime_ns = info.mode & 0o7777, round(info.mtime * 1e6) * 1000
    if not path:
        return None
    if info.isdir():
        return Source(path, label, "folder", mode, mtime_ns)
    if info.issym():
        return Source(path, label, "link", mode, mtime_ns, target=info.linkname)
    if info.islnk():
        original = earlier.get(_member_path(archive, info.linkname))
        if original is None or original.type == "folder":
            raise ValueError(f"{info.name} is a hard link to no earlier file")
        return replace(original, path=path, label=label)
    if not info.issparse() and not 0 <= info.size <= archive.size - info.offset_data:
        raise ValueError(f"{info.name} is truncated")
    offset = archive.offset + info.offset_data
    return Source(path, label, "file", mode, mtime_ns, info.size, "", archive.location, offset, archive.stamp)


def _member_path(archive: Source, name: str) -> str:
    parts = [part for part in name.split("/") if part not in ("", ".")]
    if name.startswith("/") or ".." in parts or "\0" in name:
        raise ValueError(f"the path {name} leads outside the archive")
    if len(parts) > limits.NESTING:
        raise ValueError(f"a path is more than {limits.NESTING} folders deep")
    return "/".join(archive.path.split("/")[:-1] + parts) if parts else ""
