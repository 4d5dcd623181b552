"""The first step of polishing for a given design, and its derivatives."""

import numpy as np

import mam_mdao
from mam_mdao.optimize.polishing.bounds import Bounds
from mam_mdao.optimize.polishing.parts import finished_part
from mam_mdao.optimize.polishing.step import Step, StepSettings
from mam_mdao.verification.checker import PartChecker


def first_step(case, design, budget=1):
    result = mam_mdao.evaluate(case, design=design)
    checker = PartChecker(result.structure)
    bounds = Bounds(checker, result.part, "map")
    part = finished_part(checker, bounds.exported(bounds.start), result.part, "map", is_checked=False)
    settings = StepSettings(aggressiveness=1, margin=0, move_limit=0.3, budget=budget, fairing=0, iterations=1)
    return Step(checker, bounds, bounds.start, part, None, settings)


def solve_precisely(monkeypatch):
    """Differences would otherwise show the rounding."""
    monkeypatch.setattr("mam_mdao.fem.cells.moving.modes._ModeNorm.tolerance", 1e-7)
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
