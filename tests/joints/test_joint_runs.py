"""Whole runs with joints. Most are inputs whose supports were once welds."""

import numpy as np
import pytest
from helpers import CASES
from jointed import KINDS, bar
from manifold3d import Manifold
from solids import case_in, saved

import mam_mdao

pytestmark = pytest.mark.slow
FAULTS = CASES / "faults" / "joints"
BOLTS = [(12, 10.5), (12, 67.5), (57, 10.5), (57, 67.5)]


def tube(inner, outer, low, high, at):
    solid, bore = (Manifold.cylinder(high - low, radius, radius, 48) for radius in (outer, inner))
    return (solid - bore).translate([*at, low])


def assert_closed_seats_with_room(result):
    part = result.inspection.surface.solid
    for at in BOLTS:
        assert (tube(2.8, 5, 0.01, 5.99, at) - part).volume() < 0.01
        assert (tube(0.01, 6.3, 8, 80, at) ^ part).volume() < 0.01
    assert result.as_built.bodies == 1 and np.abs(result.as_built.load_cases[0].reactions_n).max(axis=1).min() > 0


@pytest.mark.usefixtures("rough_check", "unpolished")
def test_bare_holes_stay_closed():
    result = mam_mdao.run(mam_mdao.load_case(FAULTS / "bare_bolts.toml"), optimizer="mma", max_iterations=60)
    assert_closed_seats_with_room(result)
    assert np.abs(np.array(result.as_built.load_cases[0].reaction_moments_nmm)[:, 2]).max() < 10


@pytest.mark.usefixtures("rough_check")
def test_bolts_keep_their_seats_and_steer_the_optimizer():
    case = mam_mdao.load_case(FAULTS / "bare_bolts.toml", {f"support.{n}.bolt": "M5" for n in range(4)})
    messages = []
    result = mam_mdao.run(case, optimizer="mma", progress=messages.append)
    assert_closed_seats_with_room(result)
    assert "starting again, with a constraint on bolts" in messages
    assert result.feasible and result.as_built.holds and len(result.as_built.bolts) == 4


@pytest.mark.usefixtures("unpolished")
def test_a_rocker_is_judged_as_under_a_real_link():
    """The second case has the force of the link as a load."""
    changes = {"domain.element_size": 4, "design": {"symmetry": "z"}, "load.1.force": [0, 1, 0]}
    result = mam_mdao.run(mam_mdao.load_case(FAULTS / "rocker_link.toml", changes), optimizer="mma", max_iterations=12)
    part = saved(result.inspection.surface.solid)
    (pinned,) = mam_mdao.verify(part, mam_mdao.load_case(FAULTS / "rocker_pinned.toml")).as_built.load_cases
    own = mam_mdao.verify(part, result.structure.case).as_built.load_cases[0]
    assert own.surface_stress_mpa == pytest.approx(pinned.surface_stress_mpa, rel=0.05)
    assert own.reactions_n[2] == pytest.approx([9333.33, 0, 0], abs=1)
    assert np.abs(own.reaction_moments_nmm[2]).max() < 10


@pytest.mark.usefixtures("rough_check", "unpolished")
def test_a_unit_with_a_size_vibrates_as_six_masses_do():
    def case(name, **mass):
        changes = {"domain.element_size": 4} | {f"mass.0.{key}": value for key, value in mass.items()}
        return mam_mdao.load_case(FAULTS / f"{name}.toml", changes)

    part = saved(mam_mdao.run(case("bracket"), optimizer="mma", max_iterations=12).inspection.surface.solid)
    cases = case("bracket_inertia"), case("bracket", size=[80, 120, 90]), case("bracket", inertia=[0, 0, 0])
    six, sized, point = (mam_mdao.verify(part, each).as_built.first_frequency_hz for each in cases)
    assert sized == pytest.approx(six, rel=0.02) and sized < 0.97 * point


@pytest.mark.usefixtures("few_checks")
@pytest.mark.parametrize("kind", ["contact", "relief"])
def test_a_run_holds(kind):
    loads = [each | {"force": [3 * x for x in each["force"]]} for each in KINDS[kind]["load"]]
    result = mam_mdao.run(case_in(bar(), 2, **KINDS[kind] | {"load": loads}), optimizer="mma")
    assert result.feasible and result.as_built.holds and result.as_built.volume_mm3 < 0.8 * bar().volume()


@pytest.mark.long
@pytest.mark.parametrize("case", ["rocker", FAULTS / "bare_bolts.toml", FAULTS / "bracket.toml"])
def test_a_full_run_holds(case):
    result = mam_mdao.run(mam_mdao.load_case(case))
    assert result.feasible and result.as_built.holds
