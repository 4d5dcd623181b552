"""The choice of linear solver."""

import numpy as np

from mam_mdao.errors import InputError
from mam_mdao.fem.dirichlet import DirichletConditions
from mam_mdao.fem.voxel.direct import DirectSolver, band_ordering
from mam_mdao.fem.voxel.mesh import Mesh
from mam_mdao.fem.voxel.multigrid import MultigridSolver
from mam_mdao.fem.voxel.released import ReleasedSolver
from mam_mdao.fem.voxel.solver import Solver
from mam_mdao.runtime.resources import usable_memory

SOLVERS = ("auto", "direct", "multigrid", "petsc")
_CROSSOVER = 1e8  # rows × bandwidth², above which multigrid is clearly faster (docs/performance.md)


def make_solver(
    name: str, mesh: Mesh, fixed: np.ndarray | DirichletConditions, poisson_ratio: float, cases: int = 1
) -> Solver:
    """The solver of that name; `auto` takes the direct solver where it is faster and fits in memory."""
    if name not in SOLVERS:
        raise InputError(f"solver: {name!r} is not one of {', '.join(SOLVERS)}")
    if name == "petsc":
        raise InputError("solver: petsc needs a split structure; give the solver to MinimumCostModel, which makes one")
    if isinstance(fixed, DirichletConditions) and len(fixed.released):
        return ReleasedSolver(make_solver(name, mesh, fixed.held, poisson_ratio, cases), fixed)
    if name != "multigrid":
        rows, bandwidth = 3 * mesh.n_nodes, band_ordering(mesh)[1]
        needed, memory = 8 * rows * (bandwidth + 1), usable_memory()
        if needed < 0.8 * memory and (name == "direct" or rows * bandwidth**2 <= _CROSSOVER):
            return DirectSolver(mesh, fixed, poisson_ratio)
        if name == "direct":
            raise InputError(
                f"solver: direct needs {needed / 1e9:.3g} GB for this grid, and {memory / 1e9:.1f} GB is free; "
                "use multigrid, or larger elements"
            )
    return MultigridSolver(mesh, fixed, poisson_ratio, cases)
