"""Level sets, their fronts and sliver removal, against closed forms."""

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from manifold3d import Manifold

from mam_mdao.geometry.grid import Grid
from mam_mdao.geometry.level_set.distance import Distance, closest, sample_grid
from mam_mdao.geometry.level_set.front import Front
from mam_mdao.geometry.level_set.surface import MirrorPlane, Surface
from mam_mdao.geometry.shapes import mesh_of
from mam_mdao.geometry.voxelize import volume_fractions

ELEMENTS = Grid(np.zeros(3), 1.0, (12, 12, 12))


def front_of(solid):
    return Front(Distance.of(solid, sample_grid(ELEMENTS)), lambda points: np.ones(len(points), bool))


def ball(radius):
    return Manifold.sphere(radius, 96).translate([6.1, 5.9, 6])


@pytest.mark.parametrize("offset", [-0.3, 0, 0.3])
def test_a_ball_grows_by_its_offset(offset):
    front = front_of(ball(4))
    vertices = mesh_of(front.moved(np.full(len(front), offset)).solid())[0]
    assert np.linalg.norm(vertices - [6.1, 5.9, 6], axis=1) == pytest.approx(4 + offset, abs=0.02)


def test_a_thin_rod_does_not_shrink_over_many_steps():
    front = front_of(Manifold.cylinder(10, 0.75, 0.75, 64).rotate([20, 10, 0]).translate([5, 8, 1]))
    before = (front.shape.solid() ^ ball(3)).volume()
    for _ in range(8):
        front = Front(front.moved(np.zeros(len(front))), lambda points: np.ones(len(points), bool))
    assert (front.shape.solid() ^ ball(3)).volume() == pytest.approx(before, rel=0.05)


def test_the_thickness_of_a_slanted_plate():
    front = front_of(Manifold.cube([9, 9, 1.7], True).rotate([25, 15, 0]).translate([6, 6, 6]))
    middle = np.linalg.norm(front.vertices - 6, axis=1) < 3
    assert front.thickness(front.shape, 3)[middle] == pytest.approx(1.7, abs=0.03)


def test_a_fillet_fills_a_square_groove_and_nothing_else():
    front = front_of(Manifold.cube([10, 10, 10]).translate([1, 1, 1]) - Manifold.cube([9, 20, 9]).translate([5, 0, 5]))
    fillets = front.fillets(1.2)
    gap = np.hypot(*(front.vertices[:, ::2] - 6.2).T) - 1.2
    in_groove = (np.abs(front.vertices[:, ::2] - 5.3) < 0.5).all(axis=1) & (np.abs(front.vertices[:, 1] - 6) < 3)
    assert gap[in_groove].max() > 0.25
    assert fillets[in_groove] == pytest.approx(gap[in_groove], abs=0.15)
    assert fillets[np.hypot(*(front.vertices[:, ::2] - 5).T) > 2].max() < 0.06


def test_mirror_images_are_one_patch():
    front = front_of(Manifold.sphere(4.2, 96).translate([6, 5.9, 6.1]))
    image = front.vertices * [-1, 1, 1] + [12, 0, 0]
    assert front.patches(1.0, [image]).max() == pytest.approx(front.patches(1.0, []).max() / 2, rel=0.05)


def test_the_filled_shares_of_a_box():
    shares = volume_fractions(*mesh_of(Manifold.cube([2.5, 1.25, 3.75])), ELEMENTS)
    assert shares.sum() == 2.5 * 1.25 * 3.75
    assert shares[2, 1, 3] == 0.5 * 0.25 * 0.75


@settings(max_examples=5)
@given(st.floats(2.5, 5), st.floats(0, 60), st.floats(0.01, 1))
def test_sliver_removal_keeps_the_shape(radius, angle, depth):
    """A long cylinder, a box and a ball that grazes it."""
    rod = Manifold.cylinder(30, 2, 2, 128).rotate([angle, 0, 0]).translate([6, 12, -3])
    solid = Manifold.cube([20, 20, 6]) + ball(radius).translate([0, 0, radius - depth]) - rod
    before, after = (trimesh.Trimesh(x.vertices, x.faces) for x in (Surface.of(solid), Surface.of(solid).tidied(1.0)))
    smallest = [np.degrees(mesh.face_angles.min(axis=1)) for mesh in (before, after)]
    assert (smallest[1] < 1).sum() < 0.02 * (smallest[0] < 1).sum()  # where two creases meet at such an angle, it stays
    assert smallest[1].min() > 0.1
    assert after.is_watertight
    assert after.volume == pytest.approx(solid.volume(), rel=2e-4)
    on_base = [mesh.area_faces[(mesh.triangles[:, :, 2] == 0).all(axis=1)].sum() for mesh in (before, after)]
    assert on_base[1] == pytest.approx(on_base[0], rel=1e-3)


def test_the_solid_of_a_symmetric_function_can_be_made_exactly_symmetric():
    def gap(solid):
        vertices, faces = mesh_of(solid)
        return closest(vertices * [1, -1, 1] + [0, 12, 0], vertices, faces)[0].max()

    bar = Manifold.cube([7, 3, 2], True).rotate([25, 15, 35]).translate([6, 1, 6])
    pair = Distance.of((bar + bar.mirror([0, 1, 0])).translate([0, 6, 0]), sample_grid(ELEMENTS))
    assert gap(pair.solid()) > 0.02
    assert gap(pair.smooth_solid([MirrorPlane(1, 6.0, 1)])) < 1e-9
    assert pair.smooth_solid([MirrorPlane(1, 6.0, 1)]).volume() == pytest.approx(
        pair.smooth_solid([]).volume(), rel=5e-3
    )
