"""Follows the equilibrium of a part with large displacements, as its load rises in steps."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

import numpy as np

from mam_mdao.fem.cells.check.cell_stress import CellStress
from mam_mdao.fem.cells.check.iteration import Body, Deformed, Iteration, Loading, Outcome, Problem
from mam_mdao.fem.cells.multifrontal.fronts import RIGHT_HAND_SIDES
from mam_mdao.fem.cells.state import CellState

_MIN_STEP = 1 / 100  # of the load
_MAX_ITERATIONS = 250  # in all load steps
_MAX_CORRECTION = 0.3  # of a load step's predicted displacement; a larger correction may have passed a limit point
_NOISE = 0.02  # of the displacement; the iteration and the prediction from it may be off by this much
_OVERSHOOT = 3  # an iterate may be so many times further off than the solution
_SNAPS = 4, 5, 3  # times the linear displacement; the starts of the search for a state beyond a limit point


def _combination(*terms: tuple[float, Deformed]) -> Deformed:
    (weight, first), *others = terms
    displacement = sum((w * each.displacement for w, each in others), weight * first.displacement)
    return Deformed(displacement, sum((w * each.stress for w, each in others), weight * first.stress))


class Equilibrium:
    """For a solved `state` that still has its factors."""

    def __init__(self, state: CellState, cells: CellStress) -> None:
        self.body = Body(state, cells)

    def solve(self, problems: Iterable[Problem[Outcome]]) -> list[Outcome]:
        waiting = enumerate(problems)
        results = {}
        running: dict[int, tuple[Problem[Outcome], np.ndarray | None]] = {}
        while running := running | {n: (x, None) for n, x in islice(waiting, RIGHT_HAND_SIDES - len(running))}:
            forces = {}
            for number, (problem, displacement) in running.items():
                try:
                    forces[number] = next(problem) if displacement is None else problem.send(displacement)
                except StopIteration as end:
                    results[number] = end.value
            if not forces:
                running = {}
                continue
            solved = self.body.state.inverse(np.array(list(forces.values())))
            running = {number: (running[number][0], solved[row]) for row, number in enumerate(forces)}
        return [results[number] for number in sorted(results)]

    def linear(self, loading: Loading, fraction: float = 1.0) -> Deformed:
        """The linear solution under a fraction of the load, in which the imperfection grows as in a column."""
        factor = fraction * loading.factor
        displacement = factor * self.body.state.displacements[loading.case]
        if loading.imperfection is not None:
            displacement += loading.imperfection * factor / (loading.imperfection_factor - factor)
        return Deformed(displacement, self.body.stress(displacement))

    def elastic(self, loading: Loading) -> Problem[tuple[float, Deformed]]:
        """Raise the load in steps. Returns the fraction of it at which the part is last stable, and that state."""
        reached, step = 0.0, 1.0
        last = self.linear(loading, 0.0)
        # The deviation from the linear solution, over the fraction of the load, and its slope between the last steps.
        deviation = slope = last
        # An imperfection changes the stiffness of a thin wall, so the prediction is off however small the step.
        slack = 0 if loading.imperfection is None else _MAX_CORRECTION / 2 * self.body.size(loading.imperfection)
        iterations = 0
        while reached < 1 and step >= _MIN_STEP and iterations < _MAX_ITERATIONS:
            fraction = min(reached + step, 1.0)
            step = (fraction - reached) / 2
            if fraction * loading.factor >= loading.buckling_factor:
                continue
            linear = self.linear(loading, fraction)
            ahead = fraction * (fraction - reached)
            predicted = _combination((1.0, linear), (fraction, deviation), (ahead, slope)) if reached else linear
            iteration = Iteration(self.body, loading, predicted, fraction, is_linear=not reached)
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
        for multiple in _SNAPS:
            start = Deformed(multiple * found.displacement, found.stress)
            if beyond := (yield from Iteration(self.body, loading, start).settled(np.inf)):
                return beyond
        return found

    def _on_path(
        self, iteration: Iteration, last: Deformed, predicted: Deformed, slack: float
    ) -> Problem[Deformed | None]:
        """The equilibrium of a load step, unless it may lie beyond a limit point.

        It must be near the prediction, or fall short of that in a direction which the stress stiffens, as in a tie.
        """
        stride = self.body.size(predicted.displacement - last.displacement)
        allowed = _MAX_CORRECTION * stride + slack + _NOISE * self.body.size(last.displacement)
        found = yield from iteration.settled(stride + _OVERSHOOT * allowed)
        if found is None or self.body.size(correction := found.displacement - predicted.displacement) <= allowed:
            return found
        if self.body.size(found.displacement - last.displacement) > stride + allowed:
            return None
        of_rotation = self.body.green.terms(correction, self.body.cells.fit(predicted.stress))[1]
        return found if np.vdot(self.body.state.elements.gather(correction[None]), of_rotation) > 0 else None
