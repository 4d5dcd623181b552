"""The model against values from an independent implementation, and inside a larger model."""

import numpy as np
import openmdao.api as om
import pytest
from helpers import PAPER, beam, odd, random_problem

import mam_mdao
from mam_mdao.case.machines.electron_beam import melt_pool

pytestmark = pytest.mark.usefixtures("rough_check")

PROMOTED = """design_density design_power design_speed density power speed youngs_modulus displacement compliance
bead_width yield_strength allowable_compliance volume mass build_time cost"""


@pytest.mark.parametrize(
    ("power", "inches_per_minute", "expected"),
    [
        (1000, 100, (1.176707, 1.731029, 828.0620)),
        (2000, 100, (2.930252, 2.731634, 816.6690)),
        (5000, 100, (8.190887, 4.567047, 806.5915)),
        (2000, 10, (29.30252, 8.638186, 797.2068)),
    ],
)
def test_process_map(power, inches_per_minute, expected):
    material, speed = beam().material, inches_per_minute * 25.4 / 60
    width = melt_pool.bead_width(material, power, speed)
    area, strength = melt_pool.melt_area(material, power, speed), melt_pool.yield_strength(material, width)
    assert (area, width, strength) == pytest.approx(expected, rel=1e-6)
    assert melt_pool.power_for_width(material, width, speed) == pytest.approx(power)


@pytest.mark.parametrize("solver", ["direct", "multigrid"])
@pytest.mark.parametrize(
    ("density", "power", "expected"),
    [
        (0.4, 2000, (1461012, 45379.16, 3.242845, 60.75, 0.91125, 180.2757, 0.194571, 0.194571, 251.1152)),
        (0.4, 5000, (1461012, 44266.13, 1.939605, 60.75, 0.91125, 107.8262, 0.290941, 0.116376, 176.0568)),
        (1, 2000, (93504.79, 709049.4, 3.242845, 151.875, 0, 180.2757, 0.194571, 0.194571, 344.6009)),
    ],
)
def test_cantilever(density, power, expected, solver):
    result = mam_mdao.evaluate(mam_mdao.load_case("cantilever"), density=density, power=power, solver=solver)
    cost, load = result.cost, result.load_cases[0]
    assert (
        load.compliance_nmm, load.allowable_compliance_nmm, result.build_time_h, cost.material, cost.waste,
        cost.machine + cost.labor, cost.beam_energy, cost.idle_energy, cost.total,
    ) == pytest.approx(expected, rel=1e-5, abs=1e-9)  # fmt: skip


@pytest.mark.parametrize(
    ("direction", "height"), [("x+", 40), ("x-", 40), ("y+", 8), ("y-", 8), ("z+", 16), ("z-", 16)]
)
def test_recoating_and_setup(direction, height):
    plain = random_problem(beam(PAPER))
    slow = {"domain.build_direction": direction, "machine.recoat_time": "9 s", "machine.setup_time": 2}
    problem = random_problem(beam(PAPER | slow))
    assert problem["build_time"] - plain["build_time"] == pytest.approx(height / 0.2 * 9 / 3600)
    assert problem["labor_cost"] == pytest.approx(26 * (problem["build_time"] + 2))


@pytest.mark.parametrize("overrides", [PAPER, {}])
def test_promoted_variables_have_units_and_descriptions(overrides):
    variables = random_problem(odd(overrides)).model.get_io_metadata(metadata_keys=["units", "desc"]).values()
    described = {meta["prom_name"] for meta in variables if meta["units"] and meta["desc"]}
    assert set(PROMOTED.split()) <= described


def test_inside_a_parent_that_supplies_the_load_in_other_units():
    problem = om.Problem(reports=False)
    pull = om.ExecComp(
        "force = pull * ones((1, 3))", force={"shape": (1, 3), "units": "kN"}, pull={"val": 0.5, "units": "kN"}
    )
    problem.model.add_subsystem("loads", pull, promotes=["*"])
    problem.model.add_subsystem("part", mam_mdao.MinimumCostModel(case=beam(PAPER)), promotes=["*"])
    problem.setup(mode="rev")
    problem.run_model()
    alone = mam_mdao.evaluate(beam(PAPER | {"load.0.force": [500, 500, 500]})).load_cases[0].compliance_nmm
    assert problem["compliance"] == pytest.approx(alone)
    assert problem.compute_totals("compliance", "pull")["compliance", "pull"] == pytest.approx(
        np.array([[2 * alone / 0.5]])
    )
