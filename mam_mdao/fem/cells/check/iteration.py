"""Equilibrium with large displacements, and with perfect plasticity, from the factors of the linear problem.

Each iteration moves the nonlinear terms to the right-hand side. The stress that multiplies the rotations is the one in
equilibrium from the iteration before, as in the mixed method of Magisano, Leonetti and Garcea (2017). A slender part
then converges as fast as a stocky one. Anderson's method accelerates the iteration.

A problem is a generator that yields forces and is sent their displacements, so that one pass over the factors serves
several problems.
"""

from collections.abc import Generator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from mam_mdao.fem.cells.check.anderson import Anderson
from mam_mdao.fem.cells.check.cell_stress import CellStress
from mam_mdao.fem.cells.check.green_strain import GreenStrain
from mam_mdao.fem.cells.check.pins import PinSoftening
from mam_mdao.fem.cells.octree import QUADRATIC
from mam_mdao.fem.cells.state import CellState
from mam_mdao.fem.eigen import Product
from mam_mdao.geometry.faces.skins import lengths

Outcome = TypeVar("Outcome")
Problem = Generator[np.ndarray, np.ndarray, Outcome]

_TOLERANCE = 5e-3  # of the change of the stress and of the displacement in one iteration, relative to their peaks
_LEAST_CONTRACTION = 0.15  # the fraction of its error that a first iteration is taken to leave
_MAX_ITERATIONS = 40
_DIVERGED = 30  # times the stress at the start
_HISTORY = 8, 40  # the fewest and the most iterations that Anderson's method combines; more follow larger rotations
_HISTORY_CELLS = 100_000  # that number times the cells, which bounds the memory
_WATCHED = 4  # iterations; a tie overshoots within these
_LARGE_DRIFT = 0.2  # of the displacement; a first iteration that moves further may have overshot
_MAX_INNER_STEPS = 60
_INNER_TOLERANCE = 0.02  # of the displacement that the residual causes, relative to the solution


@dataclass(frozen=True, eq=False)
class Deformed:
    """A displacement, and the stress (cells, 20, 6) that is in equilibrium with the loads there."""

    displacement: np.ndarray
    stress: np.ndarray
    is_at_rest: bool = True  # whether the last iteration has left the displacement as it was
    is_converged: bool = True  # and the stress too


@dataclass(frozen=True, eq=False)
class Loading:
    """`factor` times the loads of a `case` that has this linear `buckling_factor`.

    The part lies off its shape by the `imperfection`, a buckling mode that has the factor `imperfection_factor`.
    """

    case: int
    factor: float
    buckling_factor: float
    imperfection: np.ndarray | None = None
    imperfection_factor: float = np.inf


class Body:
    """The operations on the displacements of a solved `state`."""

    def __init__(self, state: CellState, cells: CellStress) -> None:
        material, elements = state.loaded.case.material, state.elements
        self.state = state
        self.cells = cells
        self.pins = PinSoftening(state)
        self.green = GreenStrain(elements, cells, material.youngs_modulus, material.poisson_ratio)
        self.weights = (elements.cells.sizes[:, None, None] / 2) ** 1.5  # make the norm of a fit that over the part
        means = elements.moments[:, QUADRATIC.numbers(QUADRATIC.factors)] @ QUADRATIC.values.T
        self._to_means = (means * cells.trust[:, None] / elements.moments[:, :1])[:, None]

    def stress(self, displacement: np.ndarray) -> np.ndarray:
        return self.state.elements.stress(displacement[None])[0]

    def movements(self, displacement: np.ndarray) -> np.ndarray:
        """How far the centre of each cell moves."""
        return lengths((self._to_means @ self.state.elements.gather(displacement[None])[0])[:, 0])

    def size(self, displacement: np.ndarray) -> float:
        return float(self.movements(displacement).max())


class Iteration:
    """The iteration towards equilibrium under a `fraction` of a `loading`, from a `start` that `is_linear` or not."""

    def __init__(
        self, body: Body, loading: Loading, start: Deformed, fraction: float = 1.0, is_linear: bool = False
    ) -> None:
        factor = fraction * loading.factor
        self._body = body
        self._case, self._factor = loading.case, factor
        self._linear = factor * body.state.displacements[loading.case]
        self._tolerance = _TOLERANCE * max(1 - factor / loading.buckling_factor, 0.05)  # the rest is amplified
        # Near the linear solution, the first iteration leaves only a fraction of the error that it corrects.
        contraction = max(factor / loading.buckling_factor, _LEAST_CONTRACTION) if is_linear else 1
        self._first_tolerance = self._tolerance / contraction
        self._displacement = start.displacement
        self._fit = body.cells.fit(start.stress)
        self._peak = body.cells.magnitudes(self._fit).max()
        self._imperfection: np.ndarray | float = 0.0
        self._of_imperfection: np.ndarray | float = 0.0
        if loading.imperfection is not None:
            self._imperfection = loading.imperfection
            self._of_imperfection = body.green.terms(loading.imperfection, self._fit)[0]
        self._anderson = Anderson(int(np.clip(_HISTORY_CELLS // len(self._fit), *_HISTORY)))
        self._start_stress = start.stress
        self._large_drift = _LARGE_DRIFT * body.size(start.displacement)
        self._softening: Product | None = None
        self.has_diverged = False
        self.count = 0

    def settled(self, reach: float) -> Problem[Deformed | None]:
        """The elastic equilibrium, if it is found within this distance of the start. It need not be a stable one."""
        start = self._displacement
        while self.count < _MAX_ITERATIONS and not self.has_diverged:
            found = yield from self.step()
            if found.is_converged:
                return found
            if self._body.size(self._displacement - start) > reach:
                break
        return None

    def step(self, limits: np.ndarray | None = None) -> Problem[Deformed]:
        """One iteration. A cell yields where its section stress would exceed its entry in `limits`."""
        self.count += 1
        body, cells = self._body, self._body.cells
        quadratic, of_rotation = body.green.terms(self._displacement + self._imperfection, self._fit)
        linear = body.stress(self._displacement)
        added = np.zeros(linear.shape)
        added[:, :4] = quadratic - self._of_imperfection
        if limits is not None:
            added -= cells.excess(linear + added, limits)
        before = cells.fit(linear + added)
        del linear
        of_pins = body.pins(self._case, self._factor * (self._displacement + self._imperfection)[None])
        displacement = self._linear - (yield (body.green.forces(added, of_rotation)[None] - of_pins)[0])
        displacement = yield from self._stiffened(displacement)
        stress = body.stress(displacement) + added
        fit = cells.fit(stress)
        changes = fit - before, fit - self._fit
        change = cells.magnitudes(changes[0]).max()
        self.has_diverged = not change <= _DIVERGED * self._peak
        drift = body.size(displacement - self._displacement)
        tolerance = self._tolerance if self._anderson.count else self._first_tolerance
        self._large_drift = drift
        is_at_rest = drift <= tolerance * body.size(displacement + self._imperfection)
        if not self.has_diverged:
            mixed = self._anderson(np.append(displacement, fit), (np.hstack(changes) * body.weights).ravel())
            self._displacement = mixed[: displacement.size].reshape(displacement.shape)
            self._fit = mixed[displacement.size :].reshape(fit.shape)
        return Deformed(displacement, stress, is_at_rest, is_at_rest and change <= tolerance * self._peak)

    def _stiffened(self, displacement: np.ndarray) -> Problem[np.ndarray]:
        """The next displacement. Tension stiffens a tie so much that an iteration would overshoot many times.

        Once that happens, the geometric stiffness is moved to the left-hand side, by conjugate gradients.
        """
        change = displacement - self._displacement
        if self._softening is None:
            if self.count > _WATCHED or self._body.size(change) <= self._large_drift:
                return displacement
            softening = self._body.state.elements.softening(self._start_stress)
            if np.vdot(change, softening(change[None])) >= 0:
                return displacement
            self._softening, self._anderson.count = softening, 0
        return self._displacement + (yield from _with_geometric_stiffness(change, self._softening))


def _with_geometric_stiffness(change: np.ndarray, softening: Product) -> Problem[np.ndarray]:
    """The solution of (K − S) x = K `change`, for the stiffness K and the `softening` S."""
    solution = change.copy()
    residual = softening(change[None])[0]
    direction = forces = np.zeros(change.shape)  # the forces are K times the direction
    before = 1.0
    for _ in range(_MAX_INNER_STEPS):
        preconditioned = yield residual
        product = np.vdot(residual, preconditioned)
        if np.abs(preconditioned).max() <= _INNER_TOLERANCE * np.abs(solution).max():
            break
        direction, forces = preconditioned + product / before * direction, residual + product / before * forces
        total = forces - softening(direction[None])[0]
        if (curvature := np.vdot(direction, total)) <= 0:
            break
        solution += product / curvature * direction
        residual, before = residual - product / curvature * total, product
    return solution
