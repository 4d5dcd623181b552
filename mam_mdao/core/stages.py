"""The stages of the model's calculation, and the stages of a study."""

from dataclasses import dataclass, field
from typing import Any

from mam_mdao.case.schema import Case


@dataclass(frozen=True, eq=False)
class Stage:
    """A place in the model, which its own component fills unless a discipline replaces it.

    Attributes
    ----------
    name
        The name of the subsystem, and what a discipline's `replaces` says.
    component
        The class of the component.
    gives
        The outputs that the rest of the model needs.
    options
        The component's options, besides `structure`.
    renames
        Inputs that are fed from a variable of another name.
    may_give
        Further outputs of the component, which a replacement may leave out.
    must_read
        Inputs without which a replacement would miss some of the case.
    corrected
        Inputs that a run sets between its steps. Each starts at 1.
    """

    name: str
    component: type
    gives: tuple[str, ...]
    options: dict[str, Any] = field(default_factory=dict)
    renames: dict[str, str] = field(default_factory=dict)
    may_give: tuple[str, ...] = ()
    must_read: tuple[str, ...] = ()
    corrected: tuple[str, ...] = ()


@dataclass(frozen=True)
class StudyStage:
    """One optimization of a study: its variables, its objective, and which optional constraints it has.

    Attributes
    ----------
    shape
        Whether the density is free.
    process
        Whether the power, and with `free_speed` the speed, is "fixed", a "map", or "uniform" over the part.
    taken_on
        The constraints that have been activated on demand. With None, the case decides.
    cap_bounds
        The model's bound for each cap that is a constraint; see `optimize.caps`. With None, all caps are constraints
        with the bounds of the case.
    """

    shape: bool
    process: str
    objective: str = "cost"
    taken_on: tuple[str, ...] | None = None
    cap_bounds: dict[str, float] | None = None

    @property
    def minimizes_cost(self) -> bool:
        return self.objective == "cost"

    def is_verified(self, case: Case) -> bool:
        """Whether checks of the part as built correct the stress constraint during the optimization."""
        return case.design.projection and case.design.local_strength and self.minimizes_cost

    def bounds_of(self, caps: dict[str, float]) -> dict[str, float]:
        """Those of a requirement's caps that are constraints in this stage, with the model's bounds."""
        if self.cap_bounds is None:
            return caps
        return {name: bound for name, bound in self.cap_bounds.items() if name in caps}
