"""The native codec against the pure-Python decoder in docs/."""

import runpy
from collections.abc import Callable
from pathlib import Path

import pytest
from dense_golden import digest, golden_chunks
from dense_samples import SMALL, encode

DECODER = Path(__file__).parents[3] / "docs/specifications" / "dense_decoder.py"
reference_decode: Callable[[bytes], bytes] = runpy.run_path(str(DECODER))["decode"]


@pytest.mark.parametrize("name", SMALL)
def test_reference_decoder_reads_each_mode(name: str) -> None:
    tag, make = SMALL[name]
    array = make()
    stream, (golden, expected) = encode(array), golden_chunks()[name]
    assert len(stream) % 8 != 0
    assert stream[0] == tag
    chunk = reference_decode(stream)
    assert chunk == array.tobytes()
    assert digest(chunk if stream == golden else reference_decode(golden)) == expected


def test_reference_decoder_refuses_a_truncated_stream() -> None:
    stream = golden_chunks()["triangle"][0]
    with pytest.raises(ValueError, match="malformed"):
        reference_decode(stream[:101])
