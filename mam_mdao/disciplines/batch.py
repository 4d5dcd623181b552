"""Several parts in one build, which share its set-up and its recoating."""

import math
from typing import Annotated

import numpy as np
import openmdao.api as om
from pydantic import Field

from mam_mdao.case.discipline import Discipline
from mam_mdao.case.tables import Dollars, Length
from mam_mdao.case.units import in_unit
from mam_mdao.disciplines.products import Products
from mam_mdao.errors import InputError
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.geometry.grid import axis_of
from mam_mdao.process.base import Linear
from mam_mdao.process.choice import process_of


class Batch(Discipline):
    """The model charges each part a whole set-up and recoating. The line `batch_sharing` refunds the others' share.

    The footprint is that of the design space, so that the count does not jump as the shape changes.
    """

    use: str = "batch"
    chamber: tuple[Length, Length, Length] | None = Field(
        default=None, description="the two sides of the plate, then the height; `machine.chamber` when absent"
    )
    spacing: Annotated[float, in_unit("mm")] = Field(
        default=0.0, ge=0, description="the gap between neighbouring parts"
    )
    annual_volume: int | None = Field(
        default=None, ge=1, description="parts per year; when absent, every build is full"
    )
    annual_cost: Dollars = Field(default=0.0, description="the fixed cost per year, however many parts are made")

    def parts_that_fit(self, structure: Structure) -> int:
        """The number of parts that fit on the plate in rows, all with the same orientation."""
        chamber = self.chamber or structure.case.machine.chamber
        if chamber is None:
            raise InputError(f"{structure.case.source}: discipline batch: chamber: is missing; add it")
        sides, up = structure.extent, axis_of(structure.case.domain.build_direction)
        footprint, plate = np.delete(sides, up) + self.spacing, np.array(chamber[:2]) + self.spacing
        count = max(int(np.prod(np.floor(plate / turned + 1e-9))) for turned in (footprint, footprint[::-1]))
        if not count or sides[up] > chamber[2] * (1 + 1e-9):
            size = " × ".join(f"{side:g}" for side in (*np.delete(sides, up), sides[up]))
            raise InputError(
                f"{structure.case.source}: discipline batch: chamber: the design space of {size} mm does not fit; "
                "use a larger chamber, or another domain.build_direction"
            )
        return count

    def system(self, structure: Structure) -> om.Group:
        case, fit, volume = structure.case, self.parts_that_fit(structure), self.annual_volume
        if self.annual_cost and not volume:
            raise InputError(f"{case.source}: discipline batch: annual_cost needs an annual_volume; add one")
        parts = volume / math.ceil(volume / fit) if volume else fit
        recoating = process_of(structure).recoating()
        shared = Linear(recoating.coefficients, recoating.constant + case.machine.setup_time)
        saved = (1 / parts - 1) / (1 - case.costs.reject_rate)
        formulas = {
            "parts_per_build": ("unitless", "Parts in a build, on average", [(parts,)]),
            "batch_sharing_cost": (
                "USD",
                "Set-up and recoating that the other parts of the build pay for",
                [
                    *shared.terms(saved, "machine_rate"),
                    *shared.terms(saved, "labor_rate"),
                    *shared.terms(saved * case.machine.idle_power / 1000, "electricity_price"),
                ],
            ),
            "annual_share_cost": ("USD", "One part's share of the yearly cost", [(1 / (volume or 1), "annual_cost")]),
        }
        return Products(formulas=formulas, inputs={"annual_cost": ("USD", "Yearly cost of the part", self.annual_cost)})

    def cost_lines(self) -> dict[str, str]:
        return {"batch_sharing": "batch_sharing_cost", "annual_share": "annual_share_cost"}

    def figures(self) -> list[str]:
        return ["parts_per_build"]
