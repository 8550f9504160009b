"""The chunk shapes of trajectories."""

import math

import pytest

from qcvault._config import load_config
from qcvault.store.chunks.assembly import MEMORY_BYTES
from qcvault.store.reader import CACHE_BYTES


def chunk_of(frames, fields, grid, profile="dense"):
    return load_config(profile=profile).profile.chunk_shape(
        "grid", (frames * fields, *grid), 8, frames=frames
    )


def test_a_frame_of_a_long_trajectory_costs_no_more_to_read():
    assert chunk_of(1000, 1, (54, 54, 54)) == chunk_of(40, 1, (54, 54, 54)) == (20, 27, 54, 54)


@pytest.mark.parametrize("fields", [1, 2, 7, 300])
@pytest.mark.parametrize("grid", [(9, 9, 9), (54, 54, 54), (108, 120, 90), (160, 160, 160), (30, 30, 2000)])
def test_chunks_hold_whole_frames_that_fit_into_memory(fields, grid):
    depth, *edges = chunk_of(500, fields, grid)
    if 2 * 8 * fields * math.prod(grid) < 90e6:
        assert depth % fields == 0
        assert depth >= 2 * fields
    assert 8 * depth * math.prod(edges) <= 16 << 20
    assert depth == 1 or 8 * depth * math.prod(grid) < min(MEMORY_BYTES, CACHE_BYTES)


@pytest.mark.parametrize(
    ("grid", "profile"), [((54, 54, 54), "portable"), ((300, 300, 300), "dense"), ((200, 200, 4), "dense")]
)
def test_frames_that_cannot_be_predicted_are_cut_like_single_cubes(grid, profile):
    assert chunk_of(1000, 2, grid, profile) == chunk_of(1, 2, grid, profile)
    assert chunk_of(1000, 2, grid, profile)[0] == 1
