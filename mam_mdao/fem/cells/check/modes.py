"""The lowest linear buckling modes and the first mode of vibration of a part."""

from dataclasses import dataclass

import numpy as np

from mam_mdao.case.regions import Load
from mam_mdao.errors import SolveError
from mam_mdao.fem.cells.check.cell_stress import CellStress
from mam_mdao.fem.cells.check.pins import PinSoftening
from mam_mdao.fem.cells.check.reading import ENERGY_TOLERANCE, Gauge, Reading
from mam_mdao.fem.cells.check.refinement import Refinement, Urgency
from mam_mdao.fem.cells.multifrontal.fronts import RIGHT_HAND_SIDES
from mam_mdao.fem.cells.state import CellState
from mam_mdao.fem.eigen import Modes, Product, Tolerances, hertz

_BLOCK = 2  # vectors per problem; a single one may converge to the second mode
_BATCH = RIGHT_HAND_SIDES // _BLOCK  # problems solved together; more would save no pass over the factors
_TOLERANCE = 0.04
_MAX_STEPS = 200
# After this many steps, a buckling eigenvalue below this fraction of its limit is accepted as it is.
_HARMLESS_AFTER = 20
_HARMLESS = 0.1
_MAX_BUCKLING_STRAIN = 2.0  # a part that would reach this strain before it buckles has no buckling factor
_REPORTED_TOLERANCE = 0.2  # the error of the square of a frequency that has no limit
_RELEVANT = 10  # a buckling factor that is over this multiple of the one asked for needs no smaller cells


@dataclass(frozen=True, eq=False)
class LowestModes:
    buckling_factors: np.ndarray  # (cases,): the lowest, which is infinite where the part does not buckle
    buckling: list[Modes]  # of each load case
    vibration: Modes


@dataclass(frozen=True, eq=False)
class Modal:
    """The buckling factors (cases,) and the first natural frequency, lowered by their estimated errors.

    `mode` (n, 3) is that of the lowest buckling factor at `points` of the surface, if any factor is finite.
    """

    buckling_factors: np.ndarray
    frequency: float
    points: np.ndarray
    mode: np.ndarray | None
    refinement: Refinement


def lowest_modes(state: CellState, cells: CellStress, pins: PinSoftening) -> LowestModes:
    case = state.loaded.case
    modulus = case.material.youngs_modulus
    count = len(state.compliances)
    mean_strains = np.sqrt(state.energies / modulus / state.elements.volume)
    # Resolve a quarter of the smallest eigenvalue that can give a buckling factor.
    floors = np.append(mean_strains / _MAX_BUCKLING_STRAIN / 4 / _TOLERANCE, 0)
    least = max(case.design.least_buckling_factor, case.design.safety_factor)
    harmless = np.append(np.full(count, _HARMLESS / least), -np.inf)
    solver = state.eigensolver(_BLOCK, lambda vectors: state.mass_product()(vectors))  # keeps no matrix in memory

    def softening(number: int) -> Product:
        of_stress = state.elements.softening(state.stress[number])
        return lambda vectors: of_stress(vectors) + pins(number, vectors)

    found = []
    for batch in np.array_split(np.arange(count + 1), count // _BATCH + 1):
        found += solver.largest_modes(
            [softening(n) if n < count else state.mass_product() for n in batch],
            Tolerances(_TOLERANCE, _MAX_STEPS, floors[batch], harmless=harmless[batch], harmless_after=_HARMLESS_AFTER),
        )
        if not all(each.converged for each in found):
            raise SolveError(f"the buckling and vibration modes did not converge in {_MAX_STEPS} steps")
    values = np.array([each.values[0] for each in found[:-1]], float)
    strains = np.array([cells.magnitudes(cells.fit(stress)).max() for stress in state.stress]) / modulus
    factors = np.divide(1, values, out=np.full(count, np.inf), where=values > strains / _MAX_BUCKLING_STRAIN)
    return LowestModes(factors, found[:-1], found[-1])


def with_errors(gauge: Gauge, modes: LowestModes) -> Modal:
    elements, surface = gauge.state.elements, gauge.surface
    design = gauge.state.loaded.case.design
    wanted = []

    def error(of: Modes, tolerance: float, urgency: Urgency) -> float:
        reading = Reading(gauge, elements.stress(of.vectors[:1])[0], 0, 0.0)
        found, refinement = reading.stiffness_error(1.0, tolerance)
        wanted.append(refinement.at_most(urgency))
        return found

    factors = modes.buckling_factors.copy()
    for case in np.flatnonzero(factors < _RELEVANT * max(design.least_buckling_factor, design.safety_factor)).tolist():
        found = modes.buckling[case]
        of_pressure = np.maximum([_pressure_softening(gauge.state, case, vector) for vector in found.vectors], 0)
        factors[case] = 1 / (found.values + of_pressure).max() / (1 + error(found, ENERGY_TOLERANCE, Urgency.NEEDED))
    accuracy = (ENERGY_TOLERANCE, Urgency.NEEDED) if design.min_frequency else (_REPORTED_TOLERANCE, Urgency.DUE)
    of_vibration = error(modes.vibration, *accuracy)
    frequency = float(hertz(modes.vibration.values[0] * (1 + of_vibration)))
    mode = None
    if np.isfinite(factors.min()):
        lowest = modes.buckling[factors.argmin()].vectors[0]
        mode = elements.displacements(lowest, surface.cells, surface.points).astype(np.float32)
    return Modal(factors, frequency, surface.points, mode, Refinement.joined(wanted))


def _pressure_softening(state: CellState, case: int, mode: np.ndarray) -> float:
    """What a mode's eigenvalue gains since a pressure turns with its face. It lowers a ring's factor by a quarter."""
    gain = 0.0
    for applied in state.loaded.applied:
        if case in applied.forces and isinstance(applied.table, Load) and applied.table.pressure:
            triangles, owner = state.loaded.cells.surface
            on = np.unique(applied.touch.contact.samples.triangles)
            corners = triangles[on]
            moved = state.elements.displacements(mode, owner[on].repeat(3), corners.reshape(-1, 3)).reshape(-1, 3, 3)
            opposite = np.roll(corners, -1, axis=1) - np.roll(corners, 1, axis=1)
            turned = np.cross(moved, opposite).sum(axis=1) / 2  # the change of each triangle's area vector
            gain -= applied.table.pressure * float(np.vdot(moved.mean(axis=1), turned))
    return gain
