"""The lowest linear buckling factors and the first natural frequency of a part."""

from dataclasses import dataclass

import numpy as np

from mam_mdao.case.regions import Mass
from mam_mdao.errors import SolveError
from mam_mdao.fem.cells.elements import CutElements
from mam_mdao.fem.cells.fronts import SIDE_BY_SIDE
from mam_mdao.fem.cells.loaded import LoadedCells
from mam_mdao.fem.eigen import Modes, Product, hertz, largest_modes
from mam_mdao.fem.spreading import inertia

_BLOCK = 2  # vectors for each problem; a single one may settle on the second mode
_AT_ONCE = SIDE_BY_SIDE // _BLOCK  # problems; more would take memory, and save no pass over the factors
_TOLERANCE = 0.04  # of the residual; the error of the value is about its square
_STEPS = 200
# A start that happens to be near a higher mode has a small residual too. The lowest shows within a few more steps.
_LEAST_STEPS = 4
_STILL_RISING = 0.01
# Under tension the highest eigenvalues are small and crowded, and slow to settle. After so many steps, one that is
# under this share of its limit is left as it is.
_PATIENCE = 20
_HARMLESS = 0.1
_BEYOND_MEANING = 2.0  # a part that would reach this strain before it buckles has no buckling factor


@dataclass(frozen=True, eq=False)
class Stability:
    values: np.ndarray  # (cases,): the reciprocal of the lowest buckling factor
    modes: list[np.ndarray]  # the displacement of each
    frequency: float  # Hz

    def factors(self, strains: np.ndarray) -> np.ndarray:
        """Infinite where the loads do not buckle the part. `strains` has the highest of each load case."""
        return np.divide(
            1, self.values, out=np.full(len(strains), np.inf), where=self.values > strains / _BEYOND_MEANING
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
    """`strains` has the mean of each load case, beside which a smaller eigenvalue need not be known well."""
    case = loaded.case
    count = len(strains)
    negligible = np.append(strains / _BEYOND_MEANING, 0)
    harmless = np.append(np.full(count, _HARMLESS / case.design.least_buckling_factor), -np.inf)
    forces = mass_product(loaded, elements)(np.random.default_rng(0).normal(size=(_BLOCK, elements.n_functions, 3)))
    forces = (forces / np.abs(forces).max()).astype(elements.solver.precision)
    start = elements.solver.solve(forces), forces
    found = []
    for some in np.array_split(np.arange(count + 1), count // _AT_ONCE + 1):
        products = [elements.softening(displacements[n]) if n < count else mass_product(loaded, elements) for n in some]
        found += _largest(elements, products, start, negligible[some], harmless[some])
        del products
    values = np.array([each.values[0] for each in found], float)
    return Stability(values[:-1], [each.vectors[0] for each in found[:-1]], float(hertz(values[-1])))


def _largest(
    elements: CutElements,
    products: list[Product],
    start: tuple[np.ndarray, np.ndarray],
    negligible: np.ndarray,
    harmless: np.ndarray,
) -> list[Modes]:
    found_so_far = [np.full(len(products), -np.inf)]

    def unsettled(values: list[np.ndarray], errors: list[np.ndarray]) -> list[np.ndarray]:
        value = np.array([each[0] for each in values])
        error = np.array([each[0] for each in errors])
        steps = len(found_so_far) - 1
        settled = error <= np.maximum(_TOLERANCE * value, negligible / 4)
        settled &= (steps >= _LEAST_STEPS) & (
            value - found_so_far[-1] <= np.maximum(_STILL_RISING * value, negligible / 4)
        )
        settled |= (steps >= _PATIENCE) & (value + error < harmless)
        found_so_far.append(value)
        return [np.full(len(each), not done) for each, done in zip(values, settled, strict=True)]

    found = largest_modes(
        products, [start] * len(products), lambda forces: (elements.solver.solve(forces), forces), unsettled, _STEPS
    )
    if any(mask.any() for mask in unsettled([each.values for each in found], [each.errors for each in found])):
        raise SolveError(f"the buckling and vibration modes did not converge in {_STEPS} steps")
    return found
