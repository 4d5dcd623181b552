"""Trilinear elements on the voxel grid, with their direct and multigrid solvers, for topology optimization."""
