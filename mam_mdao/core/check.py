"""The outcome of one check of a part as built."""

import math
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np


@dataclass(frozen=True, eq=False)
class Check:
    """The outcome of one check of a part as built. It passes if it has no failures.

    Attributes
    ----------
    name
        What `as_built.checks` calls it. A failed check tightens the constraint of this name or, if its requirement has
        none of this name, all of that requirement's.
    failures
        What is wrong, in words.
    excess
        How far the part is over the limit, as a share of it; negative if it is under. Without it, a failed check
        tightens its constraints by a fixed step.
    decides_holds
        Whether `as_built.holds` rests on the check.
    feedback
        What else the requirement learns from the check, as arrays by name.
    reading
        What was measured and what is allowed, in a few words, for the list of checks in a verdict.
    """

    name: str
    failures: list[str] = field(default_factory=list)
    excess: float | None = None
    decides_holds: bool = True
    feedback: dict[str, Any] = field(default_factory=dict)
    reading: str = ""

    @classmethod
    def not_made(cls, name: str, decides_holds: bool = True) -> Self:
        """A check that could not be made, which is no pass."""
        return cls(name, [f"the check {name} was not made"], math.inf, decides_holds, reading="not made")

    @classmethod
    def at_most(cls, name: str, value: Any, limit: float, units: str = "") -> Self:
        """The check that a value, or the largest of an array, is no more than a limit. One that is not a number fails.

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
        """
        largest = float(np.max(value))
        excess = (largest - limit) / (abs(limit) or 1)
        measured, allowed = (f"{number:.4g} {units}".strip() for number in (largest, limit))
        reading = f"{measured}; at most {allowed}"
        if largest <= limit:
            return cls(name, excess=excess, reading=reading)
        message = f"as built, {name} is {measured}, and its limit is {allowed}"
        return cls(name, [message], math.inf if math.isnan(excess) else excess, reading=reading)
