"""Reads through tar archives. Their members are read in place, and never extracted by name."""

import os
import tarfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from qcvault._base.errors import DamagedSourceError
from qcvault._base.messages import explain
from qcvault._base.paths import parents
from qcvault.ingest import limits
from qcvault.ingest.sources.compressed import spool
from qcvault.ingest.sources.source import BLOCK_BYTES, Source, SourceFile

# Types of GNU tar that tarfile does not know, and would give as regular files.
_LISTED_FOLDER, _CONTINUED_FILE, _VOLUME_LABEL = b"D", b"M", b"V"
_NAME, _MAGIC, _PREFIX = slice(0, 100), slice(257, 265), slice(345, 500)  # fields of a header


def is_tar(source: Source) -> bool:
    if not source.name.lower().endswith(".tar"):
        return False
    header = source.read(0, tarfile.BLOCKSIZE)
    try:
        tarfile.TarInfo.frombuf(header, "utf-8", "surrogateescape")
    except tarfile.HeaderError:
        return header[_MAGIC].startswith(b"ustar")
    return True


def read_tar(archive: Source, scratch: Path, most_bytes: int) -> tuple[list[Source], list[str]]:
    """The members, placed where the archive was, and a warning for whatever they do not preserve."""
    members: dict[str, Source] = {}
    left_out = []
    position, is_incremental = 0, False
    try:
        with tarfile.open(fileobj=_TarBytes(archive), mode="r:") as tar:
            for count, info in enumerate(tar):
                if count >= limits.ARCHIVE_MEMBERS:
                    raise tarfile.ReadError(f"it has more than {limits.ARCHIVE_MEMBERS} members")
                _correct_name(archive, info)
                _refuse_fragment(archive, info, position)
                is_incremental = is_incremental or _refers_to_earlier_backup(archive, info)
                if info.isdev():
                    left_out.append(
                        f"{archive.label}:{info.name}: this is a device or a pipe, and is left out"
                    )
                elif member := _member(archive, info, members):
                    if info.issparse():
                        member = spool(member, _sparse_blocks(tar, info), scratch, most_bytes)
                        most_bytes -= member.size
                    earlier = members.get(member.path)
                    if earlier and not earlier.type == member.type == "folder":
                        left_out.append(
                            f"{member.label}: this is in the archive twice; the later one is kept"
                        )
                    members[member.path] = member
                position = tar.offset
    except (tarfile.TarError, ValueError, OverflowError, RecursionError) as error:
        raise archive.damaged(position, f"this is a damaged tar archive: {explain(error)}") from None
    _check_end(archive, position)
    _check_parents(members)
    if is_incremental:
        left_out.append(
            f"{archive.label}: this incremental archive holds only the changes since an earlier backup. "
            + "Its files are stored, but its lists of unchanged, renamed and deleted files are left out"
        )
    return list(members.values()), left_out


class _TarBytes(SourceFile):
    def read(self, size: int = -1) -> bytes:
        if not 0 <= size <= limits.ARCHIVE_HEADER_BYTES:
            raise tarfile.ReadError(f"a header of {size} bytes is beyond the limit")
        return super().read(size) or b""


def _correct_name(archive: Source, info: tarfile.TarInfo) -> None:
    """Where POSIX has a prefix of the name, `tar -g` writes timestamps, which tarfile takes for one."""
    header = archive.read(info.offset_data - tarfile.BLOCKSIZE, tarfile.BLOCKSIZE)
    name, prefix = (os.fsdecode(header[field].partition(b"\0")[0]) for field in (_NAME, _PREFIX))
    misread_names = f"{prefix}/{name}", f"{prefix}/{name.rstrip('/')}"
    if header[_MAGIC] == tarfile.GNU_MAGIC and prefix and info.name in misread_names:
        info.name = name


def _refuse_fragment(archive: Source, info: tarfile.TarInfo, position: int) -> None:
    continued = info.name if info.type == _CONTINUED_FILE else info.pax_headers.get("GNU.volume.filename")
    if continued:
        raise archive.damaged(
            position,
            f"this is a later volume of a multi-volume tar archive, and holds only a part of {continued}. "
            + "Extract all volumes with `tar -M`, and pack the result",
        )


def _refers_to_earlier_backup(archive: Source, info: tarfile.TarInfo) -> bool:
    """`tar -g` lists each folder. Y marks a file that is in this archive, and D a folder."""
    if info.type == _LISTED_FOLDER:
        if info.size > limits.ARCHIVE_HEADER_BYTES:
            return True
        listing = os.fsdecode(archive.read(info.offset_data, info.size))
    else:
        listing = info.pax_headers.get("GNU.dumpdir", "")
    return any(entry[0] not in "YD" for entry in listing.split("\0") if entry)


def _member(archive: Source, info: tarfile.TarInfo, earlier: dict[str, Source]) -> Source | None:
    if info.type == _VOLUME_LABEL:
        return None
    label = f"{archive.label}:{info.name}"
    path = _member_path(archive, info.name)
    mode, mtime_ns = info.mode & 0o7777, round(info.mtime * 1e6) * 1000
    if info.isdir() or info.type == _LISTED_FOLDER:
        return Source(path, label, "folder", mode, mtime_ns) if path else None
    if not path:
        raise ValueError("a file or a link in it has no name")
    if info.issym():
        return Source(path, label, "link", mode, mtime_ns, target=info.linkname)
    if info.islnk():
        original = earlier.get(_member_path(archive, info.linkname))
        if original is None or original.type == "folder":
            raise ValueError(f"{info.name} is a hard link to no earlier file")
        return replace(original, path=path, label=label)
    if not info.isreg():
        raise ValueError(f"{info.name} has the unknown type '{info.type.decode('latin-1')}'")
    if not info.issparse() and not 0 <= info.size <= archive.size - info.offset_data:
        raise ValueError(f"{info.name} is truncated, or goes on in another volume")
    offset = archive.offset + info.offset_data
    return Source(path, label, "file", mode, mtime_ns, info.size, "", archive.location, offset, archive.stamp)


def _member_path(archive: Source, name: str) -> str:
    parts = [part for part in name.split("/") if part not in ("", ".")]
    if name.startswith("/") or ".." in parts or "\0" in name:
        raise ValueError(f"the path {name} leads outside the archive")
    if len(parts) > limits.NESTING:
        raise ValueError(f"a path is more than {limits.NESTING} folders deep")
    return "/".join(archive.path.split("/")[:-1] + parts) if parts else ""


def _sparse_blocks(tar: tarfile.TarFile, info: tarfile.TarInfo) -> Iterator[bytes]:
    stream = tar.extractfile(info)
    assert stream
    while block := stream.read(BLOCK_BYTES):
        yield block


def _check_end(archive: Source, position: int) -> None:
    """tarfile takes a cut or a bad header for the end, which would drop members silently."""
    if archive.size < position + tarfile.BLOCKSIZE:
        raise archive.damaged(
            position, "the tar archive is truncated or goes on in another volume: it has no end mark"
        )
    for start in range(position, archive.size, BLOCK_BYTES):
        if archive.read(start, BLOCK_BYTES).strip(b"\0"):
            raise archive.damaged(
                position, "this is a damaged tar archive: it has a bad header, or data after its end mark"
            )


def _check_parents(members: dict[str, Source]) -> None:
    for member in members.values():
        if any(parent in members and members[parent].type != "folder" for parent in parents(member.path)):
            raise DamagedSourceError(member.label, "", "this lies below a link or a file of the same archive")
