"""The case: a design space, its loads, the formulation and the prices."""

import itertools
import math
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    SerializeAsAny,
    ValidationInfo,
    field_validator,
    model_validator,
)

from mam_mdao.case import likely
from mam_mdao.case.discipline import Discipline, validate_discipline
from mam_mdao.case.machines import DEFAULT_MACHINE, MACHINES, AnyMachine, machine_with_key, preset_of
from mam_mdao.case.material import Material, weakest
from mam_mdao.case.presets import with_presets
from mam_mdao.case.regions import Acceleration, Axes, Domain, Load, Mass, Region, Support
from mam_mdao.case.tables import AnyCase, BeamPower, Length, Number, Table
from mam_mdao.case.units import in_unit, is_typed
from mam_mdao.errors import InputError
from mam_mdao.runtime import limits
from mam_mdao.runtime.suggestions import is_slip, suggest_name

CASE_FORMAT = 1
_PRINTABLE_ONLY = ("projection", "local_strength", "fit_beads", "round_corners")
_PAPER_DEFAULTS = {"volume_fraction": 0.4} | dict.fromkeys((*_PRINTABLE_ONLY, "polish"), False)


def _normalized(name: str) -> str:
    """The form in which names of load cases are compared: letter case and outer spaces do not count."""
    return name.strip().casefold()


class Design(Table):
    formulation: Annotated[Literal["printable", "paper"], AnyCase] = Field(
        default="printable", description="sets the defaults below"
    )
    volume_fraction: Number = Field(default=1.0, gt=0, le=1, description="`f`, an upper bound; 0.4 with `paper`")
    safety_factor: Number = Field(default=2.0, gt=0, description="`k`, against yielding; at least 1")
    buckling_factor: Annotated[Number, Field(gt=0)] | None = Field(
        default=None, description="the minimum linear buckling factor; the safety factor when absent"
    )
    stress_radius: Length = Field(
        default=0.5, description="the stress at a point is a mean over the surface within this radius at most"
    )
    imperfection: Annotated[float, in_unit("mm"), Field(ge=0)] = Field(
        default=0.2, description="how far the printed part may lie off its shape, in its lowest buckling mode"
    )
    min_frequency: Annotated[float, in_unit("Hz"), Field(gt=0)] | None = Field(
        default=None, description="the minimum first natural frequency"
    )
    filter_radius: Length | None = Field(
        default=None, description="`r`; when absent, 2.5 elements with `projection` and 1.5 without"
    )
    penalty: Number = Field(default=3.0, ge=1, le=10, description="`p`, the SIMP exponent")
    initial_power: BeamPower = Field(
        default=2000.0, description="the initial power, which stays fixed in studies that do not optimize power"
    )
    free_speed: bool = Field(default=False, description="optimize the speed wherever power is optimized")
    projection: bool = Field(default=True, description="project the densities towards 0 and 1; off with `paper`")
    local_strength: bool = Field(
        default=True, description="constrain the stress instead of the compliance; off with `paper`"
    )
    fit_beads: bool = Field(default=True, description="no bead wider than its wall; off with `paper`")
    round_corners: bool = Field(default=True, description="keep material out of square inner corners; off with `paper`")
    polish: bool = Field(default=True, description="optimize the surface's shape after the topology; off with `paper`")
    min_wall: Length | None = Field(default=None, description="the minimum thickness of a member")
    overhang_angle: Annotated[float, in_unit("degree"), Field(ge=15, le=75)] | None = Field(
        default=None, description="the flattest allowed underside, measured from the build plate"
    )
    symmetry: Axes | None = Field(default=None, description='mirror planes by their normals, such as `"y"` or `"xy"`')
    min_melt_layers: Annotated[Number, Field(gt=0)] | None = Field(
        default=None, description="the minimum melt depth in layers, to avoid lack of fusion"
    )
    max_melt_layers: Annotated[Number, Field(gt=0)] | None = Field(
        default=None, description="the maximum melt depth in layers, to avoid overheating"
    )

    @property
    def least_buckling_factor(self) -> float:
        return self.buckling_factor or self.safety_factor

    @field_validator("safety_factor")
    @classmethod
    def _check_safety_factor(cls, factor: float, info: ValidationInfo) -> float:
        if factor < 1 and is_typed(info):
            raise ValueError(
                f"with {factor:g}, a part would pass that fails under its load; give 1 or more, such as "
                f"{1 + factor:g} for a margin of {factor:.0%}"
            )
        return factor

    @model_validator(mode="before")
    @classmethod
    def _fill_formulation_defaults(cls, data: Any) -> Any:
        paper = isinstance(data, dict) and str(data.get("formulation")).strip().lower() == "paper"
        return _PAPER_DEFAULTS | data if paper else data


class Costs(Table):
    labor: Annotated[float, in_unit("USD/h")] = Field(
        default=26.0, ge=0, description="`c_labor`, the hourly cost of labor"
    )
    electricity: Annotated[float, in_unit("USD/kWh", likely.ELECTRICITY_PRICE)] = Field(
        default=0.03, ge=0, description="`c_elec`, the price of electricity"
    )
    reject_rate: Number = Field(default=0.035, ge=0, lt=1, description="`R`, the fraction of builds that fail")


class Case(Table):
    """A validated case, in the units of the case file's bare numbers. Make one with `load_case` or `case_from_dict`."""

    format: int = Field(default=CASE_FORMAT, description="the version of the file's format")
    name: str = Field(default="case", description="shown in results; the file's name when absent")
    domain: Domain
    solid: tuple[Region, ...] = ()
    void: tuple[Region, ...] = ()
    support: tuple[Support, ...] = ()
    load: tuple[Load, ...] = ()
    mass: tuple[Mass, ...] = ()
    acceleration: tuple[Acceleration, ...] = ()
    design: Design = Design()
    material: Material = Material()
    machine: AnyMachine = MACHINES[DEFAULT_MACHINE].model_validate({})
    costs: Costs = Costs()
    discipline: tuple[Annotated[SerializeAsAny[Discipline], BeforeValidator(validate_discipline)], ...] = ()
    _source: str = PrivateAttr("case")
    _notes: list[str] = PrivateAttr([])

    @property
    def notes(self) -> list[str]:
        """Warnings about how the file was read."""
        return self._notes

    @property
    def own_process_map(self) -> Discipline | None:
        """The discipline that replaces the process map, if there is one."""
        return self.replacement("process_map")

    def replacement(self, stage: str) -> Discipline | None:
        """The discipline that replaces a stage of the model, if there is one."""
        return next((each for each in self.discipline if each.replaces == stage), None)

    def with_disciplines(self, disciplines: Iterable[Discipline]) -> Self:
        """The case with these disciplines after its own."""
        added = tuple(disciplines)
        for each in added:
            if not isinstance(each, Discipline):
                raise InputError(f"disciplines: {each!r} is not an instance of mam_mdao.Discipline")
        if not added:
            return self
        try:
            return self.model_copy(update={"discipline": self._check_unique(self.discipline + added)})
        except ValueError as error:
            raise InputError(f"disciplines: {error}") from None

    @property
    def source(self) -> str:
        """The file that the case came from, for messages."""
        return self._source

    @property
    def load_cases(self) -> list[str]:
        """The names of the load cases, in the order in which they first appear."""
        names = [each.case for each in self.load] + [each.case for each in self.acceleration if each.case is not None]
        first: dict[str, str] = {}
        for name in names or ["default"][: len(self.acceleration)]:
            first.setdefault(_normalized(name), name)
        return list(first.values())

    def accelerations_in(self, load_case: str) -> list[bool]:
        """For each acceleration, whether it acts in a load case."""
        return [each.case is None or _normalized(each.case) == _normalized(load_case) for each in self.acceleration]

    @property
    def free_cases(self) -> list[int]:
        """The indices of the load cases with inertia relief."""
        return [
            number
            for number, name in enumerate(self.load_cases)
            if any(each.inertia_relief for each in itertools.compress(self.acceleration, self.accelerations_in(name)))
        ]

    @property
    def support_sets(self) -> dict[tuple[int, ...], list[int]]:
        """For each set of supports that act together, the load cases in which they act. Both are given as indices."""
        sets: dict[tuple[int, ...], list[int]] = {}
        free = self.free_cases
        for number, name in enumerate(self.load_cases):
            acts = [_normalized(name) in map(_normalized, each.cases or [name]) for each in self.support]
            acting = () if number in free else tuple(index for index, does in enumerate(acts) if does)
            sets.setdefault(acting, []).append(number)
        return sets

    def only(self, supports: Iterable[int], load_cases: Iterable[int]) -> Self:
        """The case reduced to one of its `support_sets`."""
        names = [self.load_cases[number] for number in load_cases]
        accelerations = [
            each.model_copy(update={"case": name})
            for name in names
            for each in itertools.compress(self.acceleration, self.accelerations_in(name))
        ]
        tables = {
            "support": tuple(self.support[index] for index in supports),
            "load": tuple(load for load in self.load if load.case in names),
            "acceleration": tuple(accelerations),
        }
        return self.model_copy(update=tables)

    @property
    def least_strength(self) -> float:
        """The yield strength in MPa that any setting of the process gives at least."""
        own = self.material.yield_strength or self.material.a4
        stated = [each.yield_strength or own for each in getattr(self.machine, "setting", ())]
        return min(map(weakest, stated or [own]))

    @property
    def bead_window(self) -> tuple[float, float]:
        """The narrowest and widest bead that the melt depth allows, in mm."""
        per_layer = 2 * self.machine.layer_height
        return per_layer * (self.design.min_melt_layers or 0), per_layer * (self.design.max_melt_layers or math.inf)

    def power_range(self, speed: float) -> tuple[float, float]:
        """The powers at `speed` that the machine has and, by the paper's process map, the melt depth allows."""
        if self.own_process_map:
            return self.machine.power
        return self.machine.power_range(self.material, self.bead_window, speed)

    @property
    def foreign_keys(self) -> dict[str, set[str]]:
        """By table, the keys that belong to the process of another machine."""
        return _foreign_keys(self.machine.preset)

    def to_dict(self) -> dict[str, Any]:
        """The case with every default filled in, as `case_from_dict` reads it."""
        data = self.model_dump(mode="json", by_alias=True, exclude_none=True, exclude=self.foreign_keys)
        for each in data["acceleration"]:
            if likely.acceleration_problem(each["vector"]):
                each["vector"] = [f"{value!r} mm/s^2" for value in each["vector"]]
        return data

    @model_validator(mode="before")
    @classmethod
    def _fill_from_presets(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        data = with_presets(data)
        if isinstance(data.get("machine"), dict):
            data["machine"] = _without_foreign_keys(data["machine"])
        return data

    @field_validator("format")
    @classmethod
    def _check_format(cls, number: int) -> int:
        if number != CASE_FORMAT:
            raise ValueError(f"this release reads format {CASE_FORMAT}, not {number}; upgrade mam-mdao")
        return number

    @field_validator("discipline")
    @classmethod
    def _check_unique(cls, disciplines: tuple[Discipline, ...]) -> tuple[Discipline, ...]:
        for names in ([each.replaces for each in disciplines], [each.name.lower() for each in disciplines]):
            for name in filter(None, names):
                if names.count(name) > 1:
                    raise ValueError(f"{name} is given twice; keep one")
        return disciplines

    @field_validator("load")
    @classmethod
    def _unify_case_names(cls, loads: tuple[Load, ...]) -> tuple[Load, ...]:
        first: dict[str, str] = {}
        names = [first.setdefault(_normalized(load.case), load.case) for load in loads]
        return tuple(load.model_copy(update={"case": name}) for load, name in zip(loads, names, strict=True))

    @model_validator(mode="after")
    def _check_load_cases(self) -> Self:
        names = self.load_cases
        if len(names) > limits.LOAD_CASES:
            raise ValueError(
                f"load: {len(names)} load cases are over the limit of {limits.LOAD_CASES}; keep the worst ones"
            )
        for index, support in enumerate(self.support):
            for name in support.cases or ():
                if names and _normalized(name) not in map(_normalized, names):
                    raise ValueError(
                        f"support.{index}.cases: there is no load case {name!r}; "
                        f"use one of {', '.join(map(repr, names))}, or add a load with that name"
                    )
                if _normalized(name) in (_normalized(names[number]) for number in self.free_cases):
                    raise ValueError(
                        f"support.{index}.cases: the part is free in {name!r}, which has inertia relief; remove it"
                    )
        return self

    @model_validator(mode="after")
    def _check_for_slips(self, info: ValidationInfo) -> Self:
        """A misspelt name would make a load case of its own, so that loads that act together would be checked apart."""
        for name, other in itertools.combinations(self.load_cases, 2) if is_typed(info) else ():
            if is_slip(name, other):
                named: dict[str, Any] = {"load": self.load, "acceleration": self.acceleration}
                key = next(f"{key}.{n}" for key in named for n, each in enumerate(named[key]) if each.case == other)
                raise ValueError(
                    f"{key}.case: {other!r} is so like the load case {name!r} that one of them is probably a slip; "
                    "spell them the same if they act together, or else give them names that differ more"
                )
        return self

    @model_validator(mode="after")
    def _check_process(self) -> Self:
        for table, keys in self.foreign_keys.items():
            if given := keys & getattr(self, table).model_dump(exclude_defaults=True).keys():
                raise _foreign_key_error(table, min(given), self.machine.preset)
        if self.material.void_modulus >= self.material.youngs_modulus:
            raise ValueError("material.void_modulus: it must be far below material.youngs_modulus")
        self.machine.check(self.material, self.bead_window, self.own_process_map is not None)
        return self


def _foreign_keys(preset: str) -> dict[str, set[str]]:
    own = MACHINES[preset].own_keys()
    foreign: dict[str, set[str]] = {}
    for machine in MACHINES.values():
        for table, keys in machine.own_keys().items():
            if others := keys - own.get(table, set()):
                foreign.setdefault(table, set()).update(others)
    return foreign


def _without_foreign_keys(machine: dict[str, Any]) -> dict[str, Any]:
    """The table `[machine]` without the keys of other processes, which it may have only at their defaults."""
    preset = preset_of(machine)
    foreign = _foreign_keys(preset).get("machine", set())
    for key in sorted(machine.keys() - foreign - MACHINES[preset].model_fields.keys()):
        if (near := suggest_name(key, [*MACHINES[preset].model_fields, *foreign])) in foreign:
            raise ValueError(
                f"machine.{key}: unknown key; did you mean {near!r}? "
                f'That needs machine.preset = "{machine_with_key("machine", near)}"'
            )
    for key in sorted(foreign & machine.keys()):
        defaults = [each.model_fields[key].default for each in MACHINES.values() if key in each.model_fields]
        if machine[key] not in (None, [], *defaults):
            raise _foreign_key_error("machine", key, preset)
    return {key: value for key, value in machine.items() if key not in foreign}


def _foreign_key_error(table: str, key: str, preset: str) -> ValueError:
    return ValueError(
        f'{table}.{key}: it belongs to machine.preset = "{machine_with_key(table, key)}", and this is "{preset}"; '
        "change the preset, or leave the key out"
    )
