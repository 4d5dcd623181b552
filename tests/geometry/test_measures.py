"""Wall thickness, overhang, protrusions and cavities of solids whose dimensions are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from manifold3d import CrossSection, Manifold

from mam_mdao.geometry.solids.queries import SurfaceQueries, cavities_of, protrusions
from mam_mdao.geometry.solids.self_support import Layers
from mam_mdao.geometry.solids.thickness import walls_thinner_than

UP = np.array([0.0, 0, 1])
ROOM = Manifold.cube([200] * 3, True)


def thinnest(solid, limit):
    return walls_thinner_than(SurfaceQueries(solid), limit).thickness.min(initial=np.inf)


@settings(max_examples=10)
@given(st.floats(0.3, 2.9), st.tuples(*[st.floats(0, 180)] * 3))
def test_a_plate_and_a_rod_have_their_thickness_in_any_orientation(thickness, angles):
    block = Manifold.cube([10, 10, 10], True)
    for member in (Manifold.cube([8, thickness, 20]), Manifold.cylinder(20, thickness / 2, thickness / 2, 64)):
        assert thinnest((block + member).rotate(angles), 3) == pytest.approx(thickness, rel=0.01)


def test_an_edge_is_no_wall_but_a_long_taper_is():
    def wedge(length):
        return CrossSection([[(0, 0), (length, 0), (0, 10)]]).extrude(20)

    assert thinnest(wedge(10), 2) == np.inf
    assert thinnest(wedge(100), 2) < 2


def funnel(angle):
    """Its underside makes this angle with the build plate."""
    return Manifold.cylinder(10, 5, 5 + 10 / np.tan(np.radians(angle)), 96)


@pytest.mark.parametrize("angle", [30, 45, 60])
def test_a_cone_is_self_supporting_up_to_its_own_angle(angle):
    layers = Layers(funnel(angle), ROOM, UP, 2.0)
    assert layers.overhangs(angle) is None and layers.overhangs(angle + 5) is not None
    assert layers.largest_angle(0, 90) == pytest.approx(angle, abs=2.5)
    assert Layers(funnel(angle), ROOM, -UP, 2.0).overhangs(89) is None


def test_a_flat_underside_overhangs_even_if_the_design_space_has_it():
    tee = Manifold.cube([10, 10, 10]) + Manifold.cube([30, 10, 3]).translate([-10, 0, 10])
    for design_space in (ROOM, tee):
        assert Layers(tee, design_space, UP, 2.0).overhangs(45).area == pytest.approx(200, rel=0.05)


def test_a_spike_that_hangs_down_has_no_support_however_steep_it_is():
    spike = Manifold.cylinder(10, 0.01, 4, 48).translate([14, 5, 12])
    arm = CrossSection([[(0, 0), (5, 0), (20, 22), (0, 22)]]).extrude(10).rotate([90, 0, 0]).translate([0, 10, 0])
    assert Layers(arm, ROOM, UP, 2.0).overhangs(45) is None
    assert Layers(arm + spike.translate([5, 0, 0]), ROOM, UP, 2.0).overhangs(45) is not None


def test_a_hole_of_the_design_space_is_found_inside_a_part():
    block = Manifold.cube([20, 20, 20], True)
    depths = protrusions(SurfaceQueries(block), SurfaceQueries(block - Manifold.sphere(1, 32)), 0.1)[1]
    assert 0.1 < depths.max() <= 1


def test_a_body_inside_a_cavity_is_not_part_of_its_volume():
    solid = Manifold.cube([10] * 3, True) - Manifold.cube([6] * 3, True) + Manifold.cube([2] * 3, True)
    assert [cavity.volume() for cavity in cavities_of(solid)] == pytest.approx([208])
