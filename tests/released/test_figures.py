"""The `paper` formulation reproduces the figures of release 0.1.0 (7a829e8), which are in figures.json."""

import json
from pathlib import Path

import pytest
from helpers import CASES

import mam_mdao

pytestmark = pytest.mark.usefixtures("rough_check")

RUNS = json.loads(Path(__file__).with_name("figures.json").read_text("utf-8"))


@pytest.mark.parametrize("name", RUNS)
def test_a_paper_run_gives_the_released_figures(name):
    run = RUNS[name]
    source = CASES / run["case"] if run["case"].endswith(".toml") else run["case"]
    case = mam_mdao.load_case(source, run["overrides"])
    result = mam_mdao.run(case, run["study"], run["optimizer"], solver=run["solver"], threads=1)
    assert (result.status, result.iterations) == ("converged", run["iterations"])
    assert {line: getattr(result.cost, line) for line in run["cost"]} == pytest.approx(run["cost"], rel=1e-6)
    assert result.mass_kg == pytest.approx(run["mass_kg"], rel=1e-6)
    assert [load.compliance_nmm for load in result.load_cases] == pytest.approx(run["compliance_nmm"], rel=1e-6)
