import json

import numpy as np
import pytest
from helpers import COMMAND, PAPER, beam, on_two_threads, shared

import mam_mdao

pytestmark = pytest.mark.usefixtures("rough_check")

BEAM = PAPER | {"load.0.force": [0, 0, -9000]}
# 1% above the local optima of an independent implementation
LIMITS = {"structure": 212, "sequential": 197.5, "concurrent": 171.5, "uniform": 171.5, "stiffest": 220}


@pytest.mark.parametrize("study", LIMITS)
@pytest.mark.parametrize("optimizer", ["mma", pytest.param("ipopt", marks=pytest.mark.slow)])
@pytest.mark.slow
def test_cantilever(study, optimizer):
    result = mam_mdao.run(mam_mdao.load_case("cantilever"), study, optimizer)
    assert (result.status, result.feasible) == ("converged", True)
    assert result.iterations < 400 and result.state_solves <= 1.3 * result.iterations
    assert result.cost.total <= LIMITS[study]
    assert result.volume_fraction <= 0.4 * 1.001
    load = result.load_cases[0]
    assert load.compliance_nmm <= 1.001 * load.allowable_compliance_nmm
    assert not result.as_built.holds and result.as_built.utilization > 2
    assert (np.ptp(result.design.power) == 0) == (study in ("structure", "uniform", "stiffest"))


@pytest.mark.slow
def test_freed_speed_stays_at_its_top_unless_the_pool_must_be_deeper():
    free = BEAM | {"design.free_speed": True, "design.volume_fraction": 0.8}
    result = mam_mdao.run(beam(free), optimizer="mma")
    assert result.feasible and result.part.speed == pytest.approx(100 * 25.4 / 60)
    shallow = mam_mdao.run(beam(free | {"design.max_melt_layers": 9}), optimizer="mma")
    assert shallow.feasible and 0.97 * 3.6 < shallow.fields["bead_width"].max() <= 3.6 * 1.001


def test_a_displacement_limit_is_met_and_not_overdone():
    loose = BEAM | {"design.volume_fraction": 1}
    free = mam_mdao.run(beam(loose), optimizer="mma").load_cases[0].compliance_nmm / 9000
    result = mam_mdao.run(beam(loose | {"load.0.max_displacement": 0.6 * free}), optimizer="mma")
    assert result.feasible
    assert 0.55 * free < result.load_cases[0].compliance_nmm / 9000 <= 0.6 * free


def test_infeasible_and_unconverged_runs_say_so():
    result = mam_mdao.run(beam(PAPER | {"load.0.force": [0, 0, -90000]}), optimizer="mma")
    assert (result.status, result.feasible) == ("infeasible", False)
    assert any("the compliance is" in warning for warning in result.warnings)
    result = mam_mdao.run(beam(BEAM), optimizer="ipopt", max_iterations=3)
    assert (result.status, result.iterations) == ("iteration_limit", 3)
    assert "not converged: iteration limit after 3 iterations" in result.warnings


@pytest.mark.slow
def test_a_coarse_run_gives_a_head_start():
    case = beam(BEAM | {"domain.element_size": 1})
    cold, warm = (mam_mdao.run(case, "stiffest", "mma", coarse_levels=levels, max_iterations=15) for levels in (0, 1))
    assert warm.elements == cold.elements
    assert warm.history[0].compliance_nmm < 0.6 * cold.history[0].compliance_nmm
    elsewhere = {"domain.box": [400, 8, 16], "load": [{"face": "x+", "force": [1, 0, 0]}]}
    with pytest.raises(mam_mdao.InputError, match="covers only"):
        mam_mdao.run(beam(elsewhere), start=cold)


def test_runs_repeat_to_the_bit():
    first, second = (mam_mdao.run(beam(BEAM), optimizer="mma", solver="multigrid", max_iterations=10) for _ in range(2))
    assert np.array_equal(first.design.density, second.design.density)


@pytest.mark.slow
def test_runs_on_two_threads_repeat_to_the_bit_and_agree_with_one():
    command = [*COMMAND, "run", "cantilever", "--max-iterations=5", "--threads=2", "--json"]
    first = json.loads(on_two_threads(command).stdout)
    second = json.loads(on_two_threads(command).stdout)
    assert (first["threads"], first["solver"], first["iterations"]) == (2, "multigrid", 5)
    assert first | {"seconds": 0} == second | {"seconds": 0}
    alone = mam_mdao.run(mam_mdao.load_case("cantilever"), max_iterations=5, threads=1)
    assert alone.threads == 1
    assert alone.cost.total == pytest.approx(first["cost"]["total"], rel=1e-4)


@pytest.mark.long
def test_solvers_agree_on_the_ge_bracket():
    case = mam_mdao.load_case(shared("parts/ge_bracket/case.toml"), PAPER)
    random = np.random.default_rng(0)
    shape = mam_mdao.evaluate(case).fields["domain"].shape
    design = {"design_density": (random.random(shape) < 0.5) * 1.0, "design_power": random.uniform(1000, 5000, shape)}
    direct, multigrid = (
        mam_mdao.evaluate(case, design=design, gradients=True, solver=name) for name in ("direct", "multigrid")
    )
    for wanted, got in zip(direct.load_cases, multigrid.load_cases, strict=True):
        assert got.compliance_nmm == pytest.approx(wanted.compliance_nmm, rel=1e-6)
    for name, wanted in direct.gradients.items():
        assert np.abs(multigrid.gradients[name] - wanted).max() <= 1e-4 * np.abs(wanted).max()


@pytest.mark.parametrize(
    ("name", "saving", "material"),  # from the paper's Table 3
    [
        ("cantilever", 0.055, 61.7),
        pytest.param("l_beam", 0.113, 828.3, marks=pytest.mark.long),
        pytest.param("bracket", 0.148, 191.8, marks=pytest.mark.slow),
        pytest.param("table", 0.129, 197.0, marks=pytest.mark.slow),
    ],
)
def test_the_bundled_cases_save_what_the_paper_does(name, saving, material):
    case = mam_mdao.load_case(name)
    structure, concurrent = (mam_mdao.run(case, study) for study in ("structure", "concurrent"))
    sequential = mam_mdao.run(case, "sequential", first_stage=structure)
    assert structure.feasible and sequential.feasible and concurrent.feasible
    assert concurrent.cost.total <= sequential.cost.total <= structure.cost.total
    assert concurrent.cost.total <= (1 - saving) * structure.cost.total
    assert structure.cost.material == pytest.approx(material, rel=0.05)
