"""Whole runs with the user's own driver and options."""

import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from helpers import CASES, COMMAND, PAPER, beam, mam, mam_json, stored
from openmdao.core.driver import Driver

import mam_mdao

SMALL = PAPER | {"domain.element_size": 4, "load.0.force": [0, 0, -9000], "design.volume_fraction": 0.9}
BEAM = CASES / "small_beam.toml"


def small_beam(size=3):
    return mam_mdao.load_case(BEAM, {"domain.element_size": size})


def need_pyoptsparse():
    pytest.importorskip("pyoptsparse", reason="pyOptSparse is not on PyPI; get it from conda-forge")


@pytest.mark.slow
@pytest.mark.usefixtures("rough_check")
def test_a_driver_instance_gives_the_same_result_as_its_name_and_keeps_its_options():
    driver = mam_mdao.MMADriver()
    before = dict(driver.options.items())
    named = mam_mdao.run(small_beam(6), optimizer="mma")
    for _ in range(2):
        own = mam_mdao.run(small_beam(6), driver=driver)
        assert own.as_built.holds and own.as_built.cost == named.as_built.cost
        assert dict(driver.options.items()) == before


@pytest.mark.slow
@pytest.mark.usefixtures("rough_check")
def test_slsqp_gives_a_part_that_holds():
    result = mam_mdao.run(small_beam(6), driver=om.ScipyOptimizeDriver(optimizer="SLSQP"))
    assert result.as_built.holds and result.as_built.volume_mm3 < 0.8 * result.envelope_mm3


def test_pyoptsparse_gives_the_cost_of_our_ipopt():
    need_pyoptsparse()
    ours = mam_mdao.run(small_beam(), optimizer="ipopt").as_built.cost.total
    own = mam_mdao.run(small_beam(), driver=om.pyOptSparseDriver(optimizer="IPOPT")).to_dict()
    for result in (own, mam_json("run", BEAM, "--optimizer=pyoptsparse-ipopt", "--out=out")):
        assert result["as_built"]["holds"] and result["as_built"]["cost"]["total"] == pytest.approx(ours, rel=0.05)
    assert [path.name for path in Path().iterdir()] == ["out"]


@pytest.mark.parametrize("formulation", ["paper", "printable"])
@pytest.mark.usefixtures("rough_check")
def test_ctrl_c_under_pyoptsparse_keeps_the_checkpoint(formulation):
    need_pyoptsparse()
    arguments = ["run", BEAM, "--optimizer=pyoptsparse-ipopt", "--out=out", f"--set=design.formulation={formulation}"]
    arguments += ["--set=domain.element_size=2"]
    with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as run:
        next(line for line in run.stderr if line.split()[:1] == ["1"])
        run.send_signal(signal.SIGINT)
        run.communicate(timeout=300)
    assert (run.returncode, stored("out")["status"]) == (130, "interrupted")
    assert Path("out/checkpoint.npz").exists()


@pytest.mark.usefixtures("rough_check")
def test_a_broken_pyoptsparse_is_not_called_missing(monkeypatch):
    Path("pyoptsparse.py").write_text("raise ImportError('built for NumPy 1')")
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.delitem(sys.modules, "pyoptsparse", raising=False)
    with pytest.raises(mam_mdao.InputError, match=r"is installed, but fails.*built for NumPy 1"):
        mam_mdao.run(beam(SMALL), optimizer="snopt")


class Descending(Driver):
    """Steepest descent on the cost."""

    def run(self):
        problem = self._problem()
        for _ in range(1000):
            problem.model.run_solve_nonlinear()
            gradient = problem.compute_totals(["cost"], ["design_density"])["cost", "design_density"][0]
            problem["design_density"] = np.clip(problem["design_density"] - 0.01 * np.sign(gradient), 0, 1)
        return False


@pytest.mark.usefixtures("rough_check")
def test_a_driver_without_an_adapter_is_monitored_and_stopped():
    result = mam_mdao.run(small_beam(6), driver=Descending(), max_iterations=12)
    assert (result.optimizer, result.status, result.iterations) == ("Descending", "iteration_limit", 12)
    assert result.history[-1].cost < result.history[0].cost


@pytest.mark.parametrize("given", ["driver", "options"])
@pytest.mark.usefixtures("rough_check")
def test_the_user_s_options_are_never_overridden(given):
    arguments = {"driver": mam_mdao.MMADriver(move_limit=0.001)}
    if given == "options":
        arguments = {"optimizer": "mma", "optimizer_options": {"move_limit": 0.001}}
    result = mam_mdao.run(small_beam(6), max_iterations=10, **arguments)
    assert 0.99 <= result.fields["design_density"].min() < 1


@pytest.mark.usefixtures("rough_check")
def test_options_pass_through_the_command():
    run = ["run", BEAM, "--set=domain.element_size=6", "--optimizer=ipopt", "--max-iterations=6"]
    plain = mam(*run, "--out=plain")
    other = mam(*run, "--out=other", "--optimizer-option", "mu_init=.5", "--optimizer-option=mu_strategy=monotone")
    assert plain.exit_code in (0, 3) and other.exit_code in (0, 3)
    assert stored("other")["optimizer_options"] == {"mu_init": 0.5, "mu_strategy": "monotone"}
    assert stored("other")["cost"] != stored("plain")["cost"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"optimizer": "mma", "optimizer_options": {"move_limt": 0.1}}, "did you mean 'move_limit'"),
        ({"optimizer": "mma", "optimizer_options": {"move_limit": "far"}}, "move_limit: mma does not take 'far'"),
        ({"optimizer": "ipopt", "optimizer_options": {"mu_innit": 0.1}}, "mu_innit: ipopt does not take"),
        ({"optimizer": "ipopt", "optimizer_options": {"mu_init": -1.0}}, "mu_init: ipopt does not take"),
        ({"optimizer": "slsqp", "optimizer_options": {"ftoll": 0.1}}, "ftoll: slsqp does not take"),
        ({"optimizer": "mma", "driver": mam_mdao.MMADriver()}, "not both"),
        ({"driver": "mma"}, "not an OpenMDAO driver"),
        ({"driver": om.DOEDriver()}, "does not take gradients"),
        ({"driver": om.ScipyOptimizeDriver(optimizer="COBYLA")}, "does not take both"),
    ],
)
def test_a_wrong_driver_or_option_is_refused(arguments, message):
    with pytest.raises(mam_mdao.InputError, match=message):
        mam_mdao.run(beam(SMALL), **arguments)


@pytest.mark.parametrize(("kind", "size"), [(mam_mdao.MMADriver, 3), (om.ScipyOptimizeDriver, 6)])
@pytest.mark.slow
def test_a_driver_descends_from_the_start_of_build_problem(kind, size):
    problem = mam_mdao.build_problem(small_beam(size), driver=kind(), max_iterations=150)
    problem.setup(mode="rev")
    assert problem.run_driver().success
    built = mam_mdao.evaluate(small_beam(size), design=problem).as_built
    assert built.bodies == 1 and built.holds and built.volume_mm3 < 0.8 * 60 * 12 * 30
