import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st

from mam_mdao.geometry.grid import Grid
from mam_mdao.geometry.voxelize import voxelize

GRID = Grid(np.full(3, -10.0), 1.0, (20, 20, 20))
CENTRES = GRID.centres(np.argwhere(np.ones(GRID.shape))).reshape(20, 20, 20, 3)


def cells(mesh):
    return voxelize(np.array(mesh.vertices), np.array(mesh.faces), GRID)


@given(st.integers(0, 10**6))
def test_a_rotated_box_gives_the_centres_inside_it(seed):
    random = np.random.default_rng(seed)
    turn, sides = trimesh.transformations.random_rotation_matrix(random.random(3)), random.uniform(2, 25, 3)
    box = trimesh.creation.box(sides, turn)
    box.faces = random.permutation(box.faces)
    assert np.array_equal(cells(box), (np.abs(CENTRES @ turn[:3, :3]) < sides / 2).all(axis=-1))


@pytest.mark.parametrize("side", [8, 9])
def test_faces_on_grid_planes_or_centres_leave_no_bands(side):
    assert cells(trimesh.creation.box([side] * 3).subdivide()).sum() == side**3


def test_overlaps_join_and_cavities_stay():
    outer, moved, cavity = (trimesh.creation.box([side] * 3) for side in (8, 8, 2))
    cavity.invert()
    assert cells(outer + moved.apply_translation([6, 0, 0]) + cavity).sum() == 14 * 8 * 8 - 8


def test_a_gap_in_the_surface_does_not_leak():
    ball = trimesh.creation.icosphere(3, 8)
    whole = cells(ball)
    ball.update_faces(ball.face_normals[:, 2] < 0.98)
    assert (cells(ball) != whole).sum() <= 4
