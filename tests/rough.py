"""A check on a few large cubes, for tests of something else that would spend most of their time in the check."""

from mam_mdao.fem.cells.check.refinement import Refinement


def use_rough_check(monkeypatch):
    monkeypatch.setattr("mam_mdao.fem.cells.analysis._BUDGET_CELLS", 1300)
    monkeypatch.setattr("mam_mdao.fem.cells.check.solution.Solution.wanted", Refinement.joined([]))
    monkeypatch.setattr("mam_mdao.optimize.polishing.phase._COARSE", 0)
