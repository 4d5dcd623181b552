"""Energy and CO₂ of the powder, the build and the part's use."""

from typing import Annotated

import openmdao.api as om
from pydantic import Field

from mam_mdao.case import likely
from mam_mdao.case.discipline import Discipline
from mam_mdao.case.tables import Number
from mam_mdao.case.units import in_unit
from mam_mdao.disciplines.products import Products
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.process.choice import process_of

PerKilogram = Annotated[float, in_unit("USD/kg"), Field(ge=0)]
Energy = Annotated[float, in_unit("kWh/kg"), Field(ge=0)]


class LifeCycle(Discipline):
    """Powder and electricity include the rejected builds. The use phase counts only the good part."""

    use: str = "life_cycle"
    powder_energy: Energy = Field(description="the energy to make a kilogram of powder")
    powder_co2: Number = Field(ge=0, description="kg of CO₂ per kilogram of powder")
    electricity_co2: Annotated[float, in_unit("kg/kWh", likely.GRID_CARBON)] = Field(
        ge=0, description="CO₂ of the machine's electricity"
    )
    use_energy: Energy = Field(default=0.0, description="the energy to carry a kilogram for the part's life")
    use_co2: Number = Field(default=0.0, ge=0, description="kg of CO₂ to carry a kilogram for the part's life")
    use_price: PerKilogram = Field(default=0.0, description="the cost to carry a kilogram for the part's life")
    carbon_price: Annotated[float, in_unit("USD/kg", likely.CARBON_PRICE)] = Field(
        default=0.0, ge=0, description='the price of CO₂, such as `"80 USD/t"`'
    )
    max_co2: Annotated[float, in_unit("kg"), Field(gt=0)] | None = Field(
        default=None, description="the maximum CO₂ of one part"
    )

    def system(self, structure: Structure) -> om.Group:
        machine = structure.case.machine
        builds, idle = 1 / (1 - structure.case.costs.reject_rate), machine.idle_power / 1000
        lost = process_of(structure).lost_powder()
        formulas = {
            "powder_mass": ("kg", "Powder used", [(builds, "mass"), *lost.terms(builds)]),
            "build_energy": (
                "kW*h",
                "Electricity for the build",
                [(builds, "beam_energy"), (builds * idle, "build_time"), (builds * idle * machine.setup_time,)],
            ),
            "powder_energy": ("kW*h", "Energy to make the powder", [(self.powder_energy, "powder_mass")]),
            "use_energy": ("kW*h", "Energy to carry the part", [(self.use_energy, "mass")]),
            "energy": ("kW*h", "Total energy", [(1, "powder_energy"), (1, "build_energy"), (1, "use_energy")]),
            "powder_co2": ("kg", "CO2 of the powder", [(self.powder_co2, "powder_mass")]),
            "build_co2": ("kg", "CO2 of the build", [(self.electricity_co2, "build_energy")]),
            "use_co2": ("kg", "CO2 of carrying the part", [(self.use_co2, "mass")]),
            "co2": ("kg", "Total CO2", [(1, "powder_co2"), (1, "build_co2"), (1, "use_co2")]),
            "use_cost": ("USD", "Cost of carrying the part", [(1, "use_price", "mass")]),
            "carbon_cost": ("USD", "Cost of the CO2", [(1, "carbon_price", "co2")]),
        }
        prices = {
            "use_price": ("USD/kg", "Price of carrying a kilogram", self.use_price),
            "carbon_price": ("USD/kg", "Price of CO2", self.carbon_price),
        }
        return Products(formulas=formulas, inputs=prices)

    def cost_lines(self) -> dict[str, str]:
        return {"use": "use_cost", "carbon": "carbon_cost"}

    def constraints(self) -> dict[str, float]:
        return {} if self.max_co2 is None else {"co2": self.max_co2}

    def figures(self) -> list[str]:
        return [f"{phase}{kind}" for kind in ("energy", "co2") for phase in ("powder_", "build_", "use_", "")]
