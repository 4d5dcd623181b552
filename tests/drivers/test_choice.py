import sys

import openmdao.api as om
import pytest
from helpers import PAPER, beam

import mam_mdao
from mam_mdao.drivers.choice import named_adapter, resolve_optimizer

SMALL = PAPER | {
    "domain.element_size": 4,
    "load.0.force": [0, 0, -9000],
    "design.penalty": 1,
    "design.volume_fraction": 0.9,
}


@pytest.mark.parametrize("optimizer", ["ipopt", "slsqp", "pyoptsparse-ipopt"])
def test_optimizers_agree_with_mma(optimizer, tmp_path):
    if optimizer == "pyoptsparse-ipopt":
        pytest.importorskip("pyoptsparse", reason="pyOptSparse is not on PyPI; get it from conda-forge")
    result, reference = (mam_mdao.run(beam(SMALL), optimizer=name) for name in (optimizer, "mma"))
    assert (result.status, result.feasible, result.optimizer) == ("converged", True, optimizer)
    assert result.cost.total == pytest.approx(reference.cost.total, rel=0.02)
    assert len(result.history) > 5
    assert not list(tmp_path.iterdir())


def test_any_openmdao_driver_can_be_set(tmp_path):
    problem = mam_mdao.build_problem(beam(SMALL), study="uniform")
    problem.driver = om.ScipyOptimizeDriver(optimizer="SLSQP", maxiter=300, disp=False)
    problem.setup()
    assert problem.run_driver().success
    assert problem["power"] == pytest.approx(5000)
    assert problem["compliance"] == pytest.approx(problem["allowable_compliance"], rel=1e-3)
    assert not list(tmp_path.iterdir())


def test_auto_chooses_by_the_number_of_variables():
    assert (resolve_optimizer("auto", 100), resolve_optimizer("auto", 100_000)) == ("ipopt", "mma")


@pytest.mark.parametrize("name", ["snopt", "pyoptsparse-ipopt"])
def test_a_missing_optimizer_says_how_to_get_it(name, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyoptsparse", None)
    with pytest.raises(mam_mdao.InputError, match="conda-forge pyoptsparse"):
        named_adapter(name)


def test_slsqp_is_refused_where_it_does_not_fit():
    with pytest.raises(mam_mdao.InputError, match="use mma or ipopt"):
        named_adapter("slsqp").prepare(10**6, 10)


def test_a_recorder_follows_a_run_through_its_stages(rough_check):
    driver = mam_mdao.MMADriver()
    driver.add_recorder(om.SqliteRecorder("./cases.sql"))
    case = mam_mdao.load_case("cantilever", {"domain.element_size": 7.5, "design.volume_fraction": 0.7})
    result = mam_mdao.run(case, "sequential", driver=driver)
    assert result.history[-1].stage == 1
    reader = om.CaseReader("cases.sql")
    assert reader.get_case(reader.list_cases(out_stream=None)[-1])["cost"] == pytest.approx(result.cost.total, rel=1e-3)
