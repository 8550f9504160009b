"""Each kind of structure pays: a chunk that has it is smaller than a like one that lacks it."""

import lzma

import numpy as np
import pytest
from dense_samples import (
    Array,
    bits_per_number,
    cancellation,
    encode,
    hermitian,
    jittered,
    noise,
    orbital,
    padded,
    printed,
    scaled_matrix,
    symmetric_blocks,
    text,
    upper_blocks,
    with_exceptions,
)


def shuffled(array: Array) -> Array:
    return np.random.default_rng(0).permutation(array.ravel()).reshape(array.shape)


@pytest.mark.parametrize(("style", "most"), [("%.5E", 22), ("%.8E", 32), ("%.6f", 23), ("%.12f", 43)])
def test_decimals_cost_their_digits(style: str, most: int) -> None:
    assert bits_per_number(printed(noise(5000), style)) < most
    assert bits_per_number(noise(5000)) > 54


def test_a_few_values_off_the_style_cost_only_themselves() -> None:
    clean = printed(noise(5000), "%.5E")
    assert len(encode(with_exceptions(clean.copy()))) < len(encode(clean)) + 100


def test_a_fine_grid_takes_under_two_bits_a_value() -> None:
    field = printed(orbital((60, 61, 62), 0.07), "%.5E")
    assert bits_per_number(field) < 2


def test_a_coarse_grid_is_predicted_through_its_tails() -> None:
    field = printed(orbital((20, 20, 20), 0.8), "%.5E")
    assert bits_per_number(field) < 0.5 * bits_per_number(shuffled(field))


@pytest.mark.parametrize("edge", [30, 31])
def test_mirror_images_are_nearly_free(edge: int) -> None:
    field = printed(orbital((edge, edge, edge), 0.3, symmetric=True), "%.5E")
    assert len(encode(field)) < 1.5 * len(encode(field[:, 15:, 15:, 15:]))


def test_repeats_up_to_sign_and_noise() -> None:
    blocks = symmetric_blocks(12, 8, 30)
    assert len(encode(blocks)) < 2.5 * len(encode(blocks[0]))


@pytest.mark.parametrize("error", [0, 1e-15])
def test_a_hermitian_matrix_costs_little_over_half(error: float) -> None:
    assert bits_per_number(jittered(hermitian(60), error)) < 33


def test_missing_blocks_are_nearly_free() -> None:
    assert len(encode(upper_blocks(60))) < len(encode(printed(hermitian(60), "%.15f"))) + 100


def test_rows_are_found_in_flat_triangles_and_squares() -> None:
    matrix = printed(scaled_matrix(120), "%.8E")
    triangle = matrix[np.tril_indices(120)]
    assert bits_per_number(triangle) < bits_per_number(triangle[:-1]) - 0.5
    assert len(encode(matrix.ravel())) < len(encode(matrix)) + 4


def test_rounding_residue_costs_only_its_few_bits() -> None:
    assert bits_per_number(cancellation(5000)) < 18


def test_counting_integers() -> None:
    assert bits_per_number(np.arange(10**9, 10**9 + 5000)) < 0.1


def test_padding_is_free() -> None:
    field = printed(orbital((20, 20, 20), 0.1), "%.5E")
    assert len(encode(padded(field, 60))) < len(encode(field)) + 8


@pytest.mark.parametrize("rows", [10, 500, 8000])
def test_text_tables_beat_xz(rows: int) -> None:
    table = text(rows)
    assert bits_per_number(table) < 8 * len(lzma.compress(table.tobytes())) / table.size
