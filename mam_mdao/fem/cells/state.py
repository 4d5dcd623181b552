"""The static state of a part on finite cells, and its adjoint."""

import numpy as np

from mam_mdao.case.regions import Mass
from mam_mdao.errors import SolveError
from mam_mdao.fem.accelerations import body_force_per_mass
from mam_mdao.fem.cells.elements import VOID_STIFFNESS, CutElements, Springs
from mam_mdao.fem.cells.loaded import LoadedCells
from mam_mdao.fem.cells.octree import QUADRATIC
from mam_mdao.fem.eigen import Eigensolver, Product
from mam_mdao.fem.spreading import inertia


class CellState:
    """K u = f for all load cases of one set of supports. One factorization serves them, the adjoints and the modes.

    Before `solve`, it takes little time and memory. A numerical failure raises `SolveError`.

    Attributes
    ----------
    springs
        Those of each support.
    body_force
        (cases, 3), in N/mm³.
    displacements, compliances
        After `solve`: (cases, functions, 3), and the work of the loads (cases,).
    """

    def __init__(self, loaded: LoadedCells) -> None:
        material = loaded.case.material
        self.loaded = loaded
        self.elements = CutElements(loaded.cells, material.youngs_modulus, material.poisson_ratio)
        self.springs = loaded.springs()
        self.body_force = material.density * body_force_per_mass(loaded.case)
        self._all_springs = Springs.joined(self.springs)
        self._surface_forces = np.zeros((len(self.body_force), self.elements.n_functions, 3))
        for applied in loaded.applied:
            for case, forces in applied.forces.items():
                self._surface_forces[case] += self.elements.forces(applied.touch.cells, applied.touch.points, forces)
        self._stress: np.ndarray | None = None

    def solve(self, moments: np.ndarray | None = None, void: float = VOID_STIFFNESS, refine: bool = True) -> None:
        """Assemble, factorize and solve. See `CutElements.factorize`; `refine` adds iterative refinement."""
        elements = self.elements
        self._stress = None
        elements.factorize(self._all_springs, moments, void)
        forces = self._surface_forces + elements.volumes()[:, None] * self.body_force[:, None]
        self.displacements = _finite(elements.solve(forces) if refine else elements.solver.solve(forces))
        self.compliances = np.einsum("cni,cni->c", forces, self.displacements)

    @property
    def stress(self) -> np.ndarray:
        """(cases, cells, monomials, 6): the stress tensor in MPa, as a polynomial in each cell."""
        if self._stress is None:
            self._stress = self.elements.stress(self.displacements)
        return self._stress

    def adjoint_gradient(self, by_displacements: np.ndarray) -> np.ndarray:
        """(cells, moments): λᵀ d(f − K u) / d(moments), with K λ = a response's derivative by the displacements."""
        elements = self.elements
        adjoint = _finite(elements.solver.solve(by_displacements))
        gradient = -elements.stiffness_gradient(adjoint, self.displacements)
        work = np.einsum("cnfi,ci->nf", elements.gather(adjoint), self.body_force)
        work *= (elements.cells.sizes[:, None] / 2) ** 3
        gradient[:, QUADRATIC.numbers(QUADRATIC.factors)] += work @ QUADRATIC.values
        return gradient

    def eigensolver(self, modes: int, mass: Product | None = None) -> Eigensolver:
        solver = self.elements.solver
        return Eigensolver(solver.solve, (modes, self.elements.n_functions, 3), solver.precision, mass=mass)

    def mass_product(self) -> Product:
        """The product with the mass matrix of the part and of the masses that it carries."""
        of_part = self.elements.mass(self.loaded.case.material.density)
        carried = [
            (each.table, each.shares, self.elements.interpolation(each.touch.cells, each.touch.points))
            for each in self.loaded.applied
            if isinstance(each.table, Mass) and each.shares is not None
        ]

        def product(vectors: np.ndarray) -> np.ndarray:
            forces = of_part(vectors)
            for table, shares, at in carried:
                at_points = table.mass * inertia(shares, bool(table.point), np.array([at @ each for each in vectors]))
                forces += [at.T @ each for each in at_points]
            return forces

        return product


def _finite(solution: np.ndarray) -> np.ndarray:
    if not np.isfinite(solution).all():
        raise SolveError("the solution on the finite cells is not finite")
    return solution
