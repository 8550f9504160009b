"""Every byte of a compressed source is content, allowed padding, or an error."""

import bz2
import gzip
import lzma
import random

import pytest
import zstandard
from support import refusal, write

import qcvault

COMPRESS = {"gz": gzip.compress, "bz2": bz2.compress, "xz": lzma.compress, "zst": zstandard.compress}
FIRST, SECOND = random.Random(1).randbytes(70_000), b"the second stream\n" * 100_000


@pytest.fixture(scope="module")
def streams():
    return {suffix: (compress(FIRST), compress(SECOND[:9000])) for suffix, compress in COMPRESS.items()}


def content_of(source):
    qcvault.pack(source, source.parent / "store.h5")
    qcvault.unpack(source.parent / "store.h5", source.parent / "out")
    return (source.parent / "out" / source.stem).read_bytes()


@pytest.mark.parametrize("suffix", COMPRESS)
def test_all_streams_are_read(tmp_path, suffix):
    data = b"".join(map(COMPRESS[suffix], (FIRST, b"", SECOND)))
    assert content_of(write(tmp_path / f"log.{suffix}", data)) == FIRST + SECOND


@pytest.mark.parametrize(("suffix", "between", "after"), [("xz", 4, 0), ("xz", 70_000, 8), ("gz", 0, 511)])
def test_allowed_padding_is_passed_over(tmp_path, streams, suffix, between, after):
    first, second = streams[suffix]
    source = write(tmp_path / f"log.{suffix}", first + bytes(between) + second + bytes(after))
    assert content_of(source) == FIRST + SECOND[:9000]


@pytest.mark.parametrize("suffix", COMPRESS)
@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda stream: b"?" + stream[1:], id="its magic"),
        pytest.param(lambda stream: stream[:6] + b"\xff" * 6 + stream[12:], id="its header"),
        pytest.param(lambda stream: bytes(len(stream) | 1) + stream, id="zeros before it"),
        pytest.param(lambda stream: stream[:2], id="cut in its magic"),
        pytest.param(lambda stream: stream[:-1], id="cut at its end"),
        pytest.param(lambda stream: stream + b"notes\n", id="text after it"),
        pytest.param(lambda stream: stream + bytes(8) + b"x", id="padding and text after it"),
    ],
)
def test_a_fault_in_a_later_stream_is_refused(tmp_path, streams, suffix, spoil):
    first, second = streams[suffix]
    source = write(tmp_path / f"log.{suffix}", first + spoil(second))
    assert "cannot be expanded" in refusal(source, remove_sources=True)
    assert source.exists()


def test_zstd_with_the_longest_window(tmp_path):
    parameters = zstandard.ZstdCompressionParameters(window_log=31, hash_log=10, chain_log=10)
    # With the size declared, a frame would need no window at all.
    encoder = zstandard.ZstdCompressor(compression_params=parameters).compressobj()
    data = encoder.compress(FIRST) + encoder.flush()
    assert zstandard.get_frame_parameters(data).window_size == 1 << 31
    assert content_of(write(tmp_path / "log.zst", data)) == FIRST


def test_skippable_zstd_frames_as_pzstd_writes_them(tmp_path, streams):
    data = b"".join(b"\x50\x2a\x4d\x18\x04\0\0\0size" + stream for stream in streams["zst"])
    assert content_of(write(tmp_path / "log.zst", data)) == FIRST + SECOND[:9000]
