"""Bolts: their threads, the margins of VDI 2230, and the verdict."""

import numpy as np
import pytest
import real_contact
from helpers import CASES
from hypothesis import given
from hypothesis import strategies as st
from jointed import angle, wall
from manifold3d import CrossSection, Manifold
from second_opinion import needs_calculix
from solids import verified

import mam_mdao
from mam_mdao.case.bolts import Bolt, thread_of
from mam_mdao.fem.joints.complementarity import solve_complementarity
from mam_mdao.fem.joints.vdi2230 import BoltForces, Fastening

PUCK = Manifold.cylinder(12, 12, 12, 64) - Manifold.cylinder(12, 3.3, 3.3, 48)
SIDE = {"box": {"min": [9, -12, 0], "max": [12, 12, 12]}}
RIM = {"surface": {"at": [12, 0, 6]}}


@pytest.mark.parametrize(
    ("size", "diameter", "pitch"),
    [
        ("M5", 5, 0.8),
        ("m 10 x 1,25", 10, 1.25),
        ("M6x20", 6, 1),
        ("1/4-28 UNF", 6.35, 0.907),
        ("10-32", 4.826, 0.794),
        ("1-8", 25.4, 3.175),
    ],
)
def test_threads(size, diameter, pitch):
    assert thread_of(size) == pytest.approx((diameter, pitch), abs=1e-3)


def settled(bolt, sizes, lost, **options):
    """A fastening whose embedding loses the preload that an example has found."""
    first = Fastening(Bolt(**bolt), *sizes, **options)
    return Fastening(Bolt(**bolt, embedding=lost * (first.bolt_resilience + first.part_resilience)), *sizes, **options)


def test_example_b1_of_vdi_2230():
    """A piston on its rod: 24.9 kN along an M12 bolt, which takes 5.6% of it."""
    bolt = {"size": "M12", "grade": 10.9, "tightening_factor": 1.8}
    joint = settled(bolt, (42, 13.5, 17.23, 90, 205e3, 900), 2415, thread_friction=0.1)
    forces = BoltForces(tension=24900, added=0.056 * 24900, relieved=0.944 * 24900)
    safeties = joint.safeties(forces)
    assert joint.preload == pytest.approx(64800, rel=0.003)
    assert joint.least_preload == pytest.approx(64800 / 1.8 - 2415, rel=0.003)
    assert safeties.strength == pytest.approx(940 / 819, rel=0.003)
    assert safeties.pressure == pytest.approx(900 / 720, rel=0.025)  # the guideline leaves out the added force


def test_examples_b2_and_b5_of_vdi_2230():
    """A flange coupling that carries 8.4 kN by friction, and the resilience of an M20 bolt in a tapped hole."""
    joint = settled({"size": "M16", "grade": "10.9", "friction": 0.15}, (60, 17, 22.5, 151.5, 110e3, 950), 3630)
    safeties = joint.safeties(BoltForces(shear=8400))
    assert joint.preload == pytest.approx(118800, rel=0.003)
    assert (safeties.slip, safeties.pressure) == pytest.approx((1.26, 950 / 784), rel=0.004)
    without_washer = Fastening(Bolt(size="M20"), 35 - 4, 22, 28.87, 274, 205e3, 900)
    assert without_washer.bolt_resilience == pytest.approx(1.157e-6, rel=0.05)  # the example has 7.5 mm of plain shank


@given(st.tuples(*[st.floats(0, 9000)] * 2, st.floats(0, 1), st.sampled_from([0, 0.2])))
def test_the_demand_is_over_1_exactly_where_a_safety_is_under_1(values):
    tension, shear, share, friction = values
    joint = Fastening(Bolt(size="M5", friction=friction), 6, 5.5, 9, 40, 70e3, 250)
    forces = BoltForces(tension, shear, share * tension, (1 - share) * tension)
    assert (joint.demand(forces) > 1) == (min(joint.safeties(forces)) < 1)


@given(st.integers(0, 1000))
def test_complementarity(seed):
    random = np.random.default_rng(seed)
    root, offset, is_bounded = random.normal(size=(12, 12)), random.normal(size=12), random.random(12) < 0.7
    matrix = root @ root.T / 12 + (root - root.T) / 5 + 0.01 * np.eye(12)
    x = solve_complementarity(matrix, offset, is_bounded)
    gaps = matrix @ x + offset
    assert np.where(is_bounded, np.minimum(x, gaps), gaps) == pytest.approx(np.zeros(12), abs=1e-5)


def bolted(force, **bolt):
    support = wall(3.3, 0, 6) | {"bolt": {"size": "M6"} | bolt}
    return verified(
        PUCK, 3, support=[support], load=[(SIDE | {"point": [11, 0, 0]} if force[0] else RIM) | {"force": force}]
    ).as_built


@pytest.mark.slow
def test_a_bolt_in_tension_takes_a_small_share_until_its_joint_opens():
    closed = bolted([0, 0, 1500])
    (bolt,) = closed.bolts
    assert closed.holds and bolt.tension_n == pytest.approx(3000, rel=0.06)
    assert 0 < bolt.bolt_force_n - bolt.preload_n < 0.15 * 3000
    opened = bolted([0, 0, 3000])
    (bolt,) = opened.bolts
    assert bolt.bolt_force_n - bolt.preload_n + bolt.least_preload_n == pytest.approx(6000, rel=1e-3)
    assert not opened.holds and all("lets the joint open" in each or "slips" in each for each in opened.failures)


@pytest.mark.parametrize(
    ("force", "bolt", "failure"),
    [
        ([500, 0, 0], {}, "slips"),
        ([5500, 0, 0], {"friction": 0}, "is overstressed; choose a larger size"),
        ([100, 0, 0], {"preload": "12 kN"}, "is overstressed; choose a larger size"),
        ([100, 0, 0], {"preload": "9 kN", "seat_diameter": 7.4}, "crushes its seat"),
    ],
)
def test_a_bolt_that_fails_is_no_hold(force, bolt, failure):
    built = bolted(force, **bolt)
    assert not built.holds and any(failure in each for each in built.failures)
    assert built.bolts[0].shear_n == pytest.approx(2 * force[0], rel=0.01)


def test_the_highest_preload_must_not_crush_the_wall_of_the_hole():
    """The wall bears the least preload, at which the stress is found."""
    bore, outer = Manifold.cylinder(16, 3.3, 3.3, 48), 4.1
    profile = [(0, 0), (12, 0), (12, 2), (7, 2), (outer, 5), (outer, 11), (7, 14), (7, 16), (0, 16)]
    spool = Manifold.revolve(CrossSection([profile]), 48) - bore
    support = wall(3.3, 0, 6) | {"bolt": {"size": "M6", "grade": "12.9"}}
    load = {"box": {"min": [9, -12, 0], "max": [12, 12, 2]}, "force": [30, 0, 0]}
    built = verified(spool, 2, support=[support], load=[load], material={"yield_strength": 800}).as_built
    (bolt,) = built.bolts
    capacity = np.pi * (outer**2 - 3.3**2) * 800
    assert bolt.least_preload_n < capacity
    assert bolt.margins["pressure"] + 1 == pytest.approx(capacity / bolt.preload_n, rel=0.01)
    assert not built.holds and any("the wall of its hole" in each for each in built.failures)


def test_a_shank_in_shear_does_not_carry_the_moment_of_that_force():
    """The part carries most of it, from the head to the mounting face."""
    support = wall(3.3, 0, 6) | {"bolt": {"size": "M6", "friction": 0}}
    (bolt,) = verified(PUCK, 3, support=[support], load=[SIDE | {"force": [2000, 0, 0]}]).as_built.bolts
    assert bolt.tension_n == pytest.approx(4000 * 6 / 8.5, rel=0.2)


@pytest.mark.slow
def test_the_slip_of_a_bolt_under_a_torque():
    support = wall(3.3, 0, 6) | {"bolt": "M6"}
    (bolt,) = verified(PUCK, 3, support=[support], load=[RIM | {"moment": [0, 0, 2000]}]).as_built.bolts
    radius = 2 / 3 * (12**3 - 3.3**3) / (12**2 - 3.3**2)
    assert bolt.margins["slip"] + 1 == pytest.approx(0.15 * bolt.least_preload_n * radius / 4000, rel=0.03)


def test_the_mounting_surface_ends_near_the_bolt():
    """Otherwise it would carry a load that presses on a far end of the same face."""
    strip = Manifold.cube([90, 16, 4]).translate([-10, -8, 0]) - Manifold.cylinder(4, 2.75, 2.75, 48)
    tables = {"support": [wall(2.75, 0, 2) | {"bolt": "M5"}], "load": [{"face": "x+", "force": [0, 0, -100]}]}
    (found,) = verified(strip, 2, **tables).as_built.load_cases
    assert 60 < found.surface_stress_mpa * (16 * 4**2 / 6) / 100 < 110


@needs_calculix
@pytest.mark.slow
def test_an_eye_against_calculix_with_contact():
    folder = CASES / "faults" / "joints"
    case = mam_mdao.load_case(folder / "eye.toml", {"load.0.force": [-2200, 0, 0], "support.0.joint": "pin"})
    (found,) = mam_mdao.verify(folder / "eye.stl", case).as_built.load_cases
    assert 0.97 < found.surface_stress_mpa / real_contact.eye(2200, case.material.youngs_modulus) < 1.15


@needs_calculix
@pytest.mark.slow
@pytest.mark.parametrize(("stretch", "is_open"), [(0.01, True), (0.03, False)])
def test_an_angle_that_pries_against_calculix_with_contact(stretch, is_open):
    preload, force, stress = real_contact.angle(2000, stretch, 1e5)
    support = wall(4.5, 0, 2) | {"bolt": {"size": "M8", "preload": preload, "tightening_factor": 1, "embedding": 0}}
    tables = {"support": [support], "load": [{"face": "z+", "force": [0, 0, 2000]}], "design": {"safety_factor": 1}}
    built = verified(angle(), 2, **tables).as_built
    assert built.bolts[0].bolt_force_n == pytest.approx(force, rel=0.15) and force > 4 * 2000
    assert built.load_cases[0].surface_stress_mpa == pytest.approx(stress, rel=0.15)
    assert built.holds != is_open
