"""The lowest linear buckling factors and the first natural frequency of a part."""

from dataclasses import dataclass

import numpy as np

from mam_mdao.errors import SolveError
from mam_mdao.fem.cells.multifrontal.fronts import RIGHT_HAND_SIDES
from mam_mdao.fem.cells.state import CellState
from mam_mdao.fem.eigen import Tolerances, hertz

_BLOCK = 2  # vectors per problem; a single one may converge to the second mode
_BATCH = (
    RIGHT_HAND_SIDES // _BLOCK
)  # problems solved together; more would take memory, and save no pass over the factors
_TOLERANCE = 0.04
_MAX_STEPS = 200
# After this many steps, a buckling eigenvalue below this fraction of its limit is accepted as it is.
_HARMLESS_AFTER = 20
_HARMLESS = 0.1
_MAX_BUCKLING_STRAIN = 2.0  # a part that would reach this strain before it buckles has no buckling factor


@dataclass(frozen=True, eq=False)
class Stability:
    values: np.ndarray  # (cases,): the reciprocal of the lowest buckling factor
    modes: list[np.ndarray]  # the buckling mode of each load case
    frequency: float  # Hz

    def factors(self, strains: np.ndarray) -> np.ndarray:
        """The buckling factors, from the highest strain of each load case. Infinite where the part does not buckle."""
        return np.divide(
            1, self.values, out=np.full(len(strains), np.inf), where=self.values > strains / _MAX_BUCKLING_STRAIN
        )


def analyse_stability(state: CellState) -> Stability:
    case = state.loaded.case
    count = len(state.compliances)
    mean_strains = np.sqrt(state.compliances / case.material.youngs_modulus / state.elements.volume)
    # Resolve a quarter of the smallest eigenvalue that can give a buckling factor.
    floors = np.append(mean_strains / _MAX_BUCKLING_STRAIN / 4 / _TOLERANCE, 0)
    harmless = np.append(np.full(count, _HARMLESS / case.design.least_buckling_factor), -np.inf)
    solver = state.eigensolver(_BLOCK, lambda vectors: state.mass_product()(vectors))  # keeps no matrix in memory
    found = []
    for batch in np.array_split(np.arange(count + 1), count // _BATCH + 1):
        found += solver.largest_modes(
            [state.elements.softening(state.stress[n]) if n < count else state.mass_product() for n in batch],
            Tolerances(_TOLERANCE, _MAX_STEPS, floors[batch], harmless=harmless[batch], harmless_after=_HARMLESS_AFTER),
        )
        if not all(each.converged for each in found):
            raise SolveError(f"the buckling and vibration modes did not converge in {_MAX_STEPS} steps")
    values = np.array([each.values[0] for each in found], float)
    return Stability(values[:-1], [each.vectors[0] for each in found[:-1]], float(hertz(values[-1])))
