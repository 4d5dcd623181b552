"""The static state of a part on finite cells, and its adjoint."""

import numpy as np

from mam_mdao.errors import SolveError
from mam_mdao.fem.accelerations import body_force_per_mass
from mam_mdao.fem.cells.contact import ContactState, solve_contact
from mam_mdao.fem.cells.coupling import Coupling
from mam_mdao.fem.cells.elements import VOID_STIFFNESS, CutElements, Springs
from mam_mdao.fem.cells.loaded import LoadedCells
from mam_mdao.fem.cells.octree import QUADRATIC
from mam_mdao.fem.cells.relief import Relief
from mam_mdao.fem.eigen import Eigensolver, Product


class CellState:
    """K u = f for all load cases of one set of supports. One factorization serves them, the adjoints and the modes.

    The first `solve` finds the contact at the joints, and later ones keep its forces as loads. Before that, the state
    takes little time and memory. A numerical failure raises `SolveError`.

    Attributes
    ----------
    springs
        Those of each support. A joint has none.
    body_force
        (cases, 3), in N/mm³.
    inverse
        After `solve`: the product with K⁻¹.
    displacements, compliances, energies
        After `solve`: (cases, functions, 3); the work of the loads (cases,); and uᵀ K u, which includes any preload.
    """

    def __init__(self, loaded: LoadedCells) -> None:
        material = loaded.case.material
        self.loaded = loaded
        self.elements = elements = CutElements(loaded.cells, material.youngs_modulus, material.poisson_ratio)
        self.springs = loaded.springs()
        self.body_force = material.density * body_force_per_mass(loaded.case)
        self._all_springs = Springs.joined(self.springs + loaded.beds())
        self._surface_forces = np.zeros((len(self.body_force), elements.n_functions, 3))
        for applied in loaded.applied:
            for case, forces in applied.forces.items():
                self._surface_forces[case] += elements.forces(applied.touch.cells, applied.touch.points, forces)
        self._stress: np.ndarray | None = None
        self.coupling: Coupling | None = None
        self.contact: ContactState | None = None
        self._relief: Relief | None = None

    def solve(self, moments: np.ndarray | None = None, void: float = VOID_STIFFNESS, refine: bool = True) -> None:
        """Assemble, factorize and solve. See `CutElements.factorize`; `refine` adds iterative refinement."""
        elements, case = self.elements, self.loaded.case
        self._stress = None
        elements.factorize(self._all_springs, moments, void)
        self.inverse: Product = elements.solver.solve
        self._loads = forces = self._surface_forces + elements.volumes()[:, None] * self.body_force[:, None]
        if coupling := self._prepared_coupling():
            self.inverse = coupling.solve
            if case.free_cases:  # the bed alone holds the part, so it moves rigidly with the bed
                self._relief = Relief(coupling.solve, coupling.responses.reshape(6, -1, 3), self.mass_product())
                forces = self._relief.balanced(forces)
            else:
                self.contact = self.contact or solve_contact(
                    self.loaded.joints, coupling, forces, case.design.safety_factor, case.load_cases[0]
                )
                forces = forces + self.contact.loads
        self.displacements = _finite(elements.solve(forces, coupling) if refine else self.inverse(forces))
        self.energies = np.einsum("cni,cni->c", forces, self.displacements)
        if self._relief:
            self.displacements, self.inverse = self._relief.centred(self.displacements), self._relief.solve
        if coupling and self.contact:  # without the work of the springs' grounded ends, which store nothing
            self.energies -= self.contact.offsets**2 @ coupling.stiffnesses
        self.compliances = np.abs(np.einsum("cni,cni->c", self._loads, self.displacements))

    def _prepared_coupling(self) -> Coupling | None:
        loaded, elements = self.loaded, self.elements
        if loaded.holds and self.coupling is None:
            interpolations = [elements.interpolation(joint.cells, joint.at.points) for joint in loaded.holds]
            modulus = loaded.case.material.youngs_modulus
            self.coupling = Coupling(loaded.holds, interpolations, modulus, loaded.cells.size)
        if self.coupling:
            self.coupling.prepare(elements.solver.solve, elements.solver.precision)
        return self.coupling

    @property
    def stress(self) -> np.ndarray:
        """(cases, cells, monomials, 6): the stress tensor in MPa, as a polynomial in each cell."""
        if self._stress is None:
            self._stress = self.elements.stress(self.displacements)
        return self._stress

    def joint_forces(self) -> list[np.ndarray]:
        """For each joint, its forces (cases, points, 3) on the part: those of the contact, and any change since."""
        if not (self.coupling and self.contact):
            return []
        coupling = self.coupling
        means = self.displacements.reshape(len(self.displacements), -1) @ coupling.means.T
        changes = (self.contact.offsets - means @ coupling.held.T) @ coupling.holding
        return [
            own[:-1] + (change @ joint.at.means).reshape(own[:-1].shape)
            for joint, own, change in zip(
                self.loaded.joints, self.contact.forces, np.hsplit(changes, len(self.loaded.joints)), strict=True
            )
        ]

    def adjoint_gradient(self, by_displacements: np.ndarray) -> np.ndarray:
        """(cells, moments): λᵀ d(f − K u) / d(moments), with K λ = a response's derivative by the displacements."""
        elements = self.elements
        adjoint = _finite(self.inverse(by_displacements))
        gradient = -elements.stiffness_gradient(adjoint, self.displacements)
        work = np.einsum("cnfi,ci->nf", elements.gather(adjoint), self.body_force)
        work *= (elements.cells.sizes[:, None] / 2) ** 3
        gradient[:, QUADRATIC.numbers(QUADRATIC.factors)] += work @ QUADRATIC.values
        if relief := self._relief:  # the mass changes the inertia forces, and the centre that is kept at rest
            left = np.vstack([adjoint, relief.accelerations(by_displacements)])
            right = np.vstack([relief.accelerations(self._loads), self.displacements])
            gradient -= self.loaded.case.material.density * elements.mass_gradient(left, right)
        return gradient

    def eigensolver(self, modes: int, mass: Product | None = None) -> Eigensolver:
        return Eigensolver(
            self.inverse, (modes, self.elements.n_functions, 3), self.elements.solver.precision, mass=mass
        )

    def mass_product(self) -> Product:
        """The product with the mass matrix of the part and of the masses that it carries."""
        of_part = self.elements.mass(self.loaded.case.material.density)
        applied = self.loaded.applied[len(self.loaded.case.load) :]
        carried = [
            (table.mass, each.inertia, self.elements.interpolation(each.touch.cells, each.touch.points))
            for table, each in zip(self.loaded.case.mass, applied, strict=True)
            if each.inertia
        ]

        def product(vectors: np.ndarray) -> np.ndarray:
            forces = of_part(vectors)
            for mass, inertia, at in carried:
                forces += [at.T @ each for each in mass * inertia.forces(np.array([at @ each for each in vectors]))]
            return forces

        return product


def _finite(solution: np.ndarray) -> np.ndarray:
    if not np.isfinite(solution).all():
        raise SolveError("the solution on the finite cells is not finite")
    return solution
