"""The two things that are done in stages: the model's calculation, and a study."""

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
    """

    name: str
    component: type
    gives: tuple[str, ...]
    options: dict[str, Any] = field(default_factory=dict)
    renames: dict[str, str] = field(default_factory=dict)
    may_give: tuple[str, ...] = ()
    must_read: tuple[str, ...] = ()


@dataclass(frozen=True)
class StudyStage:
    """One optimization of a study: what it frees, and what it minimizes."""

    shape: bool  # density is free
    process: str  # power, and speed with `free_speed`, is "fixed", a "map", or "uniform" over the part
    objective: str = "cost"
    taken_on: tuple[str, ...] | None = None  # of the constraints that wait until they are needed; see Requirement

    @property
    def minimizes_cost(self) -> bool:
        return self.objective == "cost"

    def is_verified(self, case: Case) -> bool:
        """Whether the part as built is held to the limits, and not only the optimizer's smooth design."""
        return case.design.projection and case.design.local_strength and self.minimizes_cost
