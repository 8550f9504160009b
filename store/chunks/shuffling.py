"""Whether byte shuffling pays for a chunk, in either container."""

from qcvault import _native
from qcvault.store.backends.interface import Chunk

_MANY_REPEATS = 0.3
_FEW_REPEATS = 0.02
_FEW_VALUES = 256


def survey(chunk: Chunk) -> tuple[bool, int]:
    """Whether to shuffle, and which byte planes are then not worth compressing."""
    if chunk.dtype.kind not in "fc" or chunk.size < _FEW_VALUES:
        return chunk.itemsize > 1, 0
    repeats, noisy_planes = _native.probe(chunk, chunk.itemsize)
    # Deflate finds a repeated value whole, but not once its bytes are spread over eight planes.
    return repeats < _MANY_REPEATS, noisy_planes if repeats < _FEW_REPEATS else 0
