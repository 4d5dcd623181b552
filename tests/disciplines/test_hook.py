import os
import subprocess
import sys
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from helpers import COARSE, COMMAND, PAPER, ROOT, beam, mam, mam_json, odd, stored

import mam_mdao
from mam_mdao.case.machines.electron_beam import melt_pool
from mam_mdao.testing import check_discipline

pytestmark = pytest.mark.usefixtures("rough_check")


@pytest.mark.slow
def test_the_tutorial_package_installs_and_changes_the_optimum():
    source = (ROOT / "docs/tutorial/mam_balance.py").read_text("utf-8")
    assert len(source.splitlines()) < 40 and source in (ROOT / "docs/disciplines.md").read_text("utf-8")
    install = ["-m", "pip", "install", "-q", "--no-build-isolation", "--no-deps", "--no-index", "--target", "site"]
    subprocess.run([sys.executable, *install, ROOT / "docs/tutorial"], check=True)
    run, added = ["run", *COARSE, "--optimizer=mma"], '--set=discipline.0={use="balance", price="5 USD/(kg*cm^2)"}'
    assert "names no installed discipline" in mam(*run, added).stderr
    paths = {"PYTHONPATH": os.pathsep.join(["site", str(ROOT)])}
    subprocess.run([*COMMAND, *run, added, "--out=out"], env=os.environ | paths, check=True)
    mam_json(*run, "--out=plain")
    plain, balanced = (
        np.load(f"{folder}/fields.npz")["density"].sum(axis=(1, 2)) @ (5 * np.arange(30) + 2.5) ** 2
        for folder in ("plain", "out")
    )
    assert balanced < 0.95 * plain
    assert stored("out")["cost"]["drive"] == pytest.approx(0.05 * 4.5e-6 * 125 * balanced)
    assert mam("report", "out").exit_code == 0 and "drive USD" in Path("out/report.html").read_text("utf-8")


class Coating(mam_mdao.Discipline):
    """Cheapest at a thickness of 2, which a constraint forbids."""

    def system(self, structure):
        formulas = ["coating_cost = (thickness - 2)**2 + mass", "thickness_left = 3 - thickness"]
        return om.ExecComp(
            formulas, coating_cost={"units": "USD"}, mass={"units": "kg"}, thickness=4.0, do_coloring=False
        )

    def cost_lines(self):
        return {"coating": "coating_cost"}

    def constraints(self):
        return {"thickness_left": 0.0}

    def design_variables(self):
        return {"thickness": (0.0, 5.0)}


@pytest.mark.parametrize("optimizer", ["mma", "ipopt"])
def test_a_discipline_brings_variables_constraints_and_lines(optimizer):
    case = beam(PAPER | {"load.0.force": [0, 0, -9000], "design.volume_fraction": 0.8})
    result = mam_mdao.run(case, optimizer=optimizer, disciplines=[Coating()])
    assert result.feasible and result.figures["thickness"].value == pytest.approx(3, abs=0.02)
    assert result.cost.coating == pytest.approx(1 + result.mass_kg, abs=0.05)
    assert result.as_built.cost.coating == pytest.approx(result.cost.coating - result.mass_kg + result.as_built.mass_kg)
    again = mam_mdao.evaluate(case, design=result.fields, disciplines=[Coating()])
    assert again.cost.total == pytest.approx(result.cost.total)


def test_the_contract_test_passes_a_sound_discipline_and_fails_faulty_ones():
    check_discipline(Coating())

    class Wrong(om.ExplicitComponent):
        def setup(self):
            self.add_input("mass", units="kg")
            self.add_output("coating_cost", units="USD")
            self.declare_partials("coating_cost", "mass", val=999.0)

        def compute(self, inputs, outputs):
            outputs["coating_cost"] = 1000 * inputs["mass"]

    class WrongPartials(mam_mdao.Discipline):
        cost_lines = Coating.cost_lines

        def system(self, structure):
            return Wrong()

    class Misnamed(Coating):
        def figures(self):
            return ["gloss"]

    with pytest.raises(AssertionError, match="check the partials"):
        check_discipline(WrongPartials())
    with pytest.raises(mam_mdao.InputError, match="'gloss' is not one of its scalar outputs"):
        check_discipline(Misnamed())


def test_a_case_cannot_name_code():
    for table, message in (
        ({"use": "os:system"}, "names no installed discipline"),
        ({"use": "life_cycle"}, "powder_energy: is missing"),
        ({"use": "batch", "chamber": [1, 1, 1], "spacng": 1}, "did you mean 'spacing'"),
    ):
        with pytest.raises(mam_mdao.InputError, match=message):
            beam({"discipline": [table]})


class Surrogate(mam_mdao.Discipline):
    """The paper's map with beads that are a fifth narrower, from a table."""

    replaces = "process_map"

    def system(self, structure):
        power, speed = np.linspace(900, 5100, 9), np.linspace(4, 44, 9)
        width = 0.8 * melt_pool.bead_width(structure.case.material, power[:, None], speed)
        table = om.MetaModelStructuredComp(method="2D-lagrange3", vec_size=structure.mesh.n_elements)
        table.add_input("power", 2000.0, power, units="W")
        table.add_input("speed", 40.0, speed, units="mm/s")
        table.add_output("bead_width", 1.0, width, units="mm")
        table.add_output("yield_strength", 800.0, melt_pool.yield_strength(structure.case.material, width), units="MPa")
        return table


@pytest.mark.slow
def test_a_surrogate_replaces_the_process_map():
    check_discipline(Surrogate(), tolerance=1e-4)
    own, plain = (mam_mdao.evaluate(beam(PAPER), density=1, disciplines=each) for each in ([Surrogate()], []))
    assert own.build_time_h == pytest.approx(plain.build_time_h / 0.8, rel=0.02)
    assert own.as_built.build_time_h == pytest.approx(own.build_time_h)
    result = mam_mdao.run(beam(), optimizer="mma", disciplines=[Surrogate()])
    assert result.feasible and result.as_built.holds and result.as_built.beads_fit


def test_a_parent_model_whose_load_depends_on_the_mass():
    problem = om.Problem(reports=False)
    weight = om.ExecComp(
        "force = payload + pull * mass",
        force={"shape": (1, 3), "units": "N"},
        payload={"val": np.array([[0.0, 0, -500]]), "units": "N"},
        pull={"val": np.array([[3e4, 0, -5e4]]), "units": "N/kg"},
        mass={"units": "kg"},
    )
    problem.model.add_subsystem("weight", weight, promotes=["*"])
    problem.model.add_subsystem(
        "part", mam_mdao.MinimumCostModel(case=beam({"domain.element_size": 4})), promotes=["*"]
    )
    problem.model.nonlinear_solver = om.NonlinearBlockGS(iprint=-1, atol=1e-12, rtol=1e-14)
    problem.model.linear_solver = om.LinearBlockGS(iprint=-1, atol=1e-12, rtol=1e-14)
    problem.setup(mode="rev")
    problem["design_density"], problem["sharpness"] = np.random.default_rng(0).uniform(0.4, 0.9, 80), 2.0
    problem.run_model()
    assert problem["force"][0, 2] == pytest.approx(-500 - 5e4 * problem["mass"].item())
    checked = problem.check_totals(
        ["cost", "compliance", "stress_excess"], ["design_density", "payload", "material_price", "machine_rate"],
        form="central", step=1e-4, out_stream=None,
    )  # fmt: skip
    for key, each in checked.items():
        assert np.abs(each["J_rev"] - each["J_fd"]).max() <= 1e-5 * np.abs(each["J_fd"]).max() + 1e-12, key
    assert checked["compliance", "payload"]["J_rev"].any() and checked["cost", "material_price"]["J_rev"].any()


def test_openmdao_finds_our_classes_and_records_and_draws_the_model():
    points = [each for kind in ("component", "group", "driver") for each in entry_points(group=f"openmdao_{kind}")]
    ours = [point.load() for point in points if point.value.startswith("mam_mdao")]
    assert {mam_mdao.MinimumCostModel, mam_mdao.MMADriver, mam_mdao.IpoptDriver} < set(ours)

    problem = mam_mdao.build_problem(odd(), optimizer="mma", max_iterations=2)
    problem.driver.add_recorder(om.SqliteRecorder("./cases.sql"))
    problem.setup()
    problem.run_driver()
    problem.cleanup()
    assert om.CaseReader("cases.sql").get_case(-1)["cost"] == problem["cost"]

    Path("model.py").write_text(
        "import mam_mdao\np = mam_mdao.build_problem(mam_mdao.load_case('lug'))\np.setup()\np.final_setup()\n"
    )
    subprocess.run(
        [Path(sys.executable).with_name("openmdao"), "n2", "--no_browser", "-o", "n2.html", "model.py"], check=True
    )
    assert "OpenMDAO Model Hierarchy" in Path("n2.html").read_text("utf-8")


def test_price_sensitivities_predict_the_cost():
    result = mam_mdao.evaluate(beam(PAPER))
    dearer = mam_mdao.evaluate(beam(PAPER | {"material.price": 260, "costs.labor": 29}))
    slopes = {name: each.slope for name, each in result.price_sensitivities.items()}
    assert dearer.cost.total - result.cost.total == pytest.approx(
        10 * slopes["material_price"] + 3 * slopes["labor_rate"]
    )
