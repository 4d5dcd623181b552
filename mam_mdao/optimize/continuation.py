"""The way to a part that holds: sharpen the design in rounds, check it as built, let the requirements correct
themselves, and go on.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import openmdao.api as om

from mam_mdao.core.part import Part
from mam_mdao.core.stages import StudyStage
from mam_mdao.design import DesignVariables
from mam_mdao.drivers.adapter import Adapter
from mam_mdao.optimize.checkpoint import Snapshot
from mam_mdao.optimize.descent import Descent, EarlierStage
from mam_mdao.optimize.monitor import Monitor
from mam_mdao.requirements import requirements_of
from mam_mdao.requirements.base import FEASIBLE, violation
from mam_mdao.shape.projection import FINAL_SHARPNESS
from mam_mdao.verification.checked import CheckedDesign, shortfalls
from mam_mdao.verification.verifier import Verifier

_SHARPNESS = (1.5, 2, 3, 4, 6, 8, 12, FINAL_SHARPNESS)  # of the Heaviside projection, by round
_ROUNDS_WITHOUT_PROJECTION = 5
_SHARP_ENOUGH = 6  # from here on the design is a part worth checking, and one to start another run from
# Polishing makes about as cheap a part of this one as of a sharper or a corrected one, and checks take the most time.
_FIT_TO_POLISH = 8
_ROUND = 20  # iterations; longer rounds are checked less often, and shorter ones leave the driver no time to settle

# A soft round is run again while its cost still falls by this share, or its violation is still this large.
_STILL_FALLING = 0.03
_STILL_VIOLATED = 0.05
_MOST_REPEATS = 3

# At the last sharpness, the run ends after so many rounds without progress. More buy a cheaper part with time.
_LESS_COST = 0.005  # the share that counts as progress for a part that holds
_LESS_EXCESS = 0.15  # and the share of its excess for one that does not
_PATIENCE = 2
_PATIENCE_WITH_HOPE = 6  # while no part holds, or the rounds give cheaper ones that almost do
# A sharp part changes an element at a time, so the last few per cent of an excess go slowly and by fits.
_NEAR_MISS = 0.05
_PATIENCE_AFTER_NEAR_MISS = 14


class _Standing(IntEnum):
    """Of a checked design, the best first. Checkpoints store the numbers."""

    MEETS_ALL = 0
    HOLDS = 1
    FAILS = 2
    FALLS_APART = 3


class _Merit(NamedTuple):
    standing: float
    figure: float  # the cost of a part that holds, and the excess of one that does not


class Continuation(Descent):
    """It rests between rounds, so a resumed run repeats the round that it was stopped in."""

    def __init__(
        self,
        problem: om.Problem,
        adapter: Adapter,
        stage: StudyStage,
        verifier: Verifier,
        monitor: Monitor,
        earlier: EarlierStage | None,
        warm: bool,
    ) -> None:
        super().__init__(problem, adapter, stage, verifier, monitor, earlier)
        case = verifier.structure.case
        requirements = requirements_of(case)
        self._verified = stage.is_verified(case)
        self._correctors = [requirement.corrector(problem, stage) for requirement in requirements]
        self._corrected_inputs = [name for requirement in requirements for name in requirement.inputs()]
        self._schedule: list[float | None] = [None] * _ROUNDS_WITHOUT_PROJECTION
        if earlier:
            self._schedule = [earlier.sharpness]
        elif case.design.projection:
            self._schedule = [value for value in _SHARPNESS if value >= _SHARP_ENOUGH or not warm]
        self._index = 0  # of the round
        self._length = int(np.clip(monitor.remaining // self._planned_rounds, 2, _ROUND))
        self._best: CheckedDesign | None = None
        self._merit = _Merit(np.inf, np.inf)  # of the best
        self._stale = 0  # rounds at the last sharpness since there was progress
        self._objective = np.inf  # after the last round

    @property
    def _planned_rounds(self) -> int:
        """The schedule, and two more rounds to settle in."""
        return len(self._schedule) + 2

    @property
    def has_rounds_left(self) -> bool:
        return self._index < len(self._schedule) - 1

    def run(self, at_rest: Callable[[], None]) -> tuple[CheckedDesign, str]:
        while True:
            at_rest()
            if self._index == 0:
                for corrector in self._correctors:
                    corrector.start()
            is_last = self._index >= len(self._schedule) - 1
            sharpness = self._schedule[-1 if is_last else self._index]
            interrupted = self._repeated_round(sharpness) == "interrupted"
            stopped = interrupted or self._monitor.remaining <= 0
            is_due = (sharpness or 0) >= (_FIT_TO_POLISH if self.hurries and not is_last else _SHARP_ENOUGH)
            if not self._verified:
                settled = is_last and self._has_settled()
            elif (stopped and not self._best) or (is_due and not interrupted):
                settled = self._check(is_last)
            else:
                settled = False
            if self.demanded and not stopped:
                assert self._best
                return self._best, "outgrown"
            if settled or stopped:
                status = "interrupted" if interrupted else "converged" if settled else "iteration_limit"
                return self.best, status
            self._index += 1

    def trial(self) -> None:
        for corrector in self._correctors:
            corrector.start()
        self._length = _ROUND
        for sharpness in self._schedule:
            if self._round(sharpness, first=self._index == 0) == "interrupted" or self._monitor.remaining <= 0:
                break
            self._index += 1

    @property
    def best(self) -> CheckedDesign:
        return self._best or self._finished()

    def snapshot(self) -> Snapshot:
        corrections: Snapshot = {"inputs": {name: self.problem[name] for name in self._corrected_inputs}}
        for corrector in self._correctors:
            corrections |= corrector.snapshot()
        best = self._best
        return super().snapshot() | {
            "margins": corrections,
            "schedule": np.array([sharpness or 0.0 for sharpness in self._schedule]),
            "counts": np.array([self._index, self._length, self._stale]),
            "merit": np.array(self._merit),
            "objective": self._objective,
            "best": best and {"design": best.design.arrays(), "part": vars(best.part), "sharpness": best.sharpness},
        }

    def restore(self, saved: Snapshot) -> None:
        if best := saved.get("best"):  # first, while the solver holds no memory
            design = DesignVariables.from_arrays(best["design"])
            self._best = self._verifier.checked(design, Part(**best["part"]), best.get("sharpness"))
        super().restore(saved)
        corrections = saved.get("margins", {})
        for name, value in corrections.get("inputs", {}).items():
            self.problem[name] = value
        for corrector in self._correctors:
            corrector.restore(corrections)
        self._schedule = [sharpness or None for sharpness in saved["schedule"].tolist()]
        self._index, self._length, self._stale = saved["counts"].tolist()
        self._merit = _Merit(*saved["merit"].tolist())
        self._objective = saved["objective"]

    def _repeated_round(self, sharpness: float | None) -> str:
        """A driver that can follow has its constraints rescaled at every step. For the others that is done between
        runs, so they repeat a soft round until they have caught up: a sharp design changes too slowly for that.
        """
        is_soft = self._verified and not self._earlier and (sharpness or 0) < _SHARP_ENOUGH
        repeats = _MOST_REPEATS if is_soft and not self._adapter.allows_rescaling else 1
        for repeat in range(repeats):
            status = self._round(sharpness, first=self._index == 0 and repeat == 0)
            if status == "interrupted" or self._monitor.remaining < self._planned_rounds * self._length:
                break
            start = self._monitor.history[-self._length :][0]
            end = self._monitor.history[-1]
            if end.cost > (1 - _STILL_FALLING) * start.cost and max(start.violation, end.violation) < _STILL_VIOLATED:
                break
        return status

    def _round(self, sharpness: float | None, first: bool) -> str:
        problem = self.problem
        step = self._index  # counted from a cold start
        if sharpness:
            step += len(_SHARPNESS) - len(self._schedule)
            problem["sharpness"] = sharpness
        for corrector in self._correctors:
            corrector.start_round(step)
        problem.run_model()
        if first and self._earlier and self._verified:  # the part that the stage starts from is the one to beat
            checked = self._finished()
            self._consider(checked, is_last=False)
            self._correct(checked)
            problem.run_model()
        self._rescale(1.0)
        # A sharp projection turns a small step of the variables into a large one of the design.
        move_limit = min(0.1, 0.5 / sharpness) if sharpness and self._stage.shape else 0.1
        self._adapter.prepare_continuation_step(first, move_limit, barrier=max(0.03 * 0.6**step, 1e-3))
        self._adapter.limit_iterations(self._length - 1)

        def at_iterate() -> None:
            self._monitor.record(problem, self._bounds)
            if self._verified and self._adapter.allows_rescaling:
                self._rescale(0.3)

        return self._monitor.drive(problem, self._adapter, at_iterate)

    def _rescale(self, share: float) -> None:
        for corrector in self._correctors:
            corrector.rescale(share)

    def _correct(self, checked: CheckedDesign) -> None:
        for corrector, checks in zip(self._correctors, checked.verdict.checks, strict=True):
            corrector.correct(checks)

    def _has_settled(self) -> bool:
        """Without checks: feasible and at rest, or at rest for so long that it will not become feasible."""
        before = self._objective
        self._objective = self.problem[self._stage.objective].item()
        at_rest = abs(self._objective - before) <= _LESS_COST / 5 * abs(self._objective)
        self._stale = self._stale + 1 if at_rest else 0
        return self._stale >= (1 if violation(self.problem, self._bounds) <= FEASIBLE else 4)

    def _check(self, is_last: bool) -> bool:
        """Check the design as built, learn from it, and say whether more rounds are of no use."""
        checked = self._finished()
        self._consider(checked, is_last)
        self._correct(checked)
        self._monitor.say(checked.verdict.figures.summary())
        self._note_demands(checked)
        before = self._objective
        self._objective = checked.cost
        if checked is self._best and self._merit.standing == _Standing.MEETS_ALL:
            if self.hurries and (checked.sharpness or 0) >= _FIT_TO_POLISH:
                return True
            if is_last:
                return checked.cost > (1 - _LESS_COST) * before
        return self._stale >= self._patience(checked)

    def _demands(self, checked: CheckedDesign) -> tuple[str, ...]:
        pairs = zip(requirements_of(self._verifier.structure.case), checked.verdict.checks, strict=True)
        return tuple(name for requirement, checks in pairs for name in requirement.demands(checks, self._stage))

    def _note_demands(self, checked: CheckedDesign) -> None:
        """A sharp design cannot find another shape, so a constraint that it turns out to need takes a fresh start."""
        structure = self._verifier.structure
        demanded = self._demands(checked)
        if not demanded or self._merit.standing == _Standing.MEETS_ALL:
            return
        names = " and ".join(demanded)
        if structure.space is None:
            self._monitor.warn(f"the constraint on {names} cannot be split among processes; run this case in one")
        elif self._monitor.remaining >= self._planned_rounds * _ROUND / 2:
            self._monitor.say(f"starting again, with a constraint on {names}")
            self.demanded = demanded

    def _patience(self, latest: CheckedDesign) -> int:
        assert self._best
        if self._merit.standing == _Standing.FAILS and self._merit.figure < _NEAR_MISS:
            return _PATIENCE_AFTER_NEAR_MISS
        is_promising = latest.cost < (1 - 3 * _LESS_COST) * self._best.cost and not self._demands(latest)
        has_hope = self._merit.standing >= _Standing.FAILS or is_promising
        return _PATIENCE_WITH_HOPE if has_hope else _PATIENCE

    def _consider(self, checked: CheckedDesign, is_last: bool) -> None:
        """Keep the design if it is the best so far, and count the rounds without progress."""
        figures = checked.verdict.figures
        if figures.holds:
            falls_short = shortfalls(self.problem, checked, self._stage)
            merit = _Merit(_Standing.HOLDS if falls_short else _Standing.MEETS_ALL, checked.cost)
        else:
            merit = _Merit(_Standing.FAILS if figures.connected else _Standing.FALLS_APART, checked.verdict.excess)
        less = _LESS_COST if figures.holds else _LESS_EXCESS
        progress = merit < _Merit(self._merit.standing, (1 - less) * self._merit.figure)
        self._stale = self._stale + 1 if is_last and not progress else 0
        if merit < self._merit:
            self._best = checked
            self._merit = merit
