"""A discipline's checks and constraints as a requirement. `disciplines.hook` wires its system into the model."""

from mam_mdao.case.discipline import Discipline
from mam_mdao.case.schema import Case
from mam_mdao.core.built_part import BuiltPart
from mam_mdao.core.check import Check
from mam_mdao.core.stages import StudyStage
from mam_mdao.errors import InputError
from mam_mdao.requirements.base import Requirement


class AddedRequirement(Requirement):
    """A constraint without a check of its name is evaluated for the part as built."""

    def __init__(self, case: Case, discipline: Discipline) -> None:
        super().__init__(case)
        self._discipline = discipline
        self.is_modelled = type(discipline).check is Discipline.check

    def caps(self) -> dict[str, float]:
        return self._discipline.constraints() if self.is_modelled else {}

    def constraints(self, stage: StudyStage) -> dict[str, float]:
        if not stage.minimizes_cost:
            return {}
        return stage.bounds_of(self.caps()) if self.is_modelled else self._discipline.constraints()

    def check(self, built: BuiltPart) -> list[Check]:
        checks = self._discipline.check(built)
        if not isinstance(checks, list | tuple) or not all(isinstance(each, Check) for each in checks):
            raise InputError(
                f"{self.case.source}: discipline {self._discipline.name}: check must return a list of mam_mdao.Check"
            )
        checked = {check.name for check in checks}
        bounds = self._discipline.constraints()
        return [*checks, *(_bounded(built, name, bound) for name, bound in bounds.items() if name not in checked)]


def _bounded(built: BuiltPart, name: str, bound: float) -> Check:
    if not built.has_model_values:
        return Check.not_made(name, decides_holds=False)
    return Check.at_most(name, built.value(name), bound, decides_holds=False)
