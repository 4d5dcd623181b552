"""Both of our drivers, on problems whose optima are in the literature."""

import numpy as np
import openmdao.api as om
import pytest
from openmdao.test_suite.components.sellar import SellarDerivatives

from mam_mdao import IpoptDriver, MMADriver

pytestmark = pytest.mark.parametrize("driver", [MMADriver, IpoptDriver])


def posed(driver, equations, start, bounds=None, **constraints):
    problem = om.Problem(driver=driver, reports=False)
    problem.model.add_subsystem("f", om.ExecComp(equations, x=np.array(start, float)), promotes=["*"])
    problem.model.add_design_var("x", **(bounds or {}))
    problem.model.add_objective("f")
    for name, limits in constraints.items():
        problem.model.add_constraint(name, **limits)
    problem.setup()
    return problem


def svanberg_beam(driver):
    equations = ["f = 0.0624 * sum(x)", "g = 61/x[0]**3 + 37/x[1]**3 + 19/x[2]**3 + 7/x[3]**3 + 1/x[4]**3"]
    return posed(
        driver, equations, [5] * 5, {"lower": 1, "upper": 10, "ref": 7, "ref0": 2}, g={"upper": 1, "scaler": 30}
    )


def test_svanberg_1987_cantilever(driver):
    problem = svanberg_beam(driver(tolerance=1e-9))
    assert problem.run_driver().success
    assert problem["f"] == pytest.approx(1.340, abs=1e-3)
    assert problem["x"] == pytest.approx([6.016, 5.309, 4.494, 3.502, 2.153], abs=2e-3)


def test_svanberg_1987_two_bar_truss(driver):
    bar = "0.124 * (1 + x[1]**2)**0.5 * (8 / x[0] {} 1 / (x[0] * x[1]))"
    equations = ["f = x[0] * (1 + x[1]**2)**0.5", f"a = {bar.format('+')}", f"b = {bar.format('-')}"]
    bounds = {"lower": np.array([0.2, 0.1]), "upper": np.array([4, 1.6])}
    problem = posed(driver(), equations, [1.5, 0.5], bounds, a={"upper": 1}, b={"upper": 1})
    assert problem.run_driver().success
    assert [*problem["x"], *problem["f"]] == pytest.approx([1.41, 0.38, 1.51], abs=5e-3)


def test_hock_schittkowski_71_with_an_equality_and_a_lower_bound(driver):
    equations = ["f = x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]", "g = prod(x)", "h = sum(x**2)"]
    problem = posed(
        driver(tolerance=1e-9), equations, [1, 5, 5, 1], {"lower": 1, "upper": 5}, g={"lower": 25}, h={"equals": 40}
    )
    assert problem.run_driver().success
    assert problem["f"] == pytest.approx(17.0140173, rel=1e-5)


def test_sellar_with_a_recorder(driver):
    model = SellarDerivatives()
    model.nonlinear_solver, model.linear_solver = om.NonlinearBlockGS(iprint=-1, atol=1e-12), om.DirectSolver()
    model.add_design_var("z", lower=np.array([-10.0, 0.0]), upper=10.0)
    model.add_design_var("x", lower=0.0, upper=10.0)
    model.add_objective("obj")
    model.add_constraint("con1", upper=0.0)
    model.add_constraint("con2", upper=0.0)
    problem = om.Problem(model, driver=driver(), reports=False)
    problem.driver.add_recorder(om.SqliteRecorder("./cases.sql"))
    problem.setup()
    assert problem.run_driver().success
    problem.cleanup()
    assert om.CaseReader("./cases.sql").get_case(-1)["obj"] == pytest.approx(3.18339, abs=1e-4)


def test_no_bounds_and_no_constraints(driver):
    problem = posed(driver(tolerance=1e-10), ["f = (x[0] - 3)**2 + x[0] * x[1] + (x[1] + 4)**2 - 3"], [0, 0])
    assert problem.run_driver().success
    assert problem["x"] == pytest.approx([20 / 3, -22 / 3], abs=1e-3)


def test_failure_is_reported(driver):
    problem = posed(driver(), ["f = sum(x)", "g = sum(x**2)"], [1.5, 1.5], {"lower": 1, "upper": 2}, g={"upper": 1})
    assert not problem.run_driver().success
    assert problem.driver.status == "infeasible"
    problem = svanberg_beam(driver(max_iterations=2))
    assert not problem.run_driver().success
    assert problem.driver.status == "iteration_limit"


def test_an_exception_reaches_the_caller(driver):
    problem, calls = svanberg_beam(driver()), []

    def callback():
        calls.append(1)
        if len(calls) == 3:
            raise KeyError("mine")

    problem.driver.callback = callback
    with pytest.raises(KeyError, match="mine"):
        problem.run_driver()
    assert len(calls) == 3
