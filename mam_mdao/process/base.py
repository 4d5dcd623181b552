"""The interface of a printing process, as the model, the studies and the costing of a part use it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mam_mdao.case.schema import Case
from mam_mdao.core.part import Part
from mam_mdao.core.stages import Stage
from mam_mdao.core.standalone import Standalone
from mam_mdao.errors import InputError
from mam_mdao.fem.voxel.applied import load_inputs
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.geometry.solids.undersides import Measures, Pillars, measure
from mam_mdao.geometry.voxels.layers import upwards
from mam_mdao.process.areas import AREAS, DEFAULT_SUPPORT_ANGLE
from mam_mdao.process.envelope import Envelope

Amounts = dict[str, float]  # by the names of the model's variables


@dataclass(frozen=True)
class Beam:
    """One power and speed for a whole part. `setting` is the index of a qualified setting, if the machine has any."""

    power: float
    speed: float
    setting: float | None = None

    @property
    def label(self) -> str:
        return f"{self.power:.0f} W, {self.speed:.4g} mm/s"


@dataclass(frozen=True)
class Linear:
    """A linear function of some of the model's variables."""

    coefficients: dict[str, float]
    constant: float = 0.0

    def evaluate(self, values: Any) -> Any:
        return sum(coefficient * values[name] for name, coefficient in self.coefficients.items()) + self.constant

    def terms(self, factor: float, *names: str) -> list[tuple[Any, ...]]:
        """The function times `factor` and the variables `names`, as the terms of a formula for `Products`."""
        scaled = [(factor * coefficient, name, *names) for name, coefficient in self.coefficients.items()]
        return [*scaled, (factor * self.constant, *names)]


def prices(case: Case) -> dict[str, float]:
    """The four prices that are inputs of the model."""
    machine = case.machine
    return {
        "material_price": case.material.price,
        "machine_rate": (machine.price / machine.life + machine.maintenance_per_year) / machine.hours_per_year,
        "labor_rate": case.costs.labor,
        "electricity_price": case.costs.electricity,
    }


def shared_defaults(structure: Structure) -> dict[str, Any]:
    """The case's values of the inputs that several systems may read."""
    case = structure.case
    return prices(case) | {"envelope_mass": structure.envelope * case.material.density} | load_inputs(case)


class Process:
    """A printing process. Its methods take numbers, or arrays with one value for each element.

    It is created for a `Structure`. A `Case` suffices for the methods that need no grid.
    """

    figures: tuple[str, ...] = ()  # the amounts that a result reports, besides the time and the mass
    builds_supports = False  # if so, its stages give `support_volume` and the areas that post-processing prices
    support_angle: float = DEFAULT_SUPPORT_ANGLE  # a flatter underside counts as `overhang_area`
    support_fill = 0.0  # the solid fraction of `support_volume`
    has_free_beam = True  # power and speed affect the result
    is_mapped = True  # one variable for each element can do better than one for the whole part
    names: tuple[str, ...] = ()  # of the qualified settings, by index

    def __init__(self, structure: Structure | Case) -> None:
        self._structure: Any = None if isinstance(structure, Case) else structure
        self._case = structure if isinstance(structure, Case) else structure.case
        self._up = upwards(self._case.domain.build_direction)

    def stages(self) -> list[Stage]:
        """The stages that compute `bead_width` and `yield_strength` from the process variables."""
        raise NotImplementedError

    def amount_stages(self) -> list[Stage]:
        """The stages that compute `build_time` and `beam_energy` from `density` and the process variables."""
        raise NotImplementedError

    def start(self) -> Beam:
        """The initial beam of every study."""
        raise NotImplementedError

    def ranges(self) -> dict[str, tuple[float, float]]:
        """The bounds of the process variables that a study may optimize, among `power`, `speed` and `setting`."""
        raise NotImplementedError

    def lost_powder(self) -> Linear:
        """The mass of the powder that is lost, in kg."""
        raise NotImplementedError

    def recoating(self) -> Linear:
        """The time to recoat all layers, in hours."""
        raise NotImplementedError

    def rough_hours(self, volume: float, envelope: float) -> float:
        """An estimate of the build time of a part of this volume, to scale the objective."""
        raise NotImplementedError

    def amounts(
        self, triangles: np.ndarray, beam: Beam | Part, envelope: Envelope, volume: float | None = None
    ) -> Amounts:
        """The amounts of a part as built, measured on its surface and named as the model's variables.

        Parameters
        ----------
        triangles
            The closed surface, (n, 3, 3).
        beam
            One setting for the whole part, or a `Part` with one for each element.
        envelope
            The design space. It counts as no smaller than the part, so that the waste is never negative.
        volume
            Replaces the enclosed volume, where the triangles are not the boundary of one solid.
        """
        measures = measure(triangles, self._up, self.support_angle)
        if volume is not None:
            measures = replace(measures, volume=volume)
        envelope = replace(envelope, volume=max(envelope.volume, measures.volume))
        part = self.uniform_part(beam, np.ones(1)) if isinstance(beam, Beam) else beam
        density = self._case.material.density
        return {
            "volume": measures.volume,
            "volume_fraction": measures.volume / envelope.volume,
            "mass": measures.volume * density,
            "envelope_mass": envelope.volume * density,
            **{name: getattr(measures, name) for name in AREAS},
            **self._build_amounts(triangles, measures, part, envelope),
        }

    def _build_amounts(self, triangles: np.ndarray, measures: Measures, part: Part, envelope: Envelope) -> Amounts:
        """`build_time`, `beam_energy` and the variables of this process alone. `part` gives the beam's fields."""
        raise NotImplementedError

    def uniform_part(self, beam: Beam, density: np.ndarray) -> Part:
        """A part with these densities that is built at one setting."""
        ones = np.ones(len(density))
        width, strength = self(beam.power, beam.speed, beam.setting)
        setting = None if beam.setting is None else beam.setting * ones
        return Part(
            density, density, beam.power * ones, beam.speed * ones, width * ones, strength * ones, setting=setting
        )

    def supports(self, triangles: np.ndarray) -> Pillars | None:
        """The supports of a part with this surface, if the process builds any."""
        return None

    def fields(self, part: Part) -> dict[str, np.ndarray]:
        """The arrays of fields.npz that only this process has."""
        return {}

    def window(self, power: Any, speed: Any) -> dict[str, np.ndarray]:
        """For each defect that bounds the power and the speed, a logarithm that is positive where it occurs."""
        window = self._case.machine.window
        return window.defects(power, speed, self.width(power, speed)) if window else {}

    def label(self, beam: Beam) -> str:
        """A name for the beam in messages."""
        return beam.label

    def single_settings(self) -> list[int]:
        """The qualified settings to try if the whole part is to be built at one."""
        return []

    def at_settings(self, part: Part, needed: np.ndarray | None = None) -> Part:
        """Give each element the fastest qualified setting with the strength `needed`, by default its present one."""
        return part

    def beam(self, power: float | None = None, speed: float | None = None, setting: str | None = None) -> Beam:
        """The beam that a user asks for, checked against the machine. Missing values are those of `start`."""
        start = self.start()
        for name, value in (("power", power), ("speed", speed)):
            if value is not None:
                self.refuse_outside(name, np.array([value]))
        number = start.setting
        if setting is not None:
            known = [name.strip().casefold() for name in self.names]
            if setting.strip().casefold() not in known:
                fix = f"use one of {', '.join(self.names)}" if known else "list it as a [[machine.setting]]"
                raise InputError(f"setting: the machine has none named {setting!r}; {fix}")
            number = known.index(setting.strip().casefold())
        return Beam(power or start.power, speed or start.speed, number)

    def refuse_outside(self, name: str, values: np.ndarray, prefix: str = "") -> None:
        """Raise InputError for a `power`, a `speed` or a `setting` that the machine does not have."""
        low, high = (0, len(self.names) - 1) if name == "setting" else getattr(self._case.machine, name)
        outside = values[~((values >= low - 1e-6 * high) & (values <= high * (1 + 1e-6)))]
        if len(outside):
            fix = self._advice(name, outside[0])
            raise InputError(f"{prefix}{name}: {outside[0]:g} is out of range; give {low:g} to {high:g}{fix}")

    def _advice(self, name: str, value: float) -> str:
        """The end of the message about a value that is out of range."""
        return f", or widen machine.{name}"

    def __call__(self, power: Any, speed: Any, setting: Any = None) -> tuple[Any, Any]:
        """The bead width and the yield strength, by the process's own map or by the one that replaces it."""
        if not self._case.own_process_map:
            return self._width_and_strength(power, speed, setting)
        count = self._structure.mesh.n_elements  # the system takes one point for each element
        points = np.broadcast_arrays(power, speed, setting if setting is not None else 0)
        results = []
        for start in range(0, points[0].size, count):
            batch = [each.ravel()[start : start + count] for each in points]
            padded = [np.resize(each, count) for each in batch]
            problem = self._replacement.run(dict(zip(("power", "speed", "setting"), padded, strict=True)))
            outputs = problem.get_val("bead_width", "mm"), problem.get_val("yield_strength", "MPa")
            results.append(np.array([each.ravel()[: len(batch[0])] for each in outputs]))
        width, strength = np.hstack(results).reshape(2, *points[0].shape)
        return width, strength

    def _width_and_strength(self, power: Any, speed: Any, setting: Any) -> tuple[Any, Any]:
        """The built-in process map."""
        raise NotImplementedError

    @cached_property
    def _replacement(self) -> Standalone:
        assert self._case.own_process_map
        structure = self._structure
        return Standalone(structure, [self._case.own_process_map.system(structure)], shared_defaults(structure))

    def width(self, power: Any, speed: Any) -> Any:
        return self(power, speed)[0]

    def narrowest_width(self) -> float:
        """The width of the narrowest bead that the machine can make and the window of melt depth allows."""
        machine = self._case.machine
        return max(self.width(machine.power[0], machine.speed[1]), self._case.bead_window[0])

    def power_for(self, width: Any, speed: Any) -> Any:
        """The highest power whose bead fits `width`, or else the lowest. It assumes that beads widen with power."""
        return _bisect(lambda power: self.width(power, speed) <= width, *self._case.machine.power)

    def speed_for(self, width: Any, power: Any) -> Any:
        """The lowest speed whose bead fits `width`, or else the highest. It assumes that beads narrow with speed."""
        return _bisect(lambda speed: self.width(power, speed) <= width, *self._case.machine.speed[::-1])


def weighted_mean(values: Any, shares: np.ndarray) -> float:
    """The mean over the elements, weighted by their `shares`. It is the plain mean if all shares are zero."""
    return float(np.average(values * np.ones(len(shares)), weights=shares + 1e-12))


def _bisect(fits: Callable[[Any], Any], start: Any, end: Any) -> Any:
    """The value nearest to `end` that `fits`, or `start` if there is none."""
    start = np.where(fits(end), end, start)
    for _ in range(16):
        middle = (start + end) / 2
        good = fits(middle)
        start, end = np.where(good, middle, start), np.where(good, end, middle)
    return start
