import os
import random

import pytest

import qcvault
from qcvault._export.restore.sparse import SparseFile


def used_bytes(path):
    return path.stat().st_blocks * 512


def test_holes_stay_holes(tmp_path):
    source = tmp_path / "scratch.rwf"
    with source.open("wb") as file:
        for offset in (5000, 9_000_001):
            file.seek(offset)
            file.write(b"data" * 3000)
        file.truncate(20_000_003)
    if used_bytes(source) > 1 << 20:
        pytest.skip("this file system keeps no holes")
    qcvault.pack(source, tmp_path / "a.h5")
    qcvault.unpack(tmp_path / "a.h5", tmp_path / "out")
    restored = tmp_path / "out" / source.name
    assert restored.read_bytes() == source.read_bytes()
    assert restored.stat().st_mtime_ns == source.stat().st_mtime_ns
    assert used_bytes(restored) < 100_000


@pytest.mark.parametrize("seed", range(8))
def test_any_mix_of_zeros_and_cuts_comes_back(tmp_path, seed):
    draw, lengths = random.Random(seed), (0, 1, 7, 4095, 4096, 4097, 8192, 30_000)
    content = b"".join(draw.choice([b"\0", b"\0", b"x"]) * draw.choice(lengths) for _ in range(60))
    descriptor = os.open(tmp_path / "a", os.O_WRONLY | os.O_CREAT)
    file, rest = SparseFile(descriptor), memoryview(content)
    while rest:
        cut = draw.choice(lengths)
        file.write(rest[:cut])
        rest = rest[cut:]
    file.finish()
    os.close(descriptor)
    assert (tmp_path / "a").read_bytes() == content
