"""The native codec against the pure-Python decoder in docs/."""

import runpy
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest
from dense_golden import digest, golden_chunks
from dense_samples import PRIMED_BYTES, SMALL, encode

DECODER = Path(__file__).parents[3] / "docs/specifications" / "dense_decoder.py"
REFERENCE = runpy.run_path(str(DECODER))
reference_decode: Callable[[bytes], bytes] = REFERENCE["decode"]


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


def test_both_decoders_keep_every_byte_of_the_primer() -> None:
    primer = REFERENCE["make_primer"]()
    assert digest(primer) == "09d99bb8ea173f24c9975163d7a6fcb65539f0465ac24664d88f2973806afd3a"
    stream = encode(np.frombuffer(primer, np.uint8))
    assert stream[0] == PRIMED_BYTES
    assert reference_decode(stream) == primer


def test_reference_decoder_refuses_a_truncated_stream() -> None:
    stream = golden_chunks()["triangle"][0]
    with pytest.raises(ValueError, match="malformed"):
        reference_decode(stream[:101])
