"""The outcome of one check of a part as built."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np


@dataclass(frozen=True, eq=False)
class Check:
    """The outcome of one check of a part as built. It passes if it has no failures.

    Attributes
    ----------
    name
        Its name in `as_built.checks` and in the table of checks. A failed check tightens the constraint of this name
        or, if its requirement has none of this name, all of that requirement's.
    failures
        What is wrong, in words.
    excess
        How far the part is on the wrong side of the limit, as a fraction of the limit; negative if it passes. Without
        it, a failed check tightens its constraints by a fixed step.
    decides_holds
        Whether `as_built.holds` depends on the check.
    feedback
        Further results that the requirement's corrector uses, as arrays by name.
    reading
        What was measured and what is allowed, in a few words, for the table of checks.
    required
        Whether a part that fails the check is infeasible. If not, the check is only reported.
    """

    name: str
    failures: list[str] = field(default_factory=list)
    excess: float | None = None
    decides_holds: bool = True
    feedback: dict[str, Any] = field(default_factory=dict)
    reading: str = ""
    required: bool = True

    @classmethod
    def not_made(cls, name: str, decides_holds: bool = True) -> Self:
        """A check that could not be made, which is no pass."""
        return cls(name, [f"the check {name} was not made"], math.inf, decides_holds, reading="not made")

    @classmethod
    def at_most(cls, name: str, value: Any, limit: float, units: str = "", message: str = "", **fields: Any) -> Self:
        """The check that a value, or the largest of an array, is no more than a limit. NaN fails.

        Parameters
        ----------
        name
            Of the check.
        value
            As measured on the part.
        limit
            In the same units.
        units
            For the message.
        message
            Replaces the standard text of a failure.
        fields
            Other attributes of the check.
        """
        return cls._compared(name, float(np.max(value)), limit, 1, units, message, fields)

    @classmethod
    def at_least(cls, name: str, value: Any, limit: float, units: str = "", message: str = "", **fields: Any) -> Self:
        """The check that a value, or the smallest of an array, is no less than a limit; see `at_most`."""
        return cls._compared(name, float(np.min(value)), limit, -1, units, message, fields)

    @classmethod
    def _compared(
        cls, name: str, value: float, limit: float, sign: int, units: str, message: str, fields: dict[str, Any]
    ) -> Self:
        excess = math.inf if math.isnan(value) else sign * (value - limit) / (abs(limit) or 1)
        measured, allowed = (f"{number:.4g} {units}".strip() for number in (value, limit))
        failures = [message or f"as built, {name} is {measured}, and its limit is {allowed}"] if excess > 0 else []
        reading = f"{measured}; at {'most' if sign > 0 else 'least'} {allowed}"
        return replace(cls(name, failures, excess, reading=reading), **fields)
