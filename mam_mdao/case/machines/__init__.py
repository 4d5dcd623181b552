"""The table `[machine]`, which is a union of one table for each process. Its key `preset` selects among them."""

from typing import Annotated, Any, Union

from pydantic import Discriminator, GetPydanticSchema, Tag

from mam_mdao.case.machines.base import Machine
from mam_mdao.case.machines.electron_beam import ElectronBeamMachine
from mam_mdao.case.machines.laser import LaserMachine

# To add a process, list its table here and its `Process` in process/choice.py, under the same name.
MACHINES: dict[str, type[Machine]] = {"ebm": ElectronBeamMachine, "laser": LaserMachine}
DEFAULT_MACHINE = "ebm"


def preset_of(table: Any, default: str = DEFAULT_MACHINE) -> str:
    """The preset that a table names, whether the table is validated or still a dict."""
    name = table.get("preset", default) if isinstance(table, dict) else getattr(table, "preset", default)
    return str(name).strip().lower()


def machine_with_key(table: str, key: str) -> str | None:
    """The preset of the first machine that has this key as its own."""
    return next((name for name, machine in MACHINES.items() if key in machine.own_keys().get(table, ())), None)


def machine_with_material(material: str) -> str | None:
    """The preset of the first machine that has values for this material."""
    return next((name for name, machine in MACHINES.items() if material in machine.materials), None)


def _union_schema(_: Any, handler: Any) -> Any:
    """Built whenever the case's schema is, so that `Case.model_rebuild` finds a machine that is listed later."""
    tagged = tuple(Annotated[machine, Tag(f"<{name}>")] for name, machine in MACHINES.items())
    union = Annotated[Union[tagged], Discriminator(lambda table: f"<{preset_of(table)}>")]  # type: ignore[valid-type]  # noqa: UP007
    return handler.generate_schema(union)


AnyMachine = Annotated[Machine, GetPydanticSchema(_union_schema)]
