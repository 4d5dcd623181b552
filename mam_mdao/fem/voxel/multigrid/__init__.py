"""Conjugate gradients with a geometric multigrid preconditioner."""

from mam_mdao.fem.voxel.multigrid.conjugate_gradients import MultigridSolver

__all__ = ["MultigridSolver"]
