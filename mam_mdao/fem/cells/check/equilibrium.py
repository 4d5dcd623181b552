"""Equilibrium with large displacements, and with perfect plasticity, from the factors of the linear problem.

Each iteration moves the nonlinear terms to the right-hand side. The stress that multiplies the rotations is the one in
equilibrium from the iteration before, as in the mixed method of Magisano, Leonetti and Garcea (2017). A slender part
then converges as fast as a stocky one. Anderson's method accelerates the iteration.

A problem is a generator that yields forces and is sent their displacements, so that one pass over the factors serves
several problems.
"""

from collections.abc import Generator, Iterable
from dataclasses import dataclass, replace
from itertools import islice
from typing import TypeVar

import numpy as np

from mam_mdao.fem.cells.check.anderson import Anderson
from mam_mdao.fem.cells.check.cell_stress import CellStress
from mam_mdao.fem.cells.check.green_strain import GreenStrain
from mam_mdao.fem.cells.multifrontal.fronts import RIGHT_HAND_SIDES
from mam_mdao.fem.cells.octree import QUADRATIC
from mam_mdao.fem.cells.state import CellState
from mam_mdao.fem.eigen import Product
from mam_mdao.geometry.faces.skins import lengths

_Result = TypeVar("_Result")
Problem = Generator[np.ndarray, np.ndarray, _Result]

_TOLERANCE = 5e-3  # of the change of the stress and of the displacement in one iteration, relative to their peaks
_MAX_ITERATIONS = 40
_MAX_PATH_ITERATIONS = 250  # in all load steps
_LEAST_CONTRACTION = 0.15
_HISTORY = 8, 40  # the fewest and the most iterations that Anderson's method combines; more follow larger rotations
_HISTORY_CELLS = 100_000  # that number times the cells, which bounds the memory
_MAX_CORRECTION = 0.3  # of a load step's predicted displacement; a larger correction may have passed a limit point
_NOISE = 0.02  # of the displacement; the iteration and the prediction from it may be off by this much
_OVERSHOOT = 3  # an iterate may be so many times further off than the solution
_SNAP = 4  # times the linear displacement; the start of the search for a state beyond a limit point
_MIN_STEP = 1 / 100  # of the load
_LARGE_DRIFT = 0.2  # of the displacement, in a first iteration
_WATCHED = 4  # iterations; a tie shows itself within these
_MAX_INNER_STEPS = 60
_INNER_TOLERANCE = 0.02  # of the displacement of the residual, relative to the solution
_DIVERGED = 30  # times the linear stress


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


def _combination(*terms: tuple[float, Deformed]) -> Deformed:
    (weight, first), *others = terms
    displacement = sum((w * each.displacement for w, each in others), weight * first.displacement)
    return Deformed(displacement, sum((w * each.stress for w, each in others), weight * first.stress))


class Equilibrium:
    """For a solved `state` that still has its factors."""

    def __init__(self, state: CellState, cells: CellStress) -> None:
        material = state.loaded.case.material
        self._state = state
        self._cells = cells
        self._elements = elements = state.elements
        self._green = GreenStrain(elements, cells, material.youngs_modulus, material.poisson_ratio)
        means = elements.moments[:, QUADRATIC.numbers(QUADRATIC.factors)] @ QUADRATIC.values.T
        self._to_means = (means * cells.trust[:, None] / elements.moments[:, :1])[:, None]
        self._weights = (elements.cells.sizes[:, None, None] / 2) ** 1.5

    def solve(self, problems: Iterable[Problem[_Result]]) -> list[_Result]:
        waiting = enumerate(problems)
        results = {}
        running: dict[int, tuple[Problem[_Result], np.ndarray | None]] = {}
        while running := running | {n: (x, None) for n, x in islice(waiting, RIGHT_HAND_SIDES - len(running))}:
            forces = {}
            for number, (problem, displacement) in running.items():
                try:
                    forces[number] = next(problem) if displacement is None else problem.send(displacement)
                except StopIteration as end:
                    results[number] = end.value
            solved = self._elements.solver.solve(np.array(list(forces.values()))) if forces else np.empty(0)
            running = {number: (running[number][0], each) for number, each in zip(forces, solved, strict=True)}
        return [results[number] for number in sorted(results)]

    def _stress(self, displacement: np.ndarray) -> np.ndarray:
        return self._elements.stress(displacement[None])[0]

    def movements(self, displacement: np.ndarray) -> np.ndarray:
        """How far the centre of each cell moves."""
        return lengths((self._to_means @ self._elements.gather(displacement[None])[0])[:, 0])

    def _size(self, displacement: np.ndarray) -> float:
        return float(self.movements(displacement).max())

    def linear(self, loading: Loading, fraction: float = 1.0) -> Deformed:
        """The linear solution under a fraction of the load, in which the imperfection grows as in a column."""
        factor = fraction * loading.factor
        displacement = factor * self._state.displacements[loading.case]
        if loading.imperfection is not None:
            displacement += loading.imperfection * factor / (loading.imperfection_factor - factor)
        return Deformed(displacement, self._stress(displacement))

    def elastic(self, loading: Loading) -> Problem[tuple[float, Deformed]]:
        """Raise the load in steps. Returns the fraction of it at which the part is last stable, and that state."""
        reached, step = 0.0, 1.0
        last = self.linear(loading, 0.0)
        # The deviation from the linear solution, over the fraction of the load, and its slope between the last steps.
        deviation = slope = last
        # An imperfection changes the stiffness of a thin wall, so the prediction is off however small the step.
        slack = 0 if loading.imperfection is None else _MAX_CORRECTION / 2 * self._size(loading.imperfection)
        iterations = 0
        while reached < 1 and step >= _MIN_STEP and iterations < _MAX_PATH_ITERATIONS:
            fraction = min(reached + step, 1.0)
            step = (fraction - reached) / 2
            if fraction * loading.factor >= loading.buckling_factor:
                continue
            linear = self.linear(loading, fraction)
            ahead = fraction * (fraction - reached)
            predicted = _combination((1.0, linear), (fraction, deviation), (ahead, slope)) if reached else linear
            iteration = Iteration(self, loading, predicted, fraction, is_linear=not reached)
            found = yield from self._on_path(iteration, last, predicted, slack)
            iterations += iteration.count
            if found is not None:
                if fraction < 1:
                    before, deviation = deviation, _combination((1 / fraction, found), (-1 / fraction, linear))
                    slope = _combination((1 / (fraction - reached), deviation), (-1 / (fraction - reached), before))
                reached, step, last = fraction, 3 * step, found
        return reached, last

    def stable(self, loading: Loading) -> Problem[Deformed]:
        """The state under the load. If the part is not stable there, it is the linear one, and is not converged."""
        if loading.factor < loading.buckling_factor:
            reached, found = yield from self.elastic(loading)
            if reached == 1:
                return found
        return replace(self.linear(loading), is_converged=False)

    def at_rest(self, loading: Loading) -> Problem[Deformed]:
        """As `stable`, but also after a part has snapped through."""
        found = yield from self.stable(loading)
        if found.is_converged or loading.factor >= loading.buckling_factor:
            return found
        beyond = self.linear(replace(loading, factor=_SNAP * loading.factor))
        iteration = Iteration(self, loading, replace(beyond, stress=found.stress))
        return (yield from iteration.settled(np.inf)) or found

    def _on_path(
        self, iteration: "Iteration", last: Deformed, predicted: Deformed, slack: float
    ) -> Problem[Deformed | None]:
        """The equilibrium of a load step, unless it may lie beyond a limit point.

        It must be near the prediction, or fall short of that in a direction which the stress stiffens, as in a tie.
        """
        stride = self._size(predicted.displacement - last.displacement)
        allowed = _MAX_CORRECTION * stride + slack + _NOISE * self._size(last.displacement)
        found = yield from iteration.settled(stride + _OVERSHOOT * allowed)
        if found is None or self._size(correction := found.displacement - predicted.displacement) <= allowed:
            return found
        if self._size(found.displacement - last.displacement) > stride + allowed:
            return None
        of_rotation = self._green.terms(correction, self._cells.fit(predicted.stress))[1]
        return found if np.vdot(self._elements.gather(correction[None]), of_rotation) > 0 else None


class Iteration:
    """The iteration towards equilibrium under a `fraction` of a `loading`, from a `start` that `is_linear` or not."""

    def __init__(
        self, of: Equilibrium, loading: Loading, start: Deformed, fraction: float = 1.0, is_linear: bool = False
    ) -> None:
        factor = fraction * loading.factor
        self._of = of
        self._linear = factor * of._state.displacements[loading.case]
        self._tolerance = _TOLERANCE * max(1 - factor / loading.buckling_factor, 0.05)  # the rest is amplified
        # Near the linear solution, the first iteration leaves only a fraction of the error that it corrects.
        contraction = max(factor / loading.buckling_factor, _LEAST_CONTRACTION) if is_linear else 1
        self._first_tolerance = self._tolerance / contraction
        self._displacement = start.displacement
        self._fit = of._cells.fit(start.stress)
        self._peak = of._cells.magnitudes(self._fit).max()
        self._imperfection: np.ndarray | float = 0.0
        self._of_imperfection: np.ndarray | float = 0.0
        if loading.imperfection is not None:
            self._imperfection = loading.imperfection
            self._of_imperfection = of._green.terms(loading.imperfection, self._fit)[0]
        self._anderson = Anderson(int(np.clip(_HISTORY_CELLS // len(self._fit), *_HISTORY)))
        self._start_stress = start.stress
        self._large_drift = _LARGE_DRIFT * of._size(start.displacement)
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
            if self._of._size(self._displacement - start) > reach:
                break
        return None

    def step(self, limits: np.ndarray | None = None) -> Problem[Deformed]:
        """One iteration. A cell yields where its section stress would exceed its entry in `limits`."""
        self.count += 1
        of, cells = self._of, self._of._cells
        quadratic, of_rotation = of._green.terms(self._displacement + self._imperfection, self._fit)
        linear = of._stress(self._displacement)
        added = np.zeros(linear.shape)
        added[:, :4] = quadratic - self._of_imperfection
        if limits is not None:
            added -= cells.excess(linear + added, limits)
        before = cells.fit(linear + added)
        del linear
        displacement = self._linear - (yield of._green.forces(added, of_rotation))
        displacement = yield from self._stiffened(displacement)
        stress = of._stress(displacement) + added
        fit = cells.fit(stress)
        changes = fit - before, fit - self._fit
        change = cells.magnitudes(changes[0]).max()
        self.has_diverged = not change <= _DIVERGED * self._peak
        drift = of._size(displacement - self._displacement)
        tolerance = self._tolerance if self._anderson.count else self._first_tolerance
        self._large_drift = drift
        is_at_rest = drift <= tolerance * of._size(displacement + self._imperfection)
        if not self.has_diverged:
            mixed = self._anderson(np.append(displacement, fit), (np.hstack(changes) * of._weights).ravel())
            self._displacement = mixed[: displacement.size].reshape(displacement.shape)
            self._fit = mixed[displacement.size :].reshape(fit.shape)
        return Deformed(displacement, stress, is_at_rest, is_at_rest and change <= tolerance * self._peak)

    def _stiffened(self, displacement: np.ndarray) -> Problem[np.ndarray]:
        """The next displacement. Tension stiffens a tie so much that an iteration would overshoot many times.

        Once that happens, the geometric stiffness is moved to the left-hand side, by conjugate gradients.
        """
        change = displacement - self._displacement
        if self._softening is None:
            if self.count > _WATCHED or self._of._size(change) <= self._large_drift:
                return displacement
            softening = self._of._elements.softening(self._start_stress)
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
