"""The cost of the steps after the build: support removal, finishing, heat treatment and cutting from the plate."""

from typing import Annotated

import openmdao.api as om
from pydantic import Field

from mam_mdao.case.discipline import Discipline
from mam_mdao.case.tables import Dollars
from mam_mdao.case.units import in_unit
from mam_mdao.disciplines.products import Products
from mam_mdao.errors import InputError
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.process.areas import DEFAULT_SUPPORT_ANGLE, Areas
from mam_mdao.process.choice import process_of

PerArea = Annotated[float, in_unit("USD/mm^2"), Field(ge=0)]


class PostProcessing(Discipline):
    """A step whose price is not given costs nothing.

    If the process builds supports, as a laser does, its own cost includes building them. `support_price` is then only
    for their removal, and the process gives the areas.
    """

    use: str = "post_processing"
    support_price: PerArea = Field(
        default=0.0,
        description="per overhang area: to remove supports and, if the process does not cost that, to build them",
    )
    support_angle: Annotated[float, in_unit("degree")] = Field(
        default=DEFAULT_SUPPORT_ANGLE,
        ge=15,
        le=75,
        description="an underside that is flatter than this needs support; a laser uses `machine.support_angle`",
    )
    finishing_price: PerArea = Field(default=0.0, description='for the whole surface, such as `"0.1 USD/cm^2"`')
    heat_price: Annotated[float, in_unit("USD/kg")] = Field(default=0.0, ge=0, description="for heat treatment or HIP")
    heat_batch_price: Dollars = Field(default=0.0, description="for each load of the furnace")
    heat_batch_parts: int = Field(default=1, ge=1, description="the parts that share that load")
    removal_price: Dollars = Field(default=0.0, description="to take a part off the plate")
    cutting_price: PerArea = Field(default=0.0, description="to cut a part off the plate, per area that stands on it")

    def system(self, structure: Structure) -> om.Group:
        formulas = {
            "supports_cost": ("USD", "Support structures", [(1, "support_price", "overhang_area")]),
            "finishing_cost": ("USD", "Surface finishing", [(1, "finishing_price", "surface_area")]),
            "heat_treatment_cost": (
                "USD",
                "Heat treatment or HIP",
                [(1, "heat_price", "mass"), (1 / self.heat_batch_parts, "heat_batch_price")],
            ),
            "removal_cost": (
                "USD",
                "Removal from the plate",
                [(1, "removal_price"), (1, "cutting_price", "plate_area")],
            ),
        }
        inputs = {
            "support_price": ("USD/mm**2", "Price of supports", self.support_price),
            "finishing_price": ("USD/mm**2", "Price of finishing", self.finishing_price),
            "heat_price": ("USD/kg", "Price of heat treatment", self.heat_price),
            "heat_batch_price": ("USD", "Price of a furnace load", self.heat_batch_price),
            "removal_price": ("USD", "Price of removal from the plate", self.removal_price),
            "cutting_price": ("USD/mm**2", "Price of the cut from the plate", self.cutting_price),
        }
        group = om.Group()
        case = structure.case
        process = process_of(structure)
        if not process.builds_supports:
            group.add_subsystem("areas", Areas(structure=structure, angle=self.support_angle), promotes=["*"])
        elif self.support_angle not in (DEFAULT_SUPPORT_ANGLE, process.support_angle):
            raise InputError(
                f"{case.source}: discipline post_processing: support_angle: the machine builds supports under "
                f"{process.support_angle:g}°; set machine.support_angle instead"
            )
        group.add_subsystem("lines", Products(formulas=formulas, inputs=inputs), promotes=["*"])
        return group

    def cost_lines(self) -> dict[str, str]:
        return {line: f"{line}_cost" for line in ("supports", "finishing", "heat_treatment", "removal")}

    def figures(self) -> list[str]:
        return ["surface_area", "overhang_area", "plate_area"]
