"""The paper's process: an electron beam that scans the whole design space, with beads several millimetres wide."""

import math
from typing import Any, cast

import numpy as np

from mam_mdao.case.machines.electron_beam import ElectronBeamMachine, melt_pool
from mam_mdao.case.schema import Case
from mam_mdao.core.component import ModelComponent
from mam_mdao.core.part import Part
from mam_mdao.core.stages import Stage
from mam_mdao.geometry.grid import axis_of
from mam_mdao.geometry.solids.undersides import Measures
from mam_mdao.process.base import Amounts, Beam, Linear, Process, weighted_mean
from mam_mdao.process.envelope import Envelope

_MELT_STEEPNESS = 100.0  # of the paper's step function G(x)
_MELT_THRESHOLD = 0.1  # the density at the step


def melted_share(density: Any) -> Any:
    """G(x) = 1 / (1 + exp(−100 (x − 0.1))): all but the lowest densities are melted completely."""
    return 1 / (1 + np.exp(-_MELT_STEEPNESS * (density - _MELT_THRESHOLD)))


def _void_pitch(case: Case) -> float:
    return cast(ElectronBeamMachine, case.machine).void_pitch


def passes(case: Case, size: float, melted: Any, bead_width: Any) -> Any:
    """How often the beam crosses a voxel of this size in one layer."""
    return size * (2 * melted / bead_width + (1 - melted) / _void_pitch(case))


def scan_hours(case: Case, size: float, crossings: Any, speed: Any) -> Any:
    """The time to scan all layers of a voxel of this size."""
    return size**2 / (3600 * case.machine.layer_height) * crossings / speed


def recoat_hours(case: Case, sides: np.ndarray) -> float:
    """The time to recoat every layer of a box with these sides."""
    layers = math.ceil(sides[axis_of(case.domain.build_direction)] / case.machine.layer_height - 1e-9)
    return layers * case.machine.recoat_time


class BuildTime(ModelComponent):
    """t_i = Ve / (v h) · [2 G(x) / w + (1 − G(x)) / s_void] (equations 11 and 12), plus recoating; and Σ P t_i.

    With projection G(x) = x, which is the same for densities of 0 and 1, and whose derivative never vanishes.

    Inputs: `density`, `bead_width`, `power` and `speed` (elements).

    Outputs: `build_time` and `beam_energy` (1).
    """

    def setup(self) -> None:
        self.reads("density", "bead_width", "power", "speed")
        self.writes("build_time", "beam_energy")
        self.declare_partials("build_time", ["density", "bead_width", "speed"])
        self.declare_partials("beam_energy", "*")
        self._recoating = recoat_hours(self.structure.case, self.structure.extent)
        self._linear = self.structure.case.design.projection

    def _melted(self, inputs: Any) -> np.ndarray:
        return inputs["density"] if self._linear else melted_share(inputs["density"])

    def compute(self, inputs: Any, outputs: Any) -> None:
        case, size = self.structure.case, self.structure.mesh.grid.size
        hours = scan_hours(case, size, passes(case, size, self._melted(inputs), inputs["bead_width"]), inputs["speed"])
        outputs["build_time"] = self.structure.share.sum(hours.sum()) + self._recoating
        outputs["beam_energy"] = self.structure.share.sum(hours @ inputs["power"]) / 1000

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        case, size = self.structure.case, self.structure.mesh.grid.size
        melted, width = self._melted(inputs), inputs["bead_width"]
        per_pass = scan_hours(case, size, 1.0, inputs["speed"])
        hours = per_pass * passes(case, size, melted, width)
        per_pass *= size
        d_melted = 1.0 if self._linear else _MELT_STEEPNESS * melted * (1 - melted)
        kilowatts = inputs["power"] / 1000
        for name, derivative in (
            ("density", per_pass * d_melted * (2 / width - 1 / _void_pitch(case))),
            ("bead_width", -2 * per_pass * melted / width**2),
            ("speed", -hours / inputs["speed"]),
        ):
            partials["build_time", name] = derivative
            partials["beam_energy", name] = derivative * kilowatts
        partials["beam_energy", "power"] = hours / 1000


class ProcessMap(ModelComponent):
    """w = sqrt(8 A / π) with A = (a1 α P + a2) / v (equations 4 and 5), and σy = a3 / sqrt(w / 2) + a4 (equation 7).

    Inputs: `power` and `speed` (elements).

    Outputs: `bead_width` and `yield_strength` (elements).
    """

    def setup(self) -> None:
        self.reads("power", "speed")
        self.writes("bead_width", "yield_strength")
        self.declare_partials(["bead_width", "yield_strength"], ["power", "speed"], diagonal=True)

    def compute(self, inputs: Any, outputs: Any) -> None:
        material = self.structure.case.material
        outputs["bead_width"] = melt_pool.bead_width(material, inputs["power"], inputs["speed"])
        outputs["yield_strength"] = melt_pool.yield_strength(material, outputs["bead_width"])

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        material = self.structure.case.material
        width = melt_pool.bead_width(material, inputs["power"], inputs["speed"])
        hardening = 0.0 if material.yield_strength else melt_pool.yield_strength(material, width) - material.a4
        for name, relative in (  # the derivative of log w
            ("power", 0.5 / (inputs["power"] - melt_pool.melting_power(material))),
            ("speed", -0.5 / inputs["speed"]),
        ):
            partials["bead_width", name] = width * relative
            partials["yield_strength", name] = -0.5 * hardening * relative


class ElectronBeam(Process):
    """Electron beam melting; see docs/model.md."""

    def stages(self) -> list[Stage]:
        return [Stage("process_map", ProcessMap, ("bead_width", "yield_strength"))]

    def amount_stages(self) -> list[Stage]:
        drawn = {"bead_width": "fitted_bead_width"} if self._case.design.fit_beads else {}
        return [Stage("scanning", BuildTime, ("build_time", "beam_energy"), renames=drawn)]

    def start(self) -> Beam:
        case = self._case
        speed = case.machine.speed[1]
        return Beam(float(np.clip(case.design.initial_power, *case.power_range(speed))), speed)

    def ranges(self) -> dict[str, tuple[float, float]]:
        machine = self._case.machine
        if self._case.design.free_speed:
            return {"power": machine.power, "speed": machine.speed}
        return {"power": self._case.power_range(machine.speed[1])}

    def _width_and_strength(self, power: Any, speed: Any, setting: Any) -> tuple[Any, Any]:
        width = melt_pool.bead_width(self._case.material, power, speed)
        return width, melt_pool.yield_strength(self._case.material, width)

    def power_for(self, width: Any, speed: Any) -> Any:
        if self._case.own_process_map:
            return super().power_for(width, speed)
        return np.clip(melt_pool.power_for_width(self._case.material, width, speed), *self._case.machine.power)

    def speed_for(self, width: Any, power: Any) -> Any:
        if self._case.own_process_map:
            return super().speed_for(width, power)
        return np.clip((self.width(power, 1.0) / width) ** 2, *self._case.machine.speed)

    def _advice(self, name: str, value: float) -> str:
        is_cold = name == "power" and value <= melt_pool.melting_power(self._case.material)
        return "; it is too low to melt" if is_cold else super()._advice(name, value)

    def lost_powder(self) -> Linear:
        """A fraction of the unmelted powder in the design space."""
        rate = self._case.material.waste_rate
        return Linear({"envelope_mass": rate, "mass": -rate})

    def recoating(self) -> Linear:
        return Linear({}, recoat_hours(self._case, self._structure.extent))

    def rough_hours(self, volume: float, envelope: float) -> float:
        start = self.start()
        crossings = passes(self._case, 1.0, 1.0, self.width(start.power, start.speed))
        return float(scan_hours(self._case, 1.0, crossings, start.speed)) * envelope

    def _build_amounts(self, triangles: np.ndarray, measures: Measures, part: Part, envelope: Envelope) -> Amounts:
        case = self._case
        hours = energy = 0.0
        for density, volume, shares in (
            (1.0, measures.volume, part.built),
            (0.0, envelope.volume - measures.volume, 1 - part.built),
        ):
            crossings = passes(case, 1.0, melted_share(density), part.bead_width)
            hours_per_volume = scan_hours(case, 1.0, crossings, part.speed)
            hours += volume * weighted_mean(hours_per_volume, shares)
            energy += volume * weighted_mean(hours_per_volume * part.power, shares) / 1000
        return {"build_time": hours + recoat_hours(case, envelope.sides), "beam_energy": energy}

    def fields(self, part: Part) -> dict[str, np.ndarray]:
        melted = melted_share(part.built) if part.level_set is None else part.built
        return {"passes": passes(self._case, self._structure.mesh.grid.size, melted, part.bead_width)}
