"""Each kind of structure pays: a chunk that has it is smaller than a like one that lacks it."""

import lzma

import numpy as np
import pytest
from dense_samples import (
    BYTES,
    LOW_RANK,
    MATRIX,
    NOISY_BYTES,
    PRIMED_BYTES,
    TABLE,
    Array,
    as_bytes,
    bits_per_number,
    cancellation,
    density_matrix,
    encode,
    hermitian,
    jittered,
    noise,
    orbital,
    orbitals,
    padded,
    printed,
    record_headers,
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


@pytest.mark.parametrize(("asymmetry", "most"), [(0, 17), (1e-6, 23), (1e-3, 28), (1, 33)])
def test_the_coefficients_of_a_like_atom_cost_only_their_difference(asymmetry: float, most: int) -> None:
    matrix = printed(orbitals(100, 50, asymmetry), "%.8E")
    assert encode(matrix)[0] == MATRIX
    assert bits_per_number(matrix) < most


def test_a_flat_complex_square_is_cut_into_its_rows() -> None:
    matrix = printed(orbitals(50, 50, 0), "%.8E")
    assert len(encode(matrix.ravel())) < len(encode(matrix)) + 4


def test_a_matrix_with_other_repeats_is_left_to_the_table_model() -> None:
    square = noise(60, 60)
    symmetric, two_spins = jittered(square + square.T, 1e-4), jittered(np.array([square, square]), 1e-4)
    scattered = np.random.default_rng(0).choice(square.ravel(), square.shape)
    assert encode(printed(square, "%.8E"))[0] == MATRIX
    for matrix in symmetric, two_spins, scattered:
        assert encode(printed(matrix, "%.8E"))[0] == TABLE


def test_standard_record_headers_are_known_in_advance() -> None:
    standard = record_headers()
    unknown = np.frombuffer(standard.tobytes().swapcase(), np.uint8)
    assert (encode(standard)[0], encode(unknown)[0]) == (PRIMED_BYTES, BYTES)
    assert bits_per_number(standard) < 0.6 * bits_per_number(unknown)


@pytest.mark.parametrize("occupations", [[2.0] * 10, [1.0] * 5 + [-1.0] * 5], ids=["total", "spin"])
def test_a_density_matrix_costs_little_more_than_its_occupied_rows(occupations: list[float]) -> None:
    assert bits_per_number(density_matrix(100, occupations)) < 13
    assert bits_per_number(density_matrix(100, occupations * 10)) > 28


def test_special_values_in_a_density_matrix() -> None:
    matrix = density_matrix(100, [2.0] * 10)
    matrix[[4000, 4500, 4900]] = np.nan, -0.0, np.pi
    assert encode(matrix)[0] == LOW_RANK
    assert bits_per_number(matrix) < 15


@pytest.mark.parametrize("offset", [0, 3])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_binary_numbers_in_a_file_bypass_the_byte_model(dtype: type, offset: int) -> None:
    file = as_bytes(np.ones(offset, np.uint8), noise(20_000).astype(dtype))
    assert encode(file)[0] == NOISY_BYTES
    assert bits_per_number(file) < 8 * len(lzma.compress(file.tobytes())) / file.size


def test_what_lies_between_noisy_blocks_is_still_compressed() -> None:
    first, second, table = noise(10_000), noise(10_000, seed=1), text(2000)
    apart = sum(len(encode(as_bytes(part))) for part in (first, table, second))
    assert bits_per_number(as_bytes(first, table, second)) < 1.03 * 8 * apart / (160_000 + table.size)


def test_a_copy_of_noise_is_found() -> None:
    file = as_bytes(noise(8192), text(1), noise(8192))
    assert encode(file)[0] == BYTES
    assert bits_per_number(file) < 4.1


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
