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
            allowed = _MAX_CORRECTION * self._size(predicted.displacement - last.displacement) + slack
            allowed += _NOISE * self._size(last.displacement)
            iteration = Iteration(self, loading, predicted, fraction, is_linear=not reached)
            found = yield from self._near(predicted, allowed, iteration)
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
        return (yield from self._near(beyond, np.inf, iteration)) or found

    def _near(self, start: Deformed, allowed: float, iteration: "Iteration") -> Problem[Deformed | None]:
        """The elastic equilibrium that lies within the `allowed` distance of a start. It need not be a stable one."""
        for _ in range(_MAX_ITERATIONS):
            found = yield from iteration.step()
            distance = self._size(found.displacement - start.displacement)
            if found.is_converged and distance <= allowed:
                return found
            if found.is_converged or iteration.has_diverged or distance > _OVERSHOOT * allowed:
                break
        return None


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
        self.has_diverged = False
        self.count = 0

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
        stress = of._stress(displacement) + added
        fit = cells.fit(stress)
        changes = fit - before, fit - self._fit
        change = cells.magnitudes(changes[0]).max()
        self.has_diverged = not change <= _DIVERGED * self._peak
        drift = of._size(displacement - self._displacement)
        tolerance = self._tolerance if self._anderson.count else self._first_tolerance
        is_at_rest = drift <= tolerance * of._size(displacement + self._imperfection)
        if not self.has_diverged:
            mixed = self._anderson(np.append(displacement, fit), (np.hstack(changes) * of._weights).ravel())
            self._displacement = mixed[: displacement.size].reshape(displacement.shape)
            self._fit = mixed[displacement.size :].reshape(fit.shape)
        return Deformed(displacement, stress, is_at_rest, is_at_rest and change <= tolerance * self._peak)
