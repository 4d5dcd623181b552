"""The scripts of examples/, run without changes."""

import runpy

import openmdao.api as om
import pytest
import trimesh
from helpers import ROOT, mam, stored

import mam_mdao
from mam_mdao.testing import check_discipline


def run_example(name):
    names = runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    document = stored(name)
    assert (document["status"], document["as_built"]["holds"]) == ("converged", True)
    assert document["volume_fraction"] < 0.8
    return names


def test_every_example_is_run_here():
    assert {f"test_{path.stem}" for path in ROOT.glob("examples/*.py")} <= set(globals())


@pytest.mark.slow
@pytest.mark.usefixtures("unpolished", "rough_check")
def test_ramp():
    names = run_example("ramp")
    check_discipline(names["Ramp"]())
    problem = om.Problem(mam_mdao.MinimumCostModel(case=names["case"], disciplines=[names["Ramp"]()]), reports=False)
    problem.setup()
    problem["design_density"] = 0.65
    problem.run_model()
    x, material = problem["eroded_density"], names["case"].material
    assert problem["youngs_modulus"] == pytest.approx(material.youngs_modulus * x / (4 - 3 * x), abs=1)
    assert len((ROOT / "examples/ramp.py").read_text("utf-8").splitlines()) < 30
    assert mam("report", "ramp", "--n2").exit_code == 0


@pytest.mark.slow
@pytest.mark.usefixtures("unpolished")
def test_requirement():
    names = run_example("requirement")
    check_discipline(names["NearTheWall"](limit=5))
    assert 24 < trimesh.load("requirement/part.stl").center_mass[0] <= 25
    assert "centre" in stored("requirement")["as_built"]["checks"]
    stricter = mam_mdao.evaluate(names["case"], design="requirement", disciplines=[names["NearTheWall"](limit=20)])
    assert not stricter.as_built.holds and not stricter.feasible
    assert "its limit is 20 mm" in stricter.as_built.failures[0]


@pytest.mark.slow
def test_own_driver():
    run_example("own_driver")
    recorded = om.CaseReader("iterations.sql").list_cases("driver", out_stream=None)
    stages = [row["stage"] for row in mam_mdao.load_result("own_driver").history]
    assert len(recorded) >= stages.count(0) - 1 > 10  # polishing has its own driver


@pytest.mark.slow
@pytest.mark.usefixtures("unpolished", "rough_check")
def test_own_problem():
    run_example("own_problem")
