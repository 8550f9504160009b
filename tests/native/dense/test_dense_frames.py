"""Frames are predicted from earlier ones where that pays, and cost no more where it does not."""

import numpy as np
import pytest
from dense_samples import (
    FRAMES,
    TABLE,
    Array,
    bits_per_number,
    decode,
    encode,
    interleaved,
    noise,
    printed,
    symmetric_blocks,
    trajectory,
    with_exceptions,
)

SHAPE = (18, 17, 19)


def bits_alone(grids: Array) -> float:
    return float(np.mean([bits_per_number(grid) for grid in grids]))


@pytest.fixture(scope="module")
def frames() -> Array:
    return printed(trajectory(10, SHAPE), "%.4E")


def test_earlier_frames_pay(frames: Array) -> None:
    assert bits_per_number(frames) < 0.6 * bits_alone(frames)


def test_they_also_pay_for_fixed_point_and_binary_numbers() -> None:
    binary = trajectory(6, (12, 12, 12))
    for values in (printed(binary, "%.4f"), binary):
        assert bits_per_number(values) < bits_alone(values) - 3


def test_unrelated_frames_cost_what_they_cost_alone() -> None:
    grids = printed(np.concatenate([trajectory(1, SHAPE, seed) for seed in range(3)]), "%.4E")
    assert encode(grids)[0] == FRAMES
    assert bits_per_number(grids) < 1.005 * bits_alone(grids)


@pytest.mark.parametrize("count", [2, 3])
def test_the_fields_of_a_frame_are_told_apart(count: int) -> None:
    fields = [printed(trajectory(6, SHAPE, seed), "%.4E") for seed in range(count)]
    assert len(encode(interleaved(*fields))) < 1.005 * sum(len(encode(field)) for field in fields)


def test_an_orbital_may_change_its_sign_between_frames(frames: Array) -> None:
    signs = np.reshape([1, -1, -1, 1, -1, 1, 1, 1, -1, 1], (-1, 1, 1, 1))
    assert bits_per_number(frames * signs) < 1.1 * bits_per_number(frames)


def test_prediction_resumes_after_a_jump(frames: Array) -> None:
    other = printed(trajectory(10, SHAPE, seed=1), "%.4E")
    assert len(encode(np.concatenate([frames, other]))) < 1.1 * (len(encode(frames)) + len(encode(other)))


def test_special_values_do_not_end_prediction(frames: Array) -> None:
    spoiled = frames.copy()
    with_exceptions(spoiled[0])
    with_exceptions(spoiled[4])
    assert bits_per_number(spoiled) < 0.7 * bits_alone(spoiled)


@pytest.mark.parametrize("scale", [1e-315, 1e-275, 1e275, 1e305])
def test_trajectories_at_the_ends_of_the_range(scale: float) -> None:
    assert bits_per_number(printed(trajectory(4, (9, 9, 9)) * scale, "%.4E")) < 60


def test_blocks_of_a_table_are_not_taken_for_frames() -> None:
    blocks = symmetric_blocks(12, 8, 30)
    assert encode(blocks)[0] == encode(np.abs(blocks))[0] == TABLE


def test_a_chunk_too_large_for_the_table_model_is_coded_grid_by_grid() -> None:
    grids = np.zeros((2, 65, 65, 65))
    grids[:, :8, :8, :8] = printed(noise(2, 8, 8, 8), "%.3f")
    grids[-1, -1, -1, -1] = 1
    assert encode(grids)[0] == FRAMES
    assert bits_per_number(grids) < 0.1


def test_a_truncated_stream_is_refused(frames: Array) -> None:
    stream = encode(frames[:3])
    for length in range(1, len(stream) - 8, 1001):
        with pytest.raises(Exception, match="dense chunk"):
            decode(stream[:length], frames[:3])
