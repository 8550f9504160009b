"""Reads through compressed files, and accounts for every byte of them.

The libraries' own file readers stop silently at padding, at a damaged later stream or at a cut. So the
streams of a file are followed here, and whatever is not part of a stream is an error.
"""

import bz2
import lzma
import tempfile
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from qcvault._base.errors import DamagedSourceError
from qcvault._base.messages import explain
from qcvault.ingest.sources.names import compression_of, content_name
from qcvault.ingest.sources.source import BLOCK_BYTES, Source

_READ_BYTES = 1 << 16
_LARGEST_ZSTD_WINDOW = 1 << 31  # of `zstd --long=31`
_SKIPPABLE_ZSTD_FRAMES = tuple(bytes([first, 0x2A, 0x4D, 0x18]) for first in range(0x50, 0x60))


class _Compression(NamedTuple):
    name: str
    magic: tuple[bytes, ...]
    new_decoder: Callable[[], Any]  # for one stream
    # What the decoder gets at once. Unless it takes a limit, this is so little that it gives at most 32 MiB.
    step_bytes: int


def _zstd_decoder() -> Any:
    import zstandard

    return zstandard.ZstdDecompressor(max_window_size=_LARGEST_ZSTD_WINDOW).decompressobj()


_GZIP = _Compression("gzip", (b"\x1f\x8b",), lambda: zlib.decompressobj(wbits=31), 1 << 15)
_BZIP2 = _Compression("bzip2", (b"BZh",), bz2.BZ2Decompressor, _READ_BYTES)
_XZ = _Compression("xz", (b"\xfd7zXZ",), lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ), _READ_BYTES)
_ZSTD = _Compression("zstd", (b"\x28\xb5\x2f\xfd", *_SKIPPABLE_ZSTD_FRAMES), _zstd_decoder, 1024)
_BY_NAME = {kind.name: kind for kind in (_GZIP, _BZIP2, _XZ, _ZSTD)}


def decompress(source: Source, scratch: Path, most_bytes: int) -> Source | None:
    """The content, named without the suffix. None unless name and bytes say that it is compressed."""
    kind = _BY_NAME.get(compression_of(source.name))
    has_stem = source.name.rpartition(".")[0].strip(".")
    if not (kind and has_stem and source.read(0, 8).startswith(kind.magic)):
        return None
    content = spool(source, _read_streams(source, kind), scratch, most_bytes)
    return replace(content, path=content_name(source.path))


def spool(source: Source, blocks: Iterable[bytes], scratch: Path, most_bytes: int) -> Source:
    """The same source, with these blocks as its content."""
    with tempfile.NamedTemporaryFile(dir=scratch, delete=False) as file:
        for block in blocks:
            if file.tell() + len(block) > most_bytes:
                raise DamagedSourceError(
                    source.label,
                    f"byte {file.tell()} of its content",
                    "the file expands beyond the limit; limits.expansion in the config raises it",
                )
            file.write(block)
    return source.held_in(file.name)


def _read_streams(source: Source, kind: _Compression) -> Iterator[bytes]:
    position = 0
    while position < source.size:
        if not source.read(position, 8).startswith(kind.magic):
            raise source.damaged(
                position,
                f"the file cannot be expanded, because what follows a complete {kind.name} stream here "
                + "is not another one. The file is damaged, or something was appended to it",
            )
        end = yield from _read_stream(source, kind, position)
        position = end + _padding_bytes(source, kind, end)


def _read_stream(source: Source, kind: _Compression, start: int) -> Generator[bytes, None, int]:
    """Yields the content of one stream, and returns where it ends."""
    decoder, position = kind.new_decoder(), start
    for step in _steps(source, start, kind.step_bytes):
        try:
            yield from _decode(decoder, step)
        except Exception as error:  # each library has errors of its own
            cause = f"the file cannot be expanded, because its {kind.name} data is damaged ({explain(error)})"
            raise source.damaged(position, cause) from None
        position += len(step)
        if decoder.eof:
            return position - len(decoder.unused_data)
    raise source.damaged(
        position, f"the file cannot be expanded, because it ends inside its {kind.name} data"
    )


def _steps(source: Source, start: int, step_bytes: int) -> Iterator[bytes]:
    for offset in range(start, source.size, _READ_BYTES):
        block = source.read(offset, _READ_BYTES)
        for position in range(0, len(block), step_bytes):
            yield block[position : position + step_bytes]


def _decode(decoder: Any, step: bytes) -> Iterator[bytes]:
    if isinstance(decoder, bz2.BZ2Decompressor | lzma.LZMADecompressor):
        yield decoder.decompress(step, BLOCK_BYTES)
        while not (decoder.eof or decoder.needs_input):
            yield decoder.decompress(b"", BLOCK_BYTES)
    else:
        yield decoder.decompress(step)


def _padding_bytes(source: Source, kind: _Compression, start: int) -> int:
    """xz allows zeros after any stream, in fours. gzip allows them at the end, where tapes add them."""
    zeros = 0
    for block in _steps(source, start, _READ_BYTES):
        rest = block.lstrip(b"\0")
        zeros += len(block) - len(rest)
        if rest:
            break
    if (kind is _XZ and zeros % 4 == 0) or (kind is _GZIP and start + zeros == source.size):
        return zeros
    return 0
