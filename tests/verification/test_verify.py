"""`mam verify`, against closed forms."""

import re

import numpy as np
import pytest
from helpers import beam, mam, mam_json, stored
from manifold3d import CrossSection, Manifold
from solids import hole, saved

import mam_mdao
from mam_mdao.fem.cells import analysis
from mam_mdao.geometry.shapes import CylinderShape

MODULUS = 1e5
DENSITY = 4.5e-6
WALL = [{"face": "x-"}]


def verified(solid, box, size, support, *load, **tables):
    case = {"domain": {"box": box, "element_size": size}, "support": support, "load": list(load)} | tables
    return mam_mdao.verify(saved(solid), mam_mdao.case_from_dict(case)).as_built


@pytest.mark.parametrize(("thickness", "lift"), [(2, 0), (0.5, 1.7)])
def test_a_thin_plate_in_bending(thickness, lift):
    plate = Manifold.cube([60, 10, thickness]).translate([0, 0, lift])
    force = thickness**3
    found = verified(plate, [60, 10, 4], 2, WALL, {"face": "x+", "force": [0, 0, -force]}).load_cases[0]
    assert found.surface_stress_mpa == pytest.approx(6 * force * 59 / (10 * thickness**2), rel=0.05)
    assert found.displacement_mm == pytest.approx(4 * 60**3 / (MODULUS * 10), rel=0.03)
    assert found.reactions_n == [pytest.approx([0, 0, force], abs=1e-3)]


def test_a_strip_that_bends_far_follows_the_elastica():
    """Mattiasson (1981) has 0.1621 of the length across the strip and 0.0159 along it, for PL²/EI = 0.5."""
    stiffness = MODULUS * 2 * 1**3 / 12
    load = {"face": "x+", "force": [0, 0, -0.5 * stiffness / 60**2]}
    built = verified(Manifold.cube([60, 2, 1]), [60, 2, 1], 1, WALL, load, design={"safety_factor": 1})
    assert built.holds and built.load_cases[0].displacement_mm == pytest.approx(60 * np.hypot(0.1621, 0.0159), rel=0.01)


def test_a_plate_with_a_hole():
    plate = Manifold.cube([56, 24, 2]) - Manifold.cylinder(2, 4, 4, 96).translate([30.3, 12, 0])
    found = verified(plate, [56, 24, 2], 1, WALL, {"face": "x+", "force": [3200, 0, 0]}).load_cases[0]
    heywood = 2 + (1 - 8 / 24) ** 3
    assert 1 <= found.surface_stress_mpa / (heywood * 3200 / (16 * 2)) <= 1.07
    assert found.surface_place[0] == pytest.approx(30.3, abs=1)


def test_a_round_bar_askew_in_bending_and_torsion():
    axis = np.array([6, 3, 2]) / 7
    across = np.array([2, -6, 3]) / 7
    start = np.array([6.3, 6.1, 6.2])

    def length_of(first, last, radius):
        ends = [(start + along * axis).tolist() for along in (first, last)]
        return {"cylinder": {"from": ends[0], "to": ends[1], "radius": radius}}

    bar = CylinderShape(start, start + 64 * axis, 4).solid()
    load = length_of(64, 65, 4.5) | {"force": (200 * across).tolist(), "moment": (15000 * axis).tolist()}
    found = verified(bar, [68, 40, 32], 2, [length_of(-1, 4, 4.5)], load).load_cases[0]
    bending = 200 * 59 / (np.pi * 4**3 / 4)
    torsion = 15000 / (np.pi * 4**3 / 2)
    assert found.surface_stress_mpa == pytest.approx(np.sqrt(bending**2 + 3 * torsion**2), rel=0.05)


def test_euler_s_column_and_a_beam_s_first_frequency():
    column = Manifold.cube([100, 5, 3]).translate([0, 0.4, 0.7])
    built = verified(column, [100, 6, 4], 2, WALL, {"face": "x+", "force": [-200, 0, 0]})
    stiffness = MODULUS * 5 * 3**3 / 12
    assert built.buckling_factor == pytest.approx(np.pi**2 * stiffness / 200**2 / 200, rel=0.03)
    frequency = 1.8751**2 / (2 * np.pi) * np.sqrt(1000 * stiffness / (DENSITY * 15 * 100**4))
    assert built.first_frequency_hz == pytest.approx(frequency, rel=0.03)
    assert built.surface_utilization < 0.1 and not built.holds and "buckles at 1.39 times" in built.failures[0]


def test_the_limits_on_buckling_and_frequency_are_the_case_s():
    column = Manifold.cube([60, 4, 4])
    arguments = column, [60, 4, 4], 4, WALL, {"face": "x+", "force": [-1000, 0, 0]}
    assert verified(*arguments, design={"safety_factor": 1.2}).holds
    assert not verified(*arguments, design={"safety_factor": 1.2, "buckling_factor": 1.6}).holds
    assert not verified(*arguments, design={"buckling_factor": 1.2}).holds  # it must still carry twice the load
    built = verified(*arguments, design={"safety_factor": 1.2, "min_frequency": "0.9 kHz"})
    assert not built.holds and "and 900 Hz is asked for" in built.failures[0] and "frequency" in built.checks


def test_a_bar_in_tension_does_not_buckle():
    rollers = [{"face": f"{axis}-", "fix": axis} for axis in "xyz"]
    built = verified(Manifold.cube([12, 6, 6]), [12, 6, 6], 2, rollers, {"face": "x+", "force": [3600, 0, 0]})
    assert built.holds and built.buckling_factor is None
    assert built.load_cases[0].surface_stress_mpa == pytest.approx(100, rel=2e-3)
    assert built.load_cases[0].contact_stress_mpa == pytest.approx([100] * 3, rel=1e-4)


def test_a_slot_that_is_narrower_than_a_cube_is_not_welded_shut():
    fork = Manifold.cube([60, 4, 6]) - Manifold.cube([70, 4, 0.2]).translate([-5, 0, 2.9])
    top = {"box": {"min": [60, 0, 3.1], "max": [60, 4, 6]}, "force": [0, 0, 10]}
    built = verified(fork, [60, 4, 6], 2, WALL, top)
    assert built.load_cases[0].displacement_mm == pytest.approx(4 * 10 * 60**3 / (MODULUS * 4 * 2.9**3), rel=0.02)
    assert built.failures[0] == "the part is in 2 separate bodies"


@pytest.mark.parametrize(
    ("half_angle", "x", "y", "expected"), [(20, 6.9, 7.1, 468), (30, 6.6, 6.8, 556), (45, 7.3, 7.6, 526)]
)
def test_a_sharp_notch_is_not_read_too_low(half_angle, x, y, expected):
    """Each figure is the mean over all surface within 1 mm, from four meshes of quadratic tetrahedra."""
    width = 6 * np.tan(np.radians(half_angle))
    plate = Manifold.cube([14, 10, 2]) - CrossSection([[(x, y), (x + width, y + 6), (x - width, y + 6)]]).extrude(2)
    built = verified(plate, [14, 10, 2], 2, WALL, {"face": "x+", "force": [3400, 0, 0]}, design={"stress_radius": 1})
    assert 0.95 <= built.load_cases[0].surface_stress_mpa / expected <= 1.2


def test_a_support_that_is_too_small_fails():
    foot = [{"box": {"min": [0, 2, 2], "max": [0, 4, 4]}}]
    built = verified(Manifold.cube([8, 6, 6]), [8, 6, 6], 2, foot, {"face": "x+", "force": [-2000, 0, 0]})
    assert built.surface_utilization < 1 and built.load_cases[0].contact_stress_mpa == pytest.approx([500], rel=0.01)
    assert not built.holds and "support.0 bears a mean stress of" in built.failures[0]


def test_a_part_that_stops_short_of_its_support_or_its_load_does_not_hold():
    for start in (0, 0.5):
        built = mam_mdao.verify(saved(Manifold.cube([39.5, 8, 16]).translate([start, 0, 0])), beam()).as_built
        assert not built.holds and not built.connected and built.surface_utilization is None
        assert [each.passed for each in built.margins if each.check in ("strength", "buckling")] == [False, False]


def test_what_the_check_cannot_resolve_is_no_pass(monkeypatch):
    plate = Manifold.cube([40, 8, 16]) - hole(20, 8, 0.5, 8)
    arguments = plate, [40, 8, 16], 2, WALL, {"face": "x+", "force": [14000, 0, 0]}
    assert verified(*arguments).holds
    monkeypatch.setattr(analysis, "_MAX_CELLS", 200)
    built = verified(*arguments)
    assert built.surface_utilization < 1 and not built.holds
    assert re.match(r"the check cannot resolve the part around \((19|20)\b", built.failures[0])


def test_the_command_costs_as_a_quote_and_exits_by_the_verdict():
    case = ["--case=cantilever", "--set=domain.element_size=5", "--set=design.filter_radius=7.5"]
    case.append("--set=design.volume_fraction=1")
    part = saved(Manifold.cube([150, 15, 60]) - Manifold.cylinder(15, 9).rotate([-90, 0, 0]).translate([90, 0, 30]))
    light = mam_json("verify", part, *case, "--set=load.0.force.2=-3000", "--power=3 kW", "--out=light")
    assert light == stored("light") and light["as_built"]["holds"]
    assert light["as_built"]["cost"] == pytest.approx(mam_json("quote", part, *case, "--power=3 kW")["cost"])
    assert mam("report", "light").exit_code == 0
    heavy = mam("verify", part, *case)
    assert heavy.exit_code == 3 and "As built, the part does not hold" in heavy.stdout
    assert "give that load an area" in " ".join(heavy.output.split())
    wrong = mam("verify", part, *case, "--unit=in")
    assert wrong.exit_code == 2 and "check --unit" in wrong.stderr
    assert mam("verify", "light/part.stl", *case, "--out=light", "--overwrite").exit_code == 2


@pytest.mark.parametrize("thickness", [1, 0.5])
def test_tension_stiffens_a_strap(thickness):
    """Its end would move by 8.6 mm without the tension. That makes it (Q / T) (L − tanh(k L) / k), with k² = T / EI."""
    tension, across = 2000 * thickness, 10 * thickness**3
    load = {"face": "x+", "force": [tension, 0, across]}
    built = verified(Manifold.cube([60, 10, thickness]), [60, 10, thickness], 0.5, WALL, load)
    k = np.sqrt(tension / (MODULUS * 10 * thickness**3 / 12))
    moved = np.hypot(across / tension * (60 - np.tanh(60 * k) / k), 200 / MODULUS * 60)
    assert built.holds and built.load_cases[0].displacement_mm == pytest.approx(moved, rel=0.02)
