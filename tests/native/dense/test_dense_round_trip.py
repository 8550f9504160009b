"""Any input comes back bit for bit and never grows; bad streams are refused."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from dense_samples import SMALL, Array, bits_per_number, decode, encode, noise, orbital, printed

SPECIAL_MAGNITUDES = [0, 1, 2**52 - 1, 2**52, 0x7FF << 52, (0x7FF << 52) - 1, (0x7FF << 52) + 1, 2**63 - 1]
SPECIAL_WORDS = np.array([m + sign for m in SPECIAL_MAGNITUDES for sign in (0, 2**63)], np.uint64)


def random_bits(count: int, dtype: type) -> Array:
    return np.frombuffer(np.random.default_rng(count).bytes(count * np.dtype(dtype).itemsize), dtype)


@pytest.mark.parametrize("dtype", [np.int64, np.float64, np.complex128])
def test_special_values_alone(dtype: type) -> None:
    assert bits_per_number(np.random.default_rng(0).choice(SPECIAL_WORDS, 2000).view(dtype)) < 8


@pytest.mark.parametrize("style", ["%.5E", "%.15E", "%.6f", "%.15f", "%.17E"])
@pytest.mark.parametrize("smooth", [False, True])
def test_special_values_among_ordinary_ones(style: str, smooth: bool) -> None:
    array = orbital((14, 15, 16), 0.1) if smooth else noise(50, 60)
    array = printed(array, style)
    array.reshape(-1).view(np.uint64)[7::97][:16] = SPECIAL_WORDS
    assert bits_per_number(array) < 60


@pytest.mark.parametrize("scale", [1e-315, 1e-290, 1e-275, 1e275, 1e305])
def test_fields_at_the_ends_of_the_range(scale: float) -> None:
    field = orbital((12, 12, 12), 0.4) * scale
    assert bits_per_number(field) < 60
    assert bits_per_number(printed(field, "%.5E")) < 60


@pytest.mark.parametrize("dtype", [np.int64, np.float64, np.complex128])
@pytest.mark.parametrize("count", [1, 2, 7, 100, 511, 50_000])
def test_random_numbers_never_grow(dtype: type, count: int) -> None:
    assert bits_per_number(random_bits(count, dtype)) <= 64


@pytest.mark.parametrize("count", [*range(1, 18), 199, 200, 4095, 300_001])
def test_random_bytes_grow_by_two_at_most(count: int) -> None:
    assert bits_per_number(random_bits(count, np.uint8)) <= 8 * (count + 2) / count


def test_every_small_shape_and_padding() -> None:
    for shape in itertools.product([1, 2, 5], repeat=3):
        for used in itertools.product([0, 1, 4], repeat=3):
            array = np.zeros(shape)
            array[: used[0], : used[1], : used[2]] = -1.5
            assert decode(encode(array), array).tobytes() == array.tobytes()


def test_eight_axes() -> None:
    assert bits_per_number(printed(noise(2, 3, 1, 2, 2, 3, 2, 4), "%.3f")) < 20


def test_wrong_size_truncation_and_unknown_tags_are_refused() -> None:
    array = SMALL["triangle"][1]()
    stream = encode(array)
    for bad, like in [(stream, array[1:]), (b"\x7f" + stream[1:], array), (b"", array)]:
        with pytest.raises(Exception, match="dense chunk"):
            decode(bad, like)
    for length in range(1, len(stream) - 8, 13):
        with pytest.raises(Exception, match="dense chunk"):
            decode(stream[:length], array)


def test_threads_give_the_same_streams() -> None:
    arrays = [make() for _, make in SMALL.values()]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(encode, arrays * 2)) == [encode(array) for array in arrays] * 2
