"""The lowest linear buckling factors and the first natural frequency of a part."""

from dataclasses import dataclass

import numpy as np

from mam_mdao.case.regions import Mass
from mam_mdao.errors import SolveError
from mam_mdao.fem.cells.elements import CutElements
from mam_mdao.fem.cells.fronts import SIDE_BY_SIDE
from mam_mdao.fem.cells.loaded import LoadedCells
from mam_mdao.fem.eigen import Eigensolver, Product, Tolerances, hertz
from mam_mdao.fem.spreading import inertia

_BLOCK = 2  # vectors per problem; a single one may converge to the second mode
_BATCH = SIDE_BY_SIDE // _BLOCK  # problems solved together; more would take memory, and save no pass over the factors
_TOLERANCE = 0.04
_MAX_STEPS = 200
# After this many steps, a buckling eigenvalue below this fraction of its limit is accepted as it is.
_HARMLESS_AFTER = 20
_HARMLESS = 0.1
_MAX_BUCKLING_STRAIN = 2.0  # a part that would reach this strain before it buckles has no buckling factor


@dataclass(frozen=True, eq=False)
class Stability:
    values: np.ndarray  # (cases,): the reciprocal of the lowest buckling factor
    modes: list[np.ndarray]  # the displacement of each
    frequency: float  # Hz

    def factors(self, strains: np.ndarray) -> np.ndarray:
        """Infinite where the loads do not buckle the part. `strains` has the highest of each load case."""
        return np.divide(
            1, self.values, out=np.full(len(strains), np.inf), where=self.values > strains / _MAX_BUCKLING_STRAIN
        )


def mass_product(loaded: LoadedCells, elements: CutElements) -> Product:
    """The product with the mass matrix of the part and of what it carries."""
    own = elements.mass(loaded.case.material.density)
    carried = [
        (each.table, each.shares, elements.interpolation(each.touch.cells, each.touch.points))
        for each in loaded.applied
        if isinstance(each.table, Mass) and each.shares is not None
    ]

    def product(vectors: np.ndarray) -> np.ndarray:
        forces = own(vectors)
        for table, shares, at in carried:
            at_points = table.mass * inertia(shares, bool(table.point), np.array([at @ each for each in vectors]))
            forces += [at.T @ each for each in at_points]
        return forces

    return product


def stability(loaded: LoadedCells, elements: CutElements, displacements: np.ndarray, strains: np.ndarray) -> Stability:
    """`strains` has the mean strain of each load case, which sets the smallest eigenvalue that has a meaning."""
    count = len(strains)
    floors = np.append(strains / _MAX_BUCKLING_STRAIN / 4 / _TOLERANCE, 0)  # resolves a quarter of that eigenvalue
    harmless = np.append(np.full(count, _HARMLESS / loaded.case.design.least_buckling_factor), -np.inf)

    def mass(vectors: np.ndarray) -> np.ndarray:  # does not keep the matrix in memory
        return mass_product(loaded, elements)(vectors)

    solver = Eigensolver(elements.solver.solve, (_BLOCK, elements.n_functions, 3), elements.solver.precision, mass=mass)
    found = []
    for batch in np.array_split(np.arange(count + 1), count // _BATCH + 1):
        found += solver.largest_modes(
            [elements.softening(displacements[n]) if n < count else mass_product(loaded, elements) for n in batch],
            Tolerances(_TOLERANCE, _MAX_STEPS, floors[batch], harmless=harmless[batch], harmless_after=_HARMLESS_AFTER),
        )
        if not all(each.converged for each in found):
            raise SolveError(f"the buckling and vibration modes did not converge in {_MAX_STEPS} steps")
    values = np.array([each.values[0] for each in found], float)
    return Stability(values[:-1], [each.vectors[0] for each in found[:-1]], float(hertz(values[-1])))
