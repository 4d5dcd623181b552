"""Conjugate gradients with a geometric multigrid preconditioner."""

from mam_mdao.fem.multigrid.conjugate_gradients import MultigridSolver

__all__ = ["MultigridSolver"]
