"""A design in each of its forms, and results in other processes."""

import pickle
import sys
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from helpers import PAPER, beam, odd, on_two_threads, random_problem
from lasers import LASER, SETTINGS

import mam_mdao


@pytest.mark.slow
def test_every_form_of_a_design_gives_the_same_part():
    case = odd(PAPER)
    problem = random_problem(case)
    result = mam_mdao.evaluate(case, design=problem)
    assert result.cost.total == pytest.approx(problem["cost"].item(), rel=1e-12)
    result.save("out")
    by_element = {name: problem[name] for name in ("design_density", "design_power", "design_speed")}
    for design in (problem.model, result, mam_mdao.load_result("out"), "out", "out/fields.npz", by_element):
        assert mam_mdao.evaluate(case, design=design).cost == result.cost
    assert mam_mdao.evaluate(case, design=problem["design_density"]).mass_kg == result.mass_kg


def test_a_problem_keeps_its_sharpness_and_starts_a_run_on_another_grid():
    problem = random_problem(beam())
    assert mam_mdao.evaluate(beam(), design=problem).cost.total == pytest.approx(problem["cost"].item(), rel=1e-12)
    problem["design_density"] = np.where(problem.model.structure.centres[:, 0] < 20, 1, 0.8)
    started = mam_mdao.run(beam({"domain.element_size": 4}), optimizer="mma", start=problem, max_iterations=0)
    assert started.fields["design_density"][[0, -1], 0, 0] == pytest.approx([1, 0.8])


class Coating(mam_mdao.Discipline):
    def system(self, structure):
        return om.ExecComp("coating_cost = thickness", coating_cost={"units": "USD"}, thickness=4.0)

    def cost_lines(self):
        return {"coating": "coating_cost"}

    def design_variables(self):
        return {"thickness": (0.0, 5.0)}


def test_a_start_keeps_a_laser_s_settings_and_the_variables_of_disciplines():
    case = beam(PAPER | LASER | {"machine.setting": SETTINGS[:2]}).with_disciplines([Coating()])
    problem = mam_mdao.build_problem(case, optimizer="mma")
    problem.setup()
    problem["design_setting"] = np.where(problem.model.structure.centres[:, 0] < 20, 1.0, 0.0)
    problem["thickness"] = 1.5
    problem.run_model()
    started = mam_mdao.run(case, optimizer="mma", start=problem, max_iterations=0)
    assert started.fields["design_setting"][[0, -1], 0, 0].tolist() == [1, 0]
    assert started.cost.coating == pytest.approx(1.5)


def test_evaluate_keeps_the_prices_of_a_problem():
    case = beam(PAPER)
    problem = random_problem(case)
    at_own_prices = mam_mdao.evaluate(case, design=problem)
    problem["material_price"] *= 3
    problem.run_model()
    result = mam_mdao.evaluate(case, design=problem)
    assert result.cost.total == pytest.approx(problem["cost"].item(), rel=1e-12)
    assert result.as_built.cost.material == pytest.approx(3 * at_own_prices.as_built.cost.material)


def test_a_group_in_a_parent_model_is_read_in_its_own_units_and_its_loads_are_compared():
    case = beam(PAPER)
    problem = om.Problem(reports=False)
    inputs = problem.model.add_subsystem("inputs", om.IndepVarComp())
    inputs.add_output("power", np.full(640, 3.0), units="kW")
    inputs.add_output("force", np.array([[0, 0, -3.0]]), units="kN")
    problem.model.add_subsystem("part", mam_mdao.MinimumCostModel(case=case))
    problem.model.connect("inputs.power", "part.design_power")
    problem.model.connect("inputs.force", "part.force")
    problem.setup()
    problem.run_model()
    result = mam_mdao.evaluate(case, design=problem)
    assert result.fields["power"] == pytest.approx(3000)
    assert any("other loads than the case" in warning for warning in result.warnings)


def test_finishing_is_on_request():
    case = beam(PAPER | {"design.fit_beads": True, "design.filter_radius": 2})
    density = np.ones((20, 4, 8))
    density[:, 1:] = 0  # a wall of one element
    as_it_is, finished = (
        mam_mdao.evaluate(case, design={"design_density": density, "design_power": 5000 + 0 * density}, finish=finish)
        for finish in (False, True)
    )
    assert finished.as_built.beads_fit and not as_it_is.as_built.beads_fit


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (np.ones(7), r"shape \(20, 4, 8\) or \(640,\)"),
        ({"density": np.ones(640)}, "no array 'design_density'"),
        ({"design_density": np.ones(640), "design_powr": np.ones(640)}, "'design_powr' is none of"),
        (np.full(640, np.nan), "out of range"),
        (om.Problem(reports=False), "no MinimumCostModel"),
        (3, "is no design"),
    ],
)
def test_a_wrong_design_is_refused(design, message):
    with pytest.raises(mam_mdao.InputError, match=message):
        mam_mdao.evaluate(beam(), design=design)


def test_a_result_and_an_error_can_be_pickled():
    result = mam_mdao.evaluate(odd(), density=1)
    copy = pickle.loads(pickle.dumps(result))
    assert copy.to_dict() == result.to_dict()
    for name in ("part.stl", "fields.vti"):
        assert (copy.save("copy", True) / name).read_bytes() == (result.save("own", True) / name).read_bytes()
    with pytest.raises(mam_mdao.InputError) as caught:
        mam_mdao.evaluate(beam({"support": []}))
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")
@pytest.mark.slow
def test_a_pool_can_be_forked_after_a_solve():
    Path("pool.py").write_text(
        """
import multiprocessing
import mam_mdao

def solved(_):
    return mam_mdao.evaluate(mam_mdao.load_case("lug", {"domain.element_size": 4}), solver="multigrid")

first = solved(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    results = pool.map_async(solved, range(3)).get(timeout=120)
assert first.threads == 2 and all(each.as_built == first.as_built for each in [*results, solved(0)])
"""
    )
    done = on_two_threads([sys.executable, "pool.py"])
    assert done.returncode == 0, done.stderr
