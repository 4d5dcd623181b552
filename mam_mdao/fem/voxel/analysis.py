"""The stresses of a black-and-white part, in which void is absent and not merely soft."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mam_mdao.case.schema import Case
from mam_mdao.fem.criterion import stress_weights
from mam_mdao.fem.dirichlet import DirichletConditions
from mam_mdao.fem.exclusion import counted_elements
from mam_mdao.fem.voxel.applied import all_forces
from mam_mdao.fem.voxel.bodies import Bodies
from mam_mdao.fem.voxel.boundary import Boundary, NodalLoad, conditions_of
from mam_mdao.fem.voxel.choice import make_solver
from mam_mdao.fem.voxel.mesh import Mesh
from mam_mdao.fem.voxel.selection import Selection
from mam_mdao.fem.voxel.stress import VonMises
from mam_mdao.fem.voxel.support_sets import solver_for

_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Analysis:
    mesh: Mesh  # the bodies that are fully constrained
    fixed: np.ndarray  # (nodes, 3): the axes that are fixed in every load case
    forces: np.ndarray  # (cases, nodes, 3)
    counted: np.ndarray  # the elements whose stress counts; see `fem.exclusion`
    stress: np.ndarray  # (cases, elements): von Mises at the centres
    utilization: np.ndarray  # the same over the allowable stress, and zero where not counted
    compliance: np.ndarray  # (cases,)
    displacement: np.ndarray  # (loads,): the largest among each load's nodes
    conditions: list[DirichletConditions] = field(default_factory=list)  # for each load case

    @property
    def peak(self) -> float:
        return float(self.utilization.max())

    def worst_place(self, case: int) -> list[float]:
        """The centre of the element where the utilization of a load case peaks, in mm."""
        return self.mesh.element_centre(int(self.utilization[case].argmax())).round(6).tolist()


def analyse(
    case: Case,
    part: Mesh,
    strength: np.ndarray,
    supports: list[Selection],
    loads: list[Selection],
    design_mesh: Mesh | None = None,
    solver: str = "auto",
    masses: Sequence[Selection] = (),
) -> tuple[Analysis | None, list[int]]:
    """Analyse `part`, whose yield `strength` is given on its grid. Also lists the loads that are not fully carried.

    With `design_mesh`, each load keeps the nodes and shares that it has in the design space; without, the part's own
    nodes share it. There is no analysis if some load is not carried at all. The masses are numbered after the loads.
    """
    held = part.cells
    for conditions in dict.fromkeys(conditions_of(case, part, supports, loads)):
        bodies = Bodies(part, part.cells, conditions)
        held = held & np.isin(bodies.labels, bodies.held)
    mesh = part if held.sum() == part.n_elements else Mesh(part.grid, held)
    design_mesh = design_mesh or part
    weights = design_mesh.elements_at_nodes()
    nodal = []
    loose = []
    for index, (table, selection) in enumerate(zip(case.load + case.mass, [*loads, *masses], strict=True)):
        there = selection.only(mesh.node_at[selection.places] >= 0)
        if len(there.places):
            nodal.append(NodalLoad.of(case, table, there, mesh, weights[there.nodes(design_mesh)]))
        if not len(there.places) or len(there.places) < len(selection.nodes(design_mesh)) or not nodal[-1].is_carried:
            loose.append(index)
    if len(nodal) < len(loads) + len(masses) or not mesh.n_elements:
        return None, loose

    material = case.material
    boundary = Boundary(
        conditions_of(case, mesh, supports, loads), nodal[: len(loads)], len(case.load_cases), nodal[len(loads) :]
    )
    forces = all_forces(case, mesh, boundary, np.ones(mesh.n_elements))
    linear = solver_for(boundary, lambda each, cases: make_solver(solver, mesh, each, material.poisson_ratio, cases))
    linear.update(np.full(mesh.n_elements, material.youngs_modulus))
    displacement = linear.solve(forces, tolerance=_TOLERANCE)
    stress = VonMises(mesh, material.youngs_modulus, material.poisson_ratio, weights=stress_weights(case))(displacement)
    counted = counted_elements(mesh, boundary)
    utilization = stress * (counted * case.design.safety_factor / strength[mesh.cells])
    largest = np.array([np.linalg.norm(displacement[load.case, load.nodes], axis=1).max() for load in boundary.loads])
    compliance = np.einsum("cni,cni->c", forces, displacement)
    fixed = np.logical_and.reduce([each.fixed for each in boundary.holds])
    return Analysis(mesh, fixed, forces, counted, stress, utilization, compliance, largest, boundary.holds), loose
