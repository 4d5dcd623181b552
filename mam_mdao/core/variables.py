"""The table of the model's variables: their shapes, units and meanings."""

import math
from typing import Any

import numpy as np

from mam_mdao.case.machines import MACHINES
from mam_mdao.case.schema import Case
from mam_mdao.fem.voxel.structure import Structure

# name: (shape, units, description)
VARIABLES: dict[str, tuple[str, str | None, str]] = {
    "design_density": ("elements", "unitless", "Density variables, before the filter"),
    "design_power": ("elements", "W", "Beam power variables"),
    "design_speed": ("elements", "mm/s", "Beam speed variables"),
    "design_setting": ("elements", "unitless", "Setting variables, from 0 for a laser's strongest to its fastest"),
    "power_offset": ("scalar", "W", "Added to the power of every element"),
    "speed_offset": ("scalar", "mm/s", "Added to the speed of every element"),
    "filtered_density": ("elements", "unitless", "Density after the filter"),
    "mirrored_density": ("elements", "unitless", "Density made symmetric"),
    "supported_density": ("elements", "unitless", "Density without its overhangs"),
    "sharpness": ("scalar", "unitless", "Steepness β of the projection"),
    "density": ("elements", "unitless", "Density that is built"),
    "eroded_density": ("elements", "unitless", "Density of the thinned design that carries the loads"),
    "power": ("elements", "W", "Beam power"),
    "speed": ("elements", "mm/s", "Beam speed"),
    "setting": ("elements", "unitless", "Number of the laser's qualified setting"),
    "youngs_modulus": ("elements", "MPa", "Penalized Young's modulus"),
    "force": ("loads", "N", "Force of each load"),
    "moment": ("loads", "N*mm", "Moment of each load"),
    "pressure": ("by load", "MPa", "Pressure of each load"),
    "acceleration": ("accelerations", "mm/s**2", "Each acceleration"),
    "carried_mass": ("masses", "kg", "Each mass that the part carries"),
    "nodal_force": ("cases, nodes", "N", "Force of the pressures and the weights on each node in each load case"),
    "displacement": ("cases, nodes", "mm", "Displacement of each node in each load case"),
    "compliance": ("cases", "N*mm", "Work of the loads in each load case"),
    "bead_width": ("elements", "mm", "Width of the melt pool"),
    "yield_strength": ("elements", "MPa", "Yield strength of solid material at the local power and speed"),
    "allowable_compliance": ("scalar", "N*mm", "Compliance at which the whole part is at its allowable stress"),
    "compliance_excess": ("cases", "unitless", "Logarithm of compliance over allowable compliance"),
    "total_compliance": ("scalar", "N*mm", "Compliance summed over the load cases"),
    "stress": ("cases, elements", "MPa", "Von Mises stress of solid material at the element's strain"),
    "stress_weight": ("elements", "unitless", "Local correction of the stress, from checks of the built part"),
    "stress_scale": ("scalar", "unitless", "Correction of the aggregated stress"),
    "stress_excess": ("scalar", "unitless", "Logarithm of the aggregated stress over the allowable"),
    "displacement_scale": ("limits", "unitless", "Correction of each aggregated displacement"),
    "displacement_excess": ("limits", "unitless", "Logarithm of each limited load's displacement over its limit"),
    "buckling_scale": ("scalar", "unitless", "Correction of the aggregated buckling modes"),
    "buckling_excess": ("scalar", "unitless", "Logarithm of the least buckling factor allowed over the aggregated one"),
    "frequency_scale": ("scalar", "unitless", "Correction of the aggregated vibration modes"),
    "frequency_excess": ("scalar", "unitless", "Logarithm of the least frequency allowed over the aggregated, squared"),
    "bolt_scale": ("scalar", "unitless", "Correction of the aggregated demand on the bolts"),
    "bolt_excess": ("scalar", "unitless", "Logarithm of the aggregated clamping force needed over the preload"),
    "wall_width": ("elements", "mm", "Width of the wall that each element is part of, in its layer"),
    "fitted_bead_width": ("elements", "mm", "Bead width, held to the width of the wall"),
    "melt_excess": ("pair", "unitless", "Logarithm of how far the melt pool is too shallow, and too deep"),
    "volume": ("scalar", "mm**3", "Volume of material"),
    "volume_fraction": ("scalar", "unitless", "Volume over that of the design space"),
    "mass": ("scalar", "kg", "Mass of the part"),
    "envelope_mass": ("scalar", "kg", "Mass of the design space if it were solid"),
    "surface_area": ("scalar", "mm**2", "Area of the part's surface"),
    "overhang_area": ("scalar", "mm**2", "Area that needs support, seen from the plate"),
    "plate_area": ("scalar", "mm**2", "Area that stands on the plate"),
    "side_area": ("scalar", "mm**2", "Area that a laser's contours draw"),
    "build_height": ("scalar", "mm", "Height of the part over the plate"),
    "support_volume": ("scalar", "mm**3", "Space that the supports fill"),
    "melting_time": ("scalar", "h", "Time for a laser to melt the part"),
    "contour_time": ("scalar", "h", "Time for a laser to draw each layer's outline"),
    "recoating_time": ("scalar", "h", "Time for a laser machine to spread each layer"),
    "support_time": ("scalar", "h", "Time for a laser to melt the supports"),
    "build_time": ("scalar", "h", "Time to scan and recoat every layer"),
    "beam_energy": ("scalar", "kW*h", "Energy that the beam takes"),
    "material_price": ("scalar", "USD/kg", "Price of powder"),
    "machine_rate": ("scalar", "USD/h", "Investment and maintenance for each hour of use"),
    "labor_rate": ("scalar", "USD/h", "Price of labor"),
    "electricity_price": ("scalar", "USD/(kW*h)", "Price of electricity"),
    "material_cost": ("scalar", "USD", "Powder in the part"),
    "waste_cost": ("scalar", "USD", "Unmelted powder that is lost"),
    "machine_cost": ("scalar", "USD", "Machine time"),
    "labor_cost": ("scalar", "USD", "Labor"),
    "beam_energy_cost": ("scalar", "USD", "Electricity for the beam"),
    "idle_energy_cost": ("scalar", "USD", "Electricity for the rest of the machine"),
    "rejects_cost": ("scalar", "USD", "Share of the builds that fail"),
    "cost": ("scalar", "USD", "Cost of one good part"),
}


def variable_names(case: Case) -> set[str]:
    """The names that mean in this case what the table says. A discipline may reuse those of other processes."""
    foreign = {name for machine in MACHINES.values() for name in machine.variables} - case.machine.variables
    return VARIABLES.keys() - foreign


def variable_metadata(structure: Structure, name: str, value: Any = None) -> dict[str, Any]:
    """The arguments of `add_input` or `add_output` for a variable of the table."""
    kind, units, description = VARIABLES[name]
    mesh, case = structure.mesh, structure.case
    cases = len(case.load_cases)
    shape = {
        "scalar": (1,),
        "pair": (2,),
        "elements": (mesh.n_elements,),
        "loads": (len(case.load), 3),
        "by load": (len(case.load),),
        "accelerations": (len(case.acceleration), 3),
        "masses": (len(case.mass),),
        "limits": (sum(load.max_displacement is not None for load in case.load),),
        "cases": (cases,),
        "cases, elements": (cases, mesh.n_elements),
        "cases, nodes": (cases, mesh.n_nodes, 3),
    }[kind]
    distributed = structure.share.distributed and kind.endswith(("elements", "nodes"))
    shape = (math.prod(shape),) if distributed else shape  # OpenMDAO splits the first axis only; see `by_case`
    return {
        "val": np.zeros(shape) if value is None else np.full(shape, value),
        "units": units,
        "desc": description,
        "distributed": distributed,
    }
