import math
from typing import Any

import numpy as np

from mam_mdao.components.base import Stage
from mam_mdao.fem.structure import Structure
from mam_mdao.geometry.grid import axis_of

_STEEPNESS, _ONSET = 100.0, 0.1


def melted_share(density: np.ndarray) -> np.ndarray:
    """G(x) = 1 / (1 + exp(−100 (x − 0.1))): any but the faintest grey is melted in full."""
    return 1 / (1 + np.exp(-_STEEPNESS * (density - _ONSET)))


def passes(structure: Structure, melted: np.ndarray, bead_width: np.ndarray) -> np.ndarray:
    """How often the beam crosses each element in one layer."""
    return structure.mesh.grid.size * (2 * melted / bead_width + (1 - melted) / structure.case.machine.void_pitch)


def scan_hours(structure: Structure, crossings: Any, speed: np.ndarray) -> np.ndarray:
    """The time for each element, over all its layers."""
    return structure.mesh.grid.size**2 / (3600 * structure.case.machine.layer_height) * crossings / speed


def recoat_hours(structure: Structure) -> float:
    """Every layer of the design space's height is recoated."""
    case, mesh = structure.case, structure.mesh
    along = np.flatnonzero(mesh.cells.any(axis=tuple({0, 1, 2} - {axis_of(case.domain.build_direction)})))
    return math.ceil((np.ptp(along) + 1) * mesh.grid.size / case.machine.layer_height - 1e-9) * case.machine.recoat_time


class BuildTime(Stage):
    """t_i = Ve / (v h) · [2 G(x) / w + (1 − G(x)) / s_void] (equations 11 and 12), plus recoating; and Σ P t_i.

    With projection G(x) = x, which is the same on a black-and-white design and has a slope all the way there.
    """

    def setup(self) -> None:
        self.reads("density", "bead_width", "power", "speed")
        self.writes("build_time", "beam_energy")
        self.declare_partials("build_time", ["density", "bead_width", "speed"])
        self.declare_partials("beam_energy", "*")
        self._recoating, self._linear = recoat_hours(self.structure), self.structure.case.design.projection

    def _melted(self, inputs: Any) -> np.ndarray:
        return inputs["density"] if self._linear else melted_share(inputs["density"])

    def compute(self, inputs: Any, outputs: Any) -> None:
        crossings = passes(self.structure, self._melted(inputs), inputs["bead_width"])
        hours = scan_hours(self.structure, crossings, inputs["speed"])
        outputs["build_time"] = hours.sum() + self._recoating
        outputs["beam_energy"] = hours @ inputs["power"] / 1000

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        structure, melted, width = self.structure, self._melted(inputs), inputs["bead_width"]
        per_pass = scan_hours(structure, 1.0, inputs["speed"])
        hours = per_pass * passes(structure, melted, width)
        per_pass *= structure.mesh.grid.size
        slope = 1.0 if self._linear else _STEEPNESS * melted * (1 - melted)
        kilowatts = inputs["power"] / 1000
        for name, change in (
            ("density", per_pass * slope * (2 / width - 1 / structure.case.machine.void_pitch)),
            ("bead_width", -2 * per_pass * melted / width**2),
            ("speed", -hours / inputs["speed"]),
        ):
            partials["build_time", name] = change
            partials["beam_energy", name] = change * kilowatts
        partials["beam_energy", "power"] = hours / 1000
