"""Total derivatives with each kind of joint, on the voxels and on the moving surface."""

import numpy as np
import pytest
from helpers import random_problem
from jointed import KINDS, bar
from moving import directional_derivatives, first_step, solve_precisely
from solids import case_in

from mam_mdao.drivers.choice import named_adapter
from mam_mdao.fem.voxel.analysis import analyse
from mam_mdao.studies import STUDIES

LIMITS = {"design": {"min_frequency": 40000}}


def limited(kind, size):
    tables = KINDS[kind]
    return case_in(bar(), size, **tables | LIMITS | {"load": [x | {"max_displacement": 0.01} for x in tables["load"]]})


@pytest.mark.parametrize("mode", ["rev", "fwd"])
@pytest.mark.parametrize("kind", KINDS)
def test_on_the_voxels(kind, mode):
    problem = random_problem(limited(kind, 4), mode=mode)
    responses = [
        "total_compliance",
        "stress_excess",
        "displacement_excess",
        "frequency_excess",
        *["bolt_excess"][: kind == "bolt"],
    ]
    variables = ["force", *["design_density"][: mode == "rev"], *["carried_mass"][: kind == "relief"]]
    totals = problem.compute_totals(responses, variables)
    for name in variables:
        start = problem[name].copy()
        change = 1e-5 * start * np.random.default_rng(1).normal(1, 1, start.shape)
        ends = []
        for sign in (1, -1, 0):
            problem[name] = start + sign * change
            problem.run_model()
            ends.append(np.concatenate([problem[each] for each in responses]))
        found = np.concatenate([totals[each, name] @ change.ravel() for each in responses])
        assert found == pytest.approx((ends[0] - ends[1]) / 2, rel=1e-4, abs=1e-11) and np.abs(found).max() > 1e-7


@pytest.mark.usefixtures("rough_check")
@pytest.mark.parametrize("kind", KINDS)
def test_on_the_surface(kind, monkeypatch):
    solve_precisely(monkeypatch)
    design = np.ones((18, 3, 6))
    design[6:12, :, 1:3] = 0
    step = first_step(limited(kind, 8 / 3), design, budget=0.05)
    problem = step.posed(STUDIES["concurrent"][0], named_adapter("mma"), 1)
    kinds = {type(each.response).__name__ for each in step._limits}
    assert kinds >= {"LocalStress", "LoadDisplacement", "Vibration", *["BoltResponse"][: kind == "bolt"]}
    totals, differences = directional_derivatives(problem, ["surface_excess"])
    assert totals == pytest.approx(differences, rel=1e-4)


@pytest.mark.parametrize("kind", ["pin and link", "ball", "relief"])
def test_multigrid_agrees_with_the_direct_solver(kind):
    structure = random_problem(case_in(bar(), 2, **KINDS[kind])).model.structure
    regions = np.ones(structure.mesh.grid.shape), structure.supports, structure.loads
    direct, multigrid = (
        analyse(structure.case, structure.mesh, *regions, solver=name, masses=structure.masses)[0]
        for name in ("direct", "multigrid")
    )
    assert multigrid.stress == pytest.approx(direct.stress, abs=1e-4 * direct.stress.max())
