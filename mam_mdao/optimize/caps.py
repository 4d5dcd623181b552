"""Steers a run so that its polished part meets the caps: the volume fraction, and bounds such as one on CO₂.

Polishing removes up to two thirds of the material, so a cap means little for the design before it. The first attempt
therefore has no caps, and a cap that its part meets costs nothing. Each later attempt bounds the model by the value
that it had in the attempt before, moved by as much as the polished part was off the cap. Once there are
attempts on both sides of the cap, the bound is interpolated between them.
"""

import numpy as np
import openmdao.api as om

from mam_mdao.optimize.checkpoint import Snapshot
from mam_mdao.requirements import caps_of
from mam_mdao.verification.verdict import CheckedDesign
from mam_mdao.verification.verifier import Verifier

MAX_ATTEMPTS = 4  # each is a whole run
_TARGET_MARGIN = 0.015  # of a cap; with less, more attempts end just over it
_MAX_UNUSED = 0.04  # of a cap; a part with a larger margin is probably more expensive than it needs to be


class CapSearch:
    """The attempts of one run.

    Attributes
    ----------
    bounds
        The model's bounds for the next attempt, as in `StudyStage.cap_bounds`.
    best
        The best part of all attempts.
    """

    def __init__(self, verifier: Verifier) -> None:
        self._verifier = verifier
        self._caps = caps_of(verifier.structure.case)
        self.bounds: dict[str, float] = {}
        self.best: CheckedDesign | None = None
        self._attempts = 0
        # For each cap, the excess and the model's value in the last attempt that was under it, and in the last over it.
        self._brackets: dict[str, np.ndarray] = {}

    def _excesses(self, checked: CheckedDesign) -> dict[str, float]:
        return {check.name: check.excess or 0.0 for check in checked.verdict.all_checks if check.name in self._caps}

    def _merit(self, checked: CheckedDesign) -> tuple[bool, int, float, float]:
        """Lower is better."""
        others = sum(check.name not in self._caps for check in checked.verdict.unmet)
        return not checked.verdict.figures.holds, others, max(0, *self._excesses(checked).values()), checked.cost

    def consider(self, checked: CheckedDesign) -> None:
        if self.best is None or self._merit(checked) < self._merit(self.best):
            self.best = checked

    def plan_attempt(self, latest: CheckedDesign, problem: om.Problem) -> bool:
        """Set the `bounds` for another attempt, if one is worthwhile. The problem is at the `latest` design."""
        self._attempts += 1
        excesses = self._excesses(latest)
        active = {name: excess for name, excess in excesses.items() if excess > 0 or name in self.bounds}
        if not active or -_MAX_UNUSED <= max(active.values()) <= 0 or not np.isfinite(list(active.values())).all():
            return False
        if self._attempts == MAX_ATTEMPTS or not latest.verdict.figures.holds:
            return False
        for name, excess in active.items():
            modelled = float(np.max(problem[name]))
            if excess > 0:  # the model may have been unable to reach its bound
                modelled = min(modelled, self.bounds.get(name, np.inf))
            self._brackets.setdefault(name, np.full((2, 2), np.nan))[int(excess > 0)] = excess, modelled
            self.bounds[name] = self._next_bound(name, excess, modelled)
        return True

    def _next_bound(self, name: str, excess: float, modelled: float) -> float:
        if np.isfinite(bracket := self._brackets[name]).all():
            return float(np.interp(-_TARGET_MARGIN, *bracket.T))
        cap = self._caps[name]
        size = abs(cap) or 1
        built = cap + excess * size
        # A change of the process shifts both values equally, and a change of the volume scales them. The shorter step
        # comes first, since one that is too long ends at the most expensive process, far under the cap.
        gain = modelled / built if name in self.bounds and min(cap, built, modelled) > 0 else 1.0
        return modelled - gain * (excess + _TARGET_MARGIN) * size

    def snapshot(self) -> Snapshot:
        return {
            "attempts": self._attempts,
            "bounds": dict(self.bounds),
            "brackets": dict(self._brackets),
            "best": self._verifier.snapshot_of(self.best),
        }

    def restore(self, saved: Snapshot) -> None:
        self._attempts = saved["attempts"]
        self.bounds = saved.get("bounds", {})
        self._brackets = saved.get("brackets", {})
        self.best = self._verifier.restored(saved.get("best"))
