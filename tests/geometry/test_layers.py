import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mam_mdao.geometry.voxels import layers


@given(st.integers(0, 10**6), st.sampled_from(["x+", "y-", "z+"]))
def test_walls_follow_their_definition(seed, direction):
    cells = np.random.default_rng(seed).random((6, 7, 5)) < 0.85
    expected = np.zeros(cells.shape)
    for layer, out in zip(layers.stacked(cells, direction), layers.stacked(expected, direction), strict=True):
        for n, i, j in itertools.product(range(1, 8), range(7), range(7)):
            if layer[i : i + n, j : j + n].sum() == n * n:
                out[i : i + n, j : j + n] = n
    assert np.array_equal(layers.wall_widths(cells, direction, 2.0, 20)[cells], 2 * (expected[cells] + 0.5))


@pytest.mark.parametrize("angle", [20, 30, 45, 60, 75])
def test_supporting_steps_add_up_to_the_slope(angle):
    run = sum(max(layers.supporting_steps(layer, angle))[0] for layer in range(1, 1001))
    assert np.degrees(np.arctan2(1000, run)) == pytest.approx(angle, abs=0.1)


def test_only_a_sealed_void_is_a_cavity():
    block = np.ones((5, 5, 5), bool)
    block[2, 2, 1:3] = False
    assert np.argwhere(layers.enclosed(block)).tolist() == [[2, 2, 1], [2, 2, 2]]
    block[2, 2, 0] = False
    assert not layers.enclosed(block).any()


@pytest.mark.parametrize("flip", [(), (0,), (2,), (0, 2)])
def test_a_square_corner_is_found_and_a_staircase_is_not(flip):
    cells, expected = np.ones((20, 2, 20), bool), np.zeros((20, 2, 20), bool)
    cells[:9, :, :11], expected[7:11, :, 9:13] = False, True
    assert np.array_equal(layers.inner_corners(np.flip(cells, flip)), np.flip(expected & cells, flip))
    x, _, z = np.indices(cells.shape)
    assert not layers.inner_corners(np.flip(x + 2 * z > 26, flip)).any()
