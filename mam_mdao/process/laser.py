"""Laser powder-bed fusion: the beam melts only the part and its supports, and waits while each layer is recoated.

The build rate is `machine.volume_rate`, the rate of a qualified setting, or, if calibrated, speed · hatch · layer.
"""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from mam_mdao.case.machines.laser import LaserMachine
from mam_mdao.case.material import Strengths, weakest
from mam_mdao.case.schema import Case
from mam_mdao.core.component import ModelComponent
from mam_mdao.core.part import Part
from mam_mdao.core.stages import Stage
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.geometry.solids import undersides
from mam_mdao.process.base import Amounts, Beam, Linear, Process, weighted_mean
from mam_mdao.process.envelope import Envelope
from mam_mdao.process.supports import Outline, Supports

_TIMES = ("melting_time", "contour_time", "recoating_time", "support_time")
_NOMINAL_WIDTH = 0.1  # mm; a placeholder for the bead of an uncalibrated laser, which affects no result
# The RAMP penalty on a blend of two settings. A larger one gives fewer blends, but holds on to the slower setting.
_RAMP_PENALTY = 3.0


class _Settings:
    """The qualified settings, numbered from the strongest to the fastest. Dominated settings come last.

    Between two indices, the strength is interpolated linearly, and the time by RAMP, which favours the slower setting.
    """

    def __init__(self, machine: LaserMachine, own: float | Strengths) -> None:
        rows = [(weakest(each.yield_strength or own), each.volume_rate, each.name) for each in machine.setting]
        undominated: list[tuple[float, float, str]] = []
        dominated: list[tuple[float, float, str]] = []
        for row in sorted(rows or [(weakest(own), machine.volume_rate, "")], reverse=True):
            (dominated if undominated and row[1] <= undominated[-1][1] else undominated).append(row)
        strengths, rates, names = zip(*undominated, *dominated, strict=True)
        self.n_undominated = len(undominated)
        self.names = names if rows else ()
        self.strengths = np.array(strengths)
        self.seconds = 1 / np.array(rates)  # for each mm³

    def strength(self, setting: Any) -> tuple[Any, Any]:
        return self._blend(self.strengths, setting, 0.0)

    def seconds_per_volume(self, setting: Any) -> tuple[Any, Any]:
        return self._blend(self.seconds, setting, _RAMP_PENALTY)

    def _blend(self, values: np.ndarray, setting: Any, ramp: float) -> tuple[Any, Any]:
        """The interpolated value and its derivative."""
        if setting is None or len(values) == 1:
            return values[0], 0.0
        first = np.clip(np.ceil(np.real(setting)).astype(int) - 1, 0, len(values) - 2)
        share = setting - first
        step = values[first + 1] - values[first]
        damping = 1 + ramp * (1 - share)
        return values[first] + step * share / damping, step * (1 + ramp) / damping**2


class Laser(Process):
    """Laser powder-bed fusion; see docs/laser.md."""

    figures = (*_TIMES, "support_volume")
    builds_supports = True

    def __init__(self, structure: Structure | Case) -> None:
        super().__init__(structure)
        self._machine = cast(LaserMachine, self._case.machine)
        self._window = self._machine.window
        assert self._case.material.yield_strength
        self._settings = _Settings(self._machine, self._case.material.yield_strength)
        self.support_angle = self._machine.support_angle
        self.support_fill = self._machine.support_fill
        self.names = self._settings.names
        self.has_free_beam = self._window is not None
        self.is_mapped = bool(self.names or self._case.own_process_map)  # otherwise one beam is best ones

    def stages(self) -> list[Stage]:
        return [Stage("process_map", LaserMap, ("bead_width", "yield_strength"))]

    def amount_stages(self) -> list[Stage]:
        return [
            Stage("outline", Outline, ("surface_area", "side_area", "build_height")),
            Stage("supports", Supports, ("support_volume", "overhang_area", "plate_area")),
            Stage("scanning", LaserTime, ("build_time", "beam_energy"), may_give=_TIMES),
        ]

    def start(self) -> Beam:
        """The strongest setting. If calibrated, the fastest sound beam, at the initial power if the machine has it."""
        machine = self._machine
        if self._window:
            power = self._case.design.initial_power
            found = self._window.fastest(power if power <= machine.power[1] else None)
            assert found
            return Beam(*found)
        return Beam(machine.power[1], machine.speed[1], 0 if self.names else None)

    def ranges(self) -> dict[str, tuple[float, float]]:
        if self._window:
            return {"power": self._machine.power, "speed": self._machine.speed}
        return {"setting": (0, self._settings.n_undominated - 1)} if self.names else {}

    def _width_and_strength(self, power: Any, speed: Any, setting: Any) -> tuple[Any, Any]:
        width = self._window.melt_width(power, speed) if self._window else _NOMINAL_WIDTH
        ones = np.ones(np.broadcast(power, speed).shape)
        return width * ones, self._settings.strength(setting)[0] * ones

    def strength_derivative(self, setting: Any) -> Any:
        return self._settings.strength(setting)[1]

    def hours_per_volume(self, speed: Any, setting: Any) -> tuple[Any, Any]:
        """The hours per mm³, and their derivative with respect to the speed if calibrated, or else to the setting."""
        machine = self._machine
        if self._window:
            hours = 1 / (3600 * speed * machine.hatch_spacing * machine.layer_height)
            return hours, -hours / speed
        seconds, derivative = self._settings.seconds_per_volume(setting)
        return seconds / 3600, derivative / 3600

    def contouring(self) -> Linear:
        """The time to trace the outlines of all layers, in hours."""
        return Linear({"side_area": 1 / (3600 * self._machine.contour_speed * self._machine.layer_height)})

    def recoating(self) -> Linear:
        return Linear({"build_height": self._machine.recoat_time / self._machine.layer_height})

    def times(self, values: Any, unit_time: Any, power: Any) -> dict[str, Any]:
        """The times and the beam's energy, from a part's measures, its mean hours per mm³ and its mean power."""
        times = {
            "melting_time": unit_time * values["volume"],
            "contour_time": self.contouring().evaluate(values),
            "recoating_time": self.recoating().evaluate(values),
            "support_time": unit_time * self._machine.support_fill * values["support_volume"],
        }
        total = sum(times.values())
        return times | {"build_time": total, "beam_energy": (total - times["recoating_time"]) * power / 1000}

    def lost_powder(self) -> Linear:
        """The supports, and a fraction of all that is melted. It does not depend on the design space."""
        material = self._case.material
        supports = (1 + material.waste_rate) * material.density * self._machine.support_fill
        return Linear({"mass": material.waste_rate, "support_volume": supports})

    def rough_hours(self, volume: float, envelope: float) -> float:
        start = self.start()
        return volume * self.hours_per_volume(start.speed, start.setting)[0]

    def _build_amounts(
        self, triangles: np.ndarray, measures: undersides.Measures, part: Part, envelope: Envelope
    ) -> Amounts:
        amounts = {
            "side_area": measures.side_area,
            "build_height": measures.build_height,
            "support_volume": undersides.support_volume(triangles, self._up, self.support_angle),
        }
        unit_time = weighted_mean(self.hours_per_volume(part.speed, part.setting)[0], part.built)
        return amounts | self.times(
            amounts | {"volume": measures.volume}, unit_time, weighted_mean(part.power, part.built)
        )

    def supports(self, triangles: np.ndarray) -> undersides.Pillars:
        return undersides.pillars(triangles, self._up, self.support_angle)

    def fields(self, part: Part) -> dict[str, np.ndarray]:
        return {} if part.setting is None else {"setting": part.setting}

    def label(self, beam: Beam) -> str:
        if self._window:
            return super().label(beam)
        return self.names[round(beam.setting or 0)] if self.names else f"{self._machine.volume_rate:g} mm³/s"

    def single_settings(self) -> list[int]:
        return list(range(self._settings.n_undominated)) if self._settings.n_undominated > 1 else []

    def at_settings(self, part: Part, needed: np.ndarray | None = None) -> Part:
        if part.setting is None:
            return part
        if needed is None:  # a blend is built at the stronger of its two
            setting = np.floor(part.setting + 1e-6)
        else:
            strong_enough = self._settings.strengths[: self._settings.n_undominated, None] >= needed
            setting = np.maximum(strong_enough.sum(axis=0) - 1.0, 0)
        return replace(part, setting=setting, yield_strength=self(part.power, part.speed, setting)[1])

    def _advice(self, name: str, value: float) -> str:
        if self._window or name == "setting":
            return super()._advice(name, value)
        return "; only a calibrated laser has a choice, so set machine.volume_rate, or run mam calibrate"


class LaserMap(ModelComponent):
    """The width w = c (P / 200 W)^m (v / 1000 mm/s)^n of a calibrated laser, and the strength of each setting.

    Inputs: `power`, `speed` and, if the machine has qualified settings, `setting` (elements).

    Outputs: `bead_width` and `yield_strength` (elements).
    """

    def setup(self) -> None:
        self._laser = Laser(self.structure)
        window = self.structure.case.machine.window
        self._law = window.melt_width if window else None
        self.reads("power", "speed", *(["setting"] if self._laser.names else []))
        self.writes("bead_width", "yield_strength")
        if self._law:
            self.declare_partials("bead_width", ["power", "speed"], diagonal=True)
        if self._laser.names:
            self.declare_partials("yield_strength", "setting", diagonal=True)

    def compute(self, inputs: Any, outputs: Any) -> None:
        setting = inputs["setting"] if self._laser.names else None
        outputs["bead_width"], outputs["yield_strength"] = self._laser(inputs["power"], inputs["speed"], setting)

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        if self._law:
            width = self._law(inputs["power"], inputs["speed"])
            partials["bead_width", "power"] = self._law.power_exponent * width / inputs["power"]
            partials["bead_width", "speed"] = self._law.speed_exponent * width / inputs["speed"]
        if self._laser.names:
            partials["yield_strength", "setting"] = self._laser.strength_derivative(inputs["setting"])


class LaserTime(ModelComponent):
    """t = Σ x Ve / rate + A_side / (v_contour h) + t_recoat · height / h + fill · V_support / the mean rate.

    The beam draws its mean power at all times except during recoating.

    Inputs: `density` and `power`, and `speed` or `setting` if it determines the rate (elements); `side_area`,
    `build_height` and `support_volume` (1).

    Outputs: `melting_time`, `contour_time`, `recoating_time`, `support_time`, `build_time` and `beam_energy` (1).
    """

    def setup(self) -> None:
        self._laser = Laser(self.structure)
        self._rate_inputs = [name for name in self._laser.ranges() if name != "power"]
        self.reads("density", "power", *self._rate_inputs, "side_area", "build_height", "support_volume")
        self.writes(*_TIMES, "build_time", "beam_energy")
        melting = ["density", *self._rate_inputs]
        self.declare_partials("melting_time", melting)
        self.declare_partials("contour_time", "side_area")
        self.declare_partials("recoating_time", "build_height")
        self.declare_partials("support_time", [*melting, "support_volume"])
        self.declare_partials("build_time", [*melting, "side_area", "build_height", "support_volume"])
        self.declare_partials("beam_energy", [*melting, "power", "side_area", "support_volume"])

    def _unit_time(self, inputs: Any) -> tuple[Any, Any]:
        return self._laser.hours_per_volume(
            *(inputs[name] if name in self._rate_inputs else None for name in ("speed", "setting"))
        )

    def compute(self, inputs: Any, outputs: Any) -> None:
        total = self.structure.share.sum
        density = inputs["density"]
        self._count = total(density.sum()) + 1e-30
        self._mean_unit_time = total((density * self._unit_time(inputs)[0]).sum()) / self._count
        self._mean_power = total(density @ inputs["power"]) / self._count
        values = {name: inputs[name] for name in ("side_area", "build_height", "support_volume")}
        values["volume"] = self._count * self.structure.element_volume
        self._times = self._laser.times(values, self._mean_unit_time, self._mean_power)
        for name, value in self._times.items():
            outputs[name] = value

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        self.compute(inputs, {})
        density = inputs["density"]
        volume = self.structure.element_volume
        fill = self._laser.support_fill
        unit_time, derivative = self._unit_time(inputs)
        by_mean = fill * inputs["support_volume"] / self._count
        jacobian = {
            "density": {
                "melting_time": volume * unit_time,
                "support_time": by_mean * (unit_time - self._mean_unit_time),
            },
            "side_area": {"contour_time": self._laser.contouring().coefficients["side_area"]},
            "support_volume": {"support_time": fill * self._mean_unit_time},
        }
        for name in self._rate_inputs:
            jacobian[name] = {
                "melting_time": volume * density * derivative,
                "support_time": by_mean * density * derivative,
            }
        hours = (self._times["build_time"] - self._times["recoating_time"]) / (1000 * self._count)
        by_mean_power = {"density": hours * (inputs["power"] - self._mean_power)}
        for name, terms in jacobian.items():
            ones = np.ones(inputs[name].shape)
            for term, value in terms.items():
                partials[term, name] = value * ones
            beam_hours = sum(terms.values()) * ones
            partials["build_time", name] = beam_hours
            partials["beam_energy", name] = beam_hours * self._mean_power / 1000 + by_mean_power.get(name, 0)
        partials["beam_energy", "power"] = hours * density
        for name in ("recoating_time", "build_time"):
            partials[name, "build_height"] = self._laser.recoating().coefficients["build_height"]
