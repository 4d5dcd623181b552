"""Stress concentrations against Peterson's factors, and random bars against their closed forms.

The factors are the curve fits in Pilkey and Pilkey, Peterson's Stress Concentration Factors, 3rd edition.
"""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from manifold3d import CrossSection, Manifold
from numpy.polynomial.polynomial import polyval
from scipy.optimize import brentq
from solids import hole, saved

import mam_mdao

MODULUS = 1e5
STRENGTH = 800
IMPERFECTION = 0.2
HOLE = 3, -3.14, 3.667, -1.527  # by the diameter over the width
# For each power of twice the depth over the width, the terms in 1, √(depth / radius) and depth / radius. The depth is
# at least two radii.
FITS = {
    ("flat", "groove"): [
        (1.037, 1.991, 0.002),
        (-1.886, -2.181, -0.048),
        (0.649, 1.086, 0.142),
        (1.218, -0.922, -0.086),
    ],
    ("round", "groove"): [
        (1.037, 1.967, 0.002),
        (-2.679, -2.98, -0.053),
        (3.09, 2.124, 0.165),
        (-0.424, -1.153, -0.106),
    ],
    ("flat", "shoulder"): [
        (1.02, 1.009, -0.048),
        (-0.065, -0.165, -0.007),
        (-3.459, 1.266, -0.016),
        (3.505, -2.109, 0.069),
    ],
    ("round", "shoulder"): [
        (1.2, 0.86, -0.022),
        (-1.805, -0.346, -0.038),
        (2.198, -0.486, 0.165),
        (-0.593, -0.028, -0.106),
    ],
}


def verified(solid, force, point=None, guided=None):
    """The solid is clamped at its lower end along x, and loaded along x at the other."""
    part = saved(solid)
    tables = {
        "domain": {"element_size": 1} | ({"box": solid.bounding_box()[3:]} if guided else {"file": part}),
        "support": [{"face": "x-"}, *([{"box": guided, "fix": "yz"}] if guided else [])],
        "load": [{"face": "x+", "force": [force, 0, 0]} | ({"point": point} if point else {})],
        "material": {"yield_strength": STRENGTH},
        "design": {"safety_factor": 1},
    }
    return mam_mdao.verify(part, mam_mdao.case_from_dict(tables)).as_built


def notched(section, kind, radius, depth, width, thickness=4):
    """A bar, Peterson's factor, and the area of its least section."""
    half = width / 2
    angles = np.radians(np.linspace(180, *((360, 33) if kind == "groove" else (270, 17))))
    arc = [(1.5 * width + radius * np.cos(a), half - depth + radius * (1 + np.sin(a))) for a in angles]
    rest = [(arc[-1][0], half), (3 * width, half)] if kind == "groove" else [(3 * width, half - depth)]
    profile = [(0, half), (arc[0][0], half), *arc, *rest]
    factor = polyval(2 * depth / width, np.array(FITS[section, kind]) @ (depth / radius) ** np.array([0, 0.5, 1]))
    if section == "flat":
        outline = [(x, -y) for x, y in profile] + profile[::-1]
        return CrossSection([outline]).extrude(thickness), factor, (width - 2 * depth) * thickness
    outline = [(0, 0), *((y, x) for x, y in profile), (0, 3 * width)]
    return CrossSection([outline]).revolve(64).rotate([0, 90, 0]), factor, np.pi * (half - depth) ** 2


def pierced(radius, width, thickness):
    plate = Manifold.cube([2.5 * width, thickness, width]) - hole(1.25 * width + 0.3, width / 2, radius, thickness)
    return plate, polyval(2 * radius / width, HOLE), (width - 2 * radius) * thickness


def assert_reads_peterson_s_factor(solid, factor, area):
    assert 0.95 <= verified(solid, 100 * area).load_cases[0].surface_stress_mpa / (100 * factor) <= 1.1


@pytest.mark.parametrize(("radius", "thickness"), [(1, 4), pytest.param(1, 12, marks=pytest.mark.slow), (5, 4)])
def test_a_hole(radius, thickness):
    assert_reads_peterson_s_factor(*pierced(radius, 30, thickness))


@pytest.mark.parametrize("section", ["flat", pytest.param("round", marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", ["groove", "shoulder"])
@pytest.mark.parametrize("radius", [1, pytest.param(2, marks=pytest.mark.long)])
def test_a_groove_and_a_shoulder_fillet(section, kind, radius):
    assert_reads_peterson_s_factor(*notched(section, kind, radius, depth=2 * radius + 1, width=20))


def sizes(least, most):
    return st.integers(0, 1000).map(lambda share: least + (most - least) * share / 1000)


def column_loads(area, thickness, length, offset):
    """The load at which a pinned column yields when it is perfect, and when it has the imperfection."""
    euler = np.pi**2 * MODULUS * area * thickness**2 / 12 / length**2

    def excess(load, bow):
        arm = offset / np.cos(np.pi / 2 * np.sqrt(load / euler)) + bow / (1 - load / euler)
        return load / area * (1 + 6 * arm / thickness) - STRENGTH

    return [brentq(excess, 0, euler * (1 - 1e-12), bow) for bow in (1e-6, IMPERFECTION)]


def assert_is_judged_rightly(solid, fails_at, holds_at, **tables):
    """The loads are those at which a closed form fails, and at which one still holds. A third of that is to spare."""
    assert not verified(solid, 1.05 * fails_at, **tables).holds
    strong = verified(solid, 0.75 * holds_at, **tables)
    assert strong.holds, strong.failures


few = settings(max_examples=4, phases=[Phase.generate])


@pytest.mark.slow
@few
@given(sizes(0.5, 3), sizes(14, 24), sizes(2, 6))
def test_random_holes(radius, width, thickness):
    solid, factor, area = pierced(radius, width, thickness)
    assert_is_judged_rightly(solid, *[STRENGTH * area / factor] * 2)


@pytest.mark.slow
@few
@given(sizes(1, 2), sizes(2, 2.5), sizes(2, 6))
def test_random_rounded_necks(radius, depth_over_radius, thickness):
    solid, factor, area = notched("flat", "groove", radius, radius * depth_over_radius, 14, thickness)
    assert_is_judged_rightly(solid, *[STRENGTH * area / factor] * 2)


@pytest.mark.slow
@few
@given(sizes(1, 3), sizes(1, 4), sizes(0, 10))
def test_random_square_necks(side, length, start):
    """Their corners have no closed form. They may lie right at the support, and fail from their nominal stress."""
    neck = Manifold.cube([20, side, side]).translate([0, 3 - side / 2, 3 - side / 2])
    solid = Manifold.cube([20, 6, 6]) - Manifold.cube([length, 6, 6]).translate([start + 0.3, 0, 0]) + neck
    assert_is_judged_rightly(solid, STRENGTH * side**2, 0.7 * STRENGTH * side**2)


@pytest.mark.slow
@few
@given(sizes(0.3, 0.8), sizes(20, 35))
def test_random_webs(thickness, slenderness):
    length = thickness * slenderness
    web = Manifold.cube([length + 8, 4, thickness]).translate([0, 0, 3 - thickness / 2])
    solid = Manifold.cube([length + 8, 4, 6]) - Manifold.cube([length, 4, 6]).translate([4, 0, 0]) + web
    guided = {"min": [length + 5, 0, 0], "max": [length + 8, 4, 6]}
    perfect, imperfect = column_loads(4 * thickness, thickness, length / 2, 0)
    assert_is_judged_rightly(solid, -perfect, -imperfect, guided=guided)


@pytest.mark.slow
@few
@given(sizes(20, 60), sizes(3, 5), sizes(0, 4))
def test_random_offsets(length, thickness, offset):
    perfect, imperfect = column_loads(8 * thickness, thickness, 2 * length, offset)
    point = [length, 4, thickness / 2 + offset]
    assert_is_judged_rightly(Manifold.cube([length, 8, thickness]), -perfect, -imperfect, point=point)
