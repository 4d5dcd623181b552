"""The base class of disciplines, and their lookup by entry point."""

import os
from collections.abc import Iterator
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, ClassVar

from pydantic import Field, ValidationInfo

from mam_mdao.case.tables import Table

ENTRY_POINTS = "mam_mdao.disciplines"


class Discipline(Table):
    """An OpenMDAO system that is added to the model or replaces one of its stages, and what it contributes.

    The fields of a subclass are its keys in a `[[discipline]]` table. The system's variables are all promoted: it reads
    any of the model's by name, and the methods below name the system's own variables.

    Attributes
    ----------
    replaces
        The name of the stage that the discipline replaces, such as "simp" or "process_map". Its system must give
        that stage's outputs.
    """

    use: str = Field(default="", description="the name that the discipline is installed under")
    replaces: ClassVar[str | None] = None

    def system(self, structure: Any) -> Any:
        """A new component or group for the meshed case, a `Structure`."""
        raise NotImplementedError(f"{type(self).__name__} needs a method system(structure)")

    def cost_lines(self) -> dict[str, str]:
        """The cost lines that the discipline adds, each with the output that gives it in USD for one good part."""
        return {}

    def constraints(self) -> dict[str, float]:
        """Outputs with their upper bounds. An output whose bound is zero should be of order 1."""
        return {}

    def design_variables(self) -> dict[str, tuple[float, float]]:
        """Inputs for the optimizer to choose, with their bounds."""
        return {}

    def figures(self) -> list[str]:
        """Scalar outputs to report."""
        return []

    def check(self, part: Any) -> list[Any]:
        """Check the part as built, and so make the discipline a requirement.

        A part that fails does not hold. In the continuation of `printable`, a failure also tightens constraints.

        Parameters
        ----------
        part
            A `BuiltPart`.

        Returns
        -------
        list of Check
        """
        return []

    def data_files(self) -> list[Path]:
        """The files that the discipline reads. A run is not resumed after one of them has changed.

        By default they are the files that its keys name. List here any others.
        """
        return list(_files_in(self.model_dump(exclude={"use"})))

    @property
    def name(self) -> str:
        """The name that the discipline is installed under, or else the name of its class."""
        return self.use or type(self).__name__


def _files_in(value: Any) -> Iterator[Path]:
    if isinstance(value, dict | list | tuple):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _files_in(each)
    elif isinstance(value, str | Path) and os.path.isfile(value):  # noqa: PTH113  (Path.is_file raises on long text)
        yield Path(value)


def installed_disciplines() -> list[str]:
    return sorted(entry_points(group=ENTRY_POINTS).names)


def discipline_class(name: object) -> type[Discipline]:
    """The class that is installed under this name. A case file can name an entry point, but never other code."""
    for point in entry_points(group=ENTRY_POINTS):
        if point.name.lower() == str(name).lower():
            kind = point.load()
            if not (isinstance(kind, type) and issubclass(kind, Discipline)):
                raise ValueError(f"{point.value}, installed as {name!r}, is not a subclass of mam_mdao.Discipline")
            return kind
    raise ValueError(
        f"use = {name!r} names no installed discipline; choose from {', '.join(installed_disciplines())}, "
        "or install the package that has it"
    )


def validate_discipline(value: Any, info: ValidationInfo) -> Any:
    """A `[[discipline]]` table as an instance of the class that it names."""
    if not isinstance(value, dict):
        return value
    return discipline_class(value.get("use")).model_validate(value, context=info.context)
