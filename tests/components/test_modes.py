"""The constraints on buckling and frequency."""

import numpy as np
import pytest
from helpers import PAPER, beam, odd, random_problem

import mam_mdao
from mam_mdao.studies import new_problem

LIMITS = {"design.buckling_factor": 3, "design.min_frequency": 2000}
RESPONSES = ["buckling_excess", "frequency_excess"]


def column(length=40, **design):
    """Its section is square, so its modes come in pairs."""
    tables = {"support": [{"face": "x-"}], "load": [{"face": "x+", "force": [-100, 0, 0]}], "design": design}
    return mam_mdao.case_from_dict({"domain": {"box": [length, 4, 4], "element_size": 1}} | tables)


def at_density(case, density):
    problem = new_problem(mam_mdao.MinimumCostModel(case=case, solver="direct"))
    problem.setup(mode="rev")
    problem["design_density"] = density
    problem["sharpness"] = 4.0
    problem.run_model()
    return problem


def assert_totals_agree(problem):
    steps = {"design_density": 1e-5, "force": 0.01, "buckling_scale": 1e-5, "frequency_scale": 1e-5}
    totals = problem.compute_totals(RESPONSES, list(steps))
    for variable, step in steps.items():
        start = problem[variable].copy()
        direction = np.random.default_rng(1).normal(size=start.shape)
        ends = []
        for sign in (1, -1):
            problem[variable] = start + sign * step * direction
            problem.run_model()
            ends.append(np.concatenate([problem[name] for name in RESPONSES]))
        problem[variable] = start
        derivatives = [(totals[name, variable] @ direction.ravel()).item() for name in RESPONSES]
        assert derivatives == pytest.approx((ends[0] - ends[1]) / (2 * step), rel=1e-4, abs=1e-8), variable


def test_the_totals_agree_with_central_differences():
    assert_totals_agree(random_problem(odd(LIMITS), mode="rev"))


def test_the_totals_agree_where_modes_repeat():
    assert_totals_agree(at_density(column(12, buckling_factor=2, min_frequency=500), 0.7))


def test_a_solid_column_has_euler_s_load_and_a_beam_s_frequency():
    model = at_density(column(buckling_factor=1, min_frequency=1), 1.0).model
    stiffness = 1e5 * 4**4 / 12
    assert 1 / model.stage("buckling_limit").peak == pytest.approx(np.pi**2 * stiffness / 80**2 / 100, rel=0.05)
    frequency = 1.8751**2 / (2 * np.pi) * np.sqrt(1000 * stiffness / (4.5e-6 * 16 * 40**4))
    assert model.stage("frequency_limit").peak ** -0.5 == pytest.approx(frequency, rel=0.03)


def test_the_void_has_no_modes_of_its_own():
    keys = {"design.buckling_factor": 2, "design.min_frequency": 500, "design.filter_radius": 2}
    load = {"load": [{"box": {"min": [40, 0, 0], "max": [40, 8, 6]}, "force": [-2000, 0, 0]}]}
    bar = at_density(beam(keys | load | {"domain.box": [40, 8, 6]}), 1.0)
    density = np.full((20, 4, 8), 0.1)
    density[:, :, :3] = 1
    for faint in (0.0, 0.1, 0.3):
        around = at_density(beam(keys | load), np.where(density == 1, 1, faint).ravel())
        assert all(around[name] < bar[name] + 0.1 for name in RESPONSES)


def test_the_constraints_are_in_the_model_only_where_the_case_names_them():
    def posed(overrides):
        problem = mam_mdao.build_problem(beam(overrides), optimizer="mma")
        problem.setup(mode="rev")
        problem.final_setup()
        return [name for name in RESPONSES if name in problem.model.get_constraints()]

    assert (posed({}), posed(LIMITS), posed(LIMITS | PAPER)) == ([], RESPONSES, [])


@pytest.mark.usefixtures("rough_check")
@pytest.mark.slow
def test_a_limit_that_is_far_from_active_changes_nothing():
    small = {"domain.element_size": 4}
    free = mam_mdao.run(beam(small), optimizer="mma")
    limited = mam_mdao.run(beam(small | {"design.buckling_factor": 3, "design.min_frequency": 100}), optimizer="mma")
    assert [row.cost for row in limited.history] == [row.cost for row in free.history]


@pytest.mark.slow
def test_a_run_meets_a_higher_frequency_and_resumes_with_its_constraint():
    free = mam_mdao.run(beam(), optimizer="mma").as_built
    case = beam({"design.min_frequency": 1.2 * free.first_frequency_hz})
    stopped = []
    settings = {"optimizer": "mma", "checkpoint": "checkpoint.npz"}
    mam_mdao.run(case, progress=stopped.append, interrupted=lambda: len(stopped) > 190, **settings)
    resumed = []
    result = mam_mdao.run(case, progress=resumed.append, resume=True, **settings)
    again = "starting again, with a constraint on frequency"
    assert again in stopped and again not in resumed
    assert result.feasible and 1.2 <= result.as_built.first_frequency_hz / free.first_frequency_hz < 1.35
