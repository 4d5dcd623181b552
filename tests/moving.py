"""The first step of polishing for a given design, and its derivatives."""

from unittest.mock import patch

import numpy as np

import mam_mdao
from mam_mdao.optimize.polishing.bounds import Bounds
from mam_mdao.optimize.polishing.parts import rough_part
from mam_mdao.optimize.polishing.step import MoveLimits, Step
from mam_mdao.requirements.constraints.local_stress import LocalStress
from mam_mdao.verification.checker import PartChecker


def first_step(case, design, budget=1, is_at_limit=True):
    result = mam_mdao.evaluate(case, design=design)
    checker = PartChecker(result.structure)
    bounds = Bounds(checker, result.part, "map")
    part = rough_part(checker, bounds.start, result.part, "map")
    with patch("mam_mdao.optimize.polishing.step._BUDGET", budget):
        step = Step(checker, bounds, bounds.start, part, None, MoveLimits(0.3, 0.3), None)
    for stress in (each.response for each in step._limits if is_at_limit and isinstance(each.response, LocalStress)):
        stress._weights *= 1.5 / np.exp(stress.excess().max())  # so that both of its branches have a share
    return step


def solve_precisely(monkeypatch):
    """Differences would otherwise show the rounding, and the looser tolerance of the higher modes."""
    monkeypatch.setattr("mam_mdao.fem.cells.moving.modes._ModeNorm.tolerance", 1e-10)
    monkeypatch.setattr("mam_mdao.fem.cells.multifrontal.solver._FACTOR_DTYPE", np.float64)


def directional_derivatives(problem, names):
    """Of some outputs along a random move: from the totals, and by central differences."""
    random = np.random.default_rng(0)
    start = random.uniform(-0.2, 0.2, problem["surface_move"].size)
    change = random.normal(1, 1, start.size)

    def responses(length):
        problem["surface_move"] = start + length * change
        problem.run_model()
        return np.concatenate([problem[name] for name in names])

    differences = (responses(1e-5) - responses(-1e-5)) / 2e-5
    responses(0)
    return problem.compute_totals(names, "surface_move", return_format="array") @ change, differences
