"""Seeded chunks of each kind that the codec has a mode for, and helpers shared by its tests."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qcvault import _native

Array = NDArray[Any]

STORED, STORED_PADDED, BYTES, TABLE, SCAN, GRID, FRAMES, NOISY_BYTES, LOW_RANK, MATRIX, PRIMED_BYTES = range(
    11
)


def encode(array: Array) -> bytes:
    return bytes(_native.dense_encode(np.ascontiguousarray(array)))


def decode(stream: bytes, like: Array) -> Array:
    out = np.full(like.nbytes, 0xAA, np.uint8).view(like.dtype).reshape(like.shape)
    _native.dense_decode(stream, out)
    return out


def bits_per_number(array: Array) -> float:
    """The coded size, once the round trip is proven."""
    stream = encode(array)
    assert decode(stream, array).tobytes() == array.tobytes()
    return 8 * len(stream) / (array.size * (2 if array.dtype.kind == "c" else 1))


def printed(array: Array, style: str) -> Array:
    """The values that come back from text in a printf style."""
    parts = np.ascontiguousarray(array).view(np.float64)
    return np.array([float(style % x) for x in parts.flat]).view(array.dtype).reshape(array.shape)


def noise(*shape: int, seed: int = 0) -> Array:
    return np.random.default_rng(seed).standard_normal(shape)


def orbital(shape: tuple[int, int, int], spacing: float, symmetric: bool = False) -> Array:
    """A few Gaussians with a nodal surface. If symmetric, it has three mirror planes."""
    x, y, z = np.meshgrid(*[(np.arange(n) - (n - 1) / 2) * spacing for n in shape], indexing="ij")
    if symmetric:
        x, y, z, sign = abs(x), abs(y), abs(z), np.sign(z)
    else:
        sign = np.ones(shape)
    first = np.exp(-0.5 * ((x - 0.31) ** 2 + (y + 0.17) ** 2 + (z - 0.23) ** 2))
    second = (x + 0.6 * y - 0.3 * z) * np.exp(-0.8 * ((x + 0.52) ** 2 + (y - 0.41) ** 2 + (z + 0.13) ** 2))
    return np.asarray(sign * (first + 2 * second))[np.newaxis]


def trajectory(frames: int, shape: tuple[int, int, int], seed: int = 0) -> Array:
    """Plane waves, each at its own frequency: hard to predict in space, and easy in time."""
    rng = np.random.default_rng(seed)
    t, x, y, z = np.ogrid[:frames, : shape[0], : shape[1], : shape[2]]
    waves = rng.uniform(-1, 1, (40, 5)) * [0.1, 1.2, 1.2, 1.2, np.pi]
    return np.asarray(
        np.exp(0.15 * sum(np.sin(w * t + a * x + b * y + c * z + d) for w, a, b, c, d in waves))
    )


def interleaved(*fields: Array) -> Array:
    """The frames of several fields, with those of each frame together."""
    return np.stack(fields, axis=1).reshape(-1, *fields[0].shape[1:])


def interrupted() -> Array:
    """A trajectory with an empty frame, and with values that no lattice spells."""
    frames = printed(trajectory(7, (8, 9, 8)), "%.2f")
    frames[2] = 0
    with_exceptions(frames[3])
    with_exceptions(frames[5])
    return frames


def jittered(array: Array, size: float) -> Array:
    return np.asarray(array * (1 + size * noise(*array.shape, seed=9)))


def hermitian(side: int) -> Array:
    matrix = noise(side, 2 * side).view(np.complex128)
    return np.asarray(matrix + matrix.conj().T)


def upper_blocks(side: int) -> Array:
    matrix = printed(hermitian(side), "%.15f")
    matrix[side // 2 :, : side // 2] = complex(np.nan, np.nan)
    return matrix


def symmetric_blocks(cells: int, side: int, width: int) -> Array:
    """RI coefficients: every cell is the first with orbitals permuted, signs changed and noise added."""
    rng = np.random.default_rng(3)
    block = noise(side, side, width) * (rng.random((side, side, width)) < 0.7)
    images = [block[rng.permutation(side)] * rng.choice([-1.0, 1.0], width) for _ in range(cells)]
    return jittered(np.array(images), 2e-16)


def scaled_matrix(side: int) -> Array:
    """Elements whose sizes follow their row and column, as in a density matrix."""
    scales = 10 ** np.random.default_rng(4).uniform(-6, 0, side)
    return np.asarray(noise(side, side) * np.outer(scales, scales))


def density_matrix(side: int, occupations: list[float]) -> Array:
    """The packed triangle of a sum over orbitals, as a checkpoint prints it."""
    orbitals = noise(side, len(occupations)) * 10 ** np.random.default_rng(4).uniform(-2, 0, (side, 1))
    return printed((orbitals * occupations @ orbitals.T)[np.tril_indices(side)], "%.8E")


def orbitals(count: int, functions: int, asymmetry: float) -> Array:
    """The coefficients of two like atoms. Each orbital is even or odd, and lies in the plane or across it."""
    rng = np.random.default_rng(5)
    atom = noise(count, functions) * 10 ** rng.uniform(-3, 0, functions)
    atom[rng.integers(2, size=(count, 1)) == rng.integers(2, size=functions)] *= 1e-13
    image = atom * rng.choice([-1, 1], (count, 1)) * rng.choice([-1, 1], functions)
    return np.hstack([atom, jittered(image, asymmetry)])


def uneven_orbitals() -> Array:
    """With twins of every grade, zeros, and values that no lattice spells."""
    matrix = np.hstack([orbitals(40, 15, 0)[:, ::3], orbitals(40, 6, 1e-4), orbitals(40, 7, 0.05)])
    matrix[noise(*matrix.shape, seed=2) > 1.5] = 0
    return with_exceptions(printed(matrix, "%.8E"))


def record_headers() -> Array:
    records = {"Charge": -1, "Multiplicity": 2, "Number of electrons": 11, "Number of basis functions": 19}
    lines = [f"{label:43}I{value:17}\n" for label, value in {**records, "A label of its own": 7}.items()]
    return np.frombuffer("".join(lines).encode(), np.uint8)


def as_bytes(*parts: Array) -> Array:
    return np.frombuffer(b"".join(part.tobytes() for part in parts), np.uint8)


def with_exceptions(array: Array) -> Array:
    array.flat[[3, 50, 51, 200, 333, 400]] = [np.nan, np.pi, -np.inf, 5e-324, -0.0, 1e300]
    return array


def cancellation(count: int) -> Array:
    a, b = noise(count), noise(count, seed=1)
    return np.asarray(a * (1 + 1e-13 * b) - a)


def text(rows: int) -> Array:
    lines = [
        f"{i % 12 + 1:5d} {2.0 * (i % 12 < 5):13.8f} state {x:14.6E}\n" for i, x in enumerate(noise(rows))
    ]
    return np.frombuffer("".join(lines).encode(), np.uint8)


def padded(array: Array, extra: int) -> Array:
    return np.pad(array, [(0, extra if length > 1 else 0) for length in array.shape])


# Small enough for the Python decoder. Each comes with the tag of the model that should win.
SMALL: dict[str, tuple[int, Callable[[], Array]]] = {
    "stored": (STORED, lambda: np.frombuffer(np.random.default_rng(0).bytes(21), np.uint8)),
    "stored_padded": (STORED_PADDED, lambda: np.frombuffer(np.random.default_rng(0).bytes(23), np.uint8)),
    "text": (BYTES, lambda: np.concatenate([text(20)] * 2)),
    "long_text": (BYTES, lambda: np.concatenate([np.tile(text(12), 700), text(20)])),
    "zeros": (TABLE, lambda: np.zeros((9, 9))),
    "negative_zeros": (TABLE, lambda: -np.zeros(40)),
    "integers": (TABLE, lambda: np.random.default_rng(0).choice([-(2**63), -3, 0, 7, 2**63 - 1], (60, 3))),
    "counting": (TABLE, lambda: np.arange(-50, 400, 3)),
    "triangle": (TABLE, lambda: printed(scaled_matrix(20)[np.tril_indices(20)], "%.8E")),
    "complex_triangle": (TABLE, lambda: printed(hermitian(9)[np.tril_indices(9)], "%.15E")),
    "exceptions": (TABLE, lambda: with_exceptions(printed(noise(450), "%.4E"))),
    "hermitian": (TABLE, lambda: jittered(hermitian(12), 1e-15)),
    "upper_blocks": (TABLE, lambda: padded(upper_blocks(10), 3)),
    "symmetric_blocks": (TABLE, lambda: symmetric_blocks(5, 4, 9)),
    "recalled": (TABLE, lambda: np.random.default_rng(1).choice(printed(noise(60), "%.8E"), 400)),
    "cancellation": (TABLE, lambda: cancellation(300)),
    "mirrored_field": (SCAN, lambda: printed(orbital((12, 11, 14), 0.6, symmetric=True), "%.5E")),
    "coarse_field": (SCAN, lambda: with_exceptions(printed(orbital((10, 9, 12), 0.5), "%.5E"))),
    "binary_curve": (SCAN, lambda: 2 + np.sin(np.arange(520) * 0.02)),
    "fine_field": (GRID, lambda: printed(orbital((21, 18, 20), 0.05), "%.4E")),
    "fixed_field": (GRID, lambda: with_exceptions(padded(printed(orbital((27, 26, 25), 0.04), "%.4f"), 2))),
    "binary_plane": (GRID, lambda: 3 + orbital((41, 1, 40), 0.004)),
    "trajectory": (FRAMES, lambda: padded(printed(trajectory(6, (9, 8, 8)), "%.2E"), 1)),
    "two_fields": (
        FRAMES,
        lambda: printed(interleaved(trajectory(2, (8, 8, 9)), 1e-3 * trajectory(2, (8, 8, 9), 1)), "%.2E"),
    ),
    "interrupted_trajectory": (FRAMES, interrupted),
    "scratch_file": (NOISY_BYTES, lambda: as_bytes(np.zeros(1024), noise(1024), np.zeros(1024), text(3))),
    "density_matrix": (LOW_RANK, lambda: density_matrix(24, [2, 2, 2, 1, -0.5])),
    "orbitals": (MATRIX, uneven_orbitals),
    "large_triangle": (MATRIX, lambda: printed(scaled_matrix(46)[np.tril_indices(46)], "%.6E")),
    "record_headers": (PRIMED_BYTES, record_headers),
}
