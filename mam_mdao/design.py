"""The design variables of the model."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import openmdao.api as om
from scipy import ndimage

from mam_mdao.errors import InputError
from mam_mdao.fem.voxel.mesh import Mesh
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.geometry.grid import Grid, spread
from mam_mdao.geometry.level_set.distance import Distance, sample_grid
from mam_mdao.model import MinimumCostModel
from mam_mdao.process.choice import initial_design, process_of


@dataclass(frozen=True, eq=False)
class DesignVariables:
    """One value for each element."""

    density: np.ndarray
    power: np.ndarray
    speed: np.ndarray
    touch_up: np.ndarray  # +1 where an element was added after the optimizer, −1 where one was removed
    added: dict[str, np.ndarray] = field(default_factory=dict)  # the design variables of disciplines
    level_set: np.ndarray | None = None  # of the surface, if polishing has moved it
    setting: np.ndarray | None = None  # where the machine has qualified ones

    @classmethod
    def uniform(cls, structure: Structure, density: float | None = None, power: float | None = None) -> Self:
        """The design that every study starts from, or that with another density or power."""
        start, count = initial_design(structure.case), structure.mesh.n_elements
        return cls(
            np.full(count, start["design_density"] if density is None else density, float),
            np.full(count, start["design_power"] if power is None else power, float),
            np.full(count, start["design_speed"]),
            np.zeros(count, np.int8),
            setting=np.full(count, float(start["design_setting"])) if "design_setting" in start else None,
        )

    @classmethod
    def of(cls, source: om.Problem | MinimumCostModel) -> Self:
        """The variables of a problem or a group, with the offsets folded in."""
        model = source.model if isinstance(source, om.Problem) else source
        power = model.value("design_power") + model.value("power_offset")
        speed = model.value("design_speed") + model.value("speed_offset")
        added = {name: model.value(name).copy() for name in _added_variables(model.structure)}
        setting = model.value("design_setting").copy() if model.structure.case.machine.settings else None
        touch_up = np.zeros(len(power), np.int8)
        return cls(model.value("design_density").copy(), power, speed, touch_up, added, setting=setting)

    def put(self, problem: om.Problem) -> None:
        problem["design_density"] = self.density
        problem["design_power"] = self.power
        problem["design_speed"] = self.speed
        problem["power_offset"] = problem["speed_offset"] = 0.0
        if self.setting is not None:
            problem["design_setting"] = self.setting
        for name, value in self.added.items():
            problem[name] = value.reshape(problem[name].shape)

    def arrays(self) -> dict[str, np.ndarray]:
        """Named as in `fields.npz`."""
        own = {key: getattr(self, name) for name, key in _KEYS.items() if getattr(self, name) is not None}
        if self.level_set is not None:
            own |= {"level_set": self.level_set, "level_set_source": _checksum(self.density)}
        return own | {f"variable_{name}": value for name, value in self.added.items()}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> Self:
        added = {key.removeprefix("variable_"): value for key, value in arrays.items() if key.startswith("variable_")}
        own = {name: arrays[key] for name, key in _KEYS.items() if key in arrays}
        return cls(**own, added=added, level_set=arrays.get("level_set"))

    @classmethod
    def from_fields(cls, structure: Structure, fields: Mapping[str, Any], source: str) -> Self:
        """From arrays that are named as in `fields.npz`, each on this structure's grid or with a value by element."""
        if "design_density" not in fields:
            raise InputError(f"{source}: it has no array 'design_density'; it needs that, and may have design_power")
        for key in fields:
            if key.startswith("design_") and key not in _KEYS.values():
                raise InputError(
                    f"{source}: {key!r} is none of design_density, design_power, design_speed and design_setting"
                )
        cells = structure.mesh.cells
        shapes = cells.shape, (structure.mesh.n_elements,)
        values = dict(vars(cls.uniform(structure)))
        for name, key in _KEYS.items():
            if key not in fields or values[name] is None:
                continue
            array = np.asarray(fields[key])
            if array.shape not in shapes or array.dtype.kind not in "biuf":
                raise InputError(
                    f"{source}: {key} must be numbers of the shape {shapes[0]} or {shapes[1]}, not {array.dtype} of "
                    f"{array.shape}; use the case and the element size that it was made with"
                )
            values[name] = (array if array.ndim == 1 else array[cells]).astype(values[name].dtype)
        values["added"] = _added_in(structure, fields)
        # If the densities of a polished result have been edited, they count, and its surface does not.
        if "level_set" in fields and fields.get("level_set_source") == _checksum(values["density"]):
            values["level_set"] = _checked_level_set(structure.mesh.grid, fields["level_set"], source)
        return cls(**values).checked(structure, f"{source}: design_")

    @classmethod
    def resampled(cls, structure: Structure, fields: Mapping[str, Any], source: str) -> Self:
        """From the fields of a result on any grid over the same space."""
        if missing := {"origin", "element_size", "domain", "design_density", "design_power", "design_speed"} - set(
            fields
        ):
            raise InputError(f"{source}: it has no {', '.join(sorted(missing))}; start from the folder of a result")
        machine = structure.case.machine
        domain = fields["domain"]
        at = ((structure.centres - fields["origin"]) / fields["element_size"] - 0.5).T
        overlap = ndimage.map_coordinates(ndimage.maximum_filter(domain, 3), at, order=0, mode="grid-constant")
        if overlap.mean() < 0.5:
            raise InputError(
                f"{source}: its design space covers only {overlap.mean():.0%} of this one; "
                "start from a result of this case"
            )
        nearest = tuple(ndimage.distance_transform_edt(~domain, return_distances=False, return_indices=True))

        def interpolated(field: np.ndarray, order: int = 1) -> np.ndarray:
            return ndimage.map_coordinates(field[nearest], at, order=order, mode="nearest")

        start = cls.uniform(structure)
        density, power, speed = (
            np.clip(interpolated(fields[f"design_{name}"]), *bounds)
            for name, bounds in (("density", (0, 1)), ("power", machine.power), ("speed", machine.speed))
        )
        setting = start.setting
        if setting is not None and "design_setting" in fields:
            setting = np.clip(interpolated(fields["design_setting"], 0), 0, len(process_of(structure).names) - 1)
        added = {
            name: interpolated(spread(domain, value.ravel())) if value.size == domain.sum() > 1 else value
            for name, value in _added_in(structure, fields).items()
        }
        design = replace(start, density=density, power=power, speed=speed, setting=setting, added=added)
        if "level_set" in fields and fields.get("level_set_source") == _checksum(fields["design_density"][domain]):
            design = replace(design, level_set=_resampled_level_set(structure.mesh.grid, fields, source))
        if "touch_up" in fields and is_on_grid(structure.mesh, fields):
            design = replace(design, touch_up=fields["touch_up"][domain].astype(np.int8))
        return design

    def checked(self, structure: Structure, prefix: str = "") -> Self:
        """Itself, if every value is one that the machine can build."""
        outside = self.density[~((self.density >= -1e-6) & (self.density <= 1 + 1e-6))]
        if len(outside):
            raise InputError(f"{prefix}density: {outside[0]:g} is out of range; give 0 to 1")
        for name in ("power", "speed", "setting"):
            if getattr(self, name) is not None:
                process_of(structure).refuse_outside(name, getattr(self, name), prefix)
        return self


def on_grid(mesh: Mesh, by_element: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Arrays as `fields.npz` has them: on the grid, and with the grid."""
    arrays = {"origin": mesh.grid.origin, "element_size": np.array(mesh.grid.size), "domain": mesh.cells}
    for name, value in by_element.items():
        arrays[name] = value if name.startswith(("variable_", "level_set")) else spread(mesh.cells, value)
    return arrays


def is_on_grid(mesh: Mesh, fields: Mapping[str, Any]) -> bool:
    """Whether some fields say that they are on the elements of this mesh."""
    return all(np.array_equal(fields.get(name, ()), own) for name, own in on_grid(mesh, {}).items())


def _resampled_level_set(elements: Grid, fields: Mapping[str, Any], source: str) -> np.ndarray:
    """On larger elements it is thickened, since they would lose its thinnest members."""
    own = Grid(fields["origin"], float(fields["element_size"]), fields["domain"].shape)
    given = Distance(sample_grid(own), _checked_level_set(own, fields["level_set"], source))
    grid = sample_grid(elements)
    values = given.at(grid.centres(np.indices(grid.shape).reshape(3, -1).T)).reshape(grid.shape)
    return values + np.float32(np.clip((elements.size - own.size) / 2, 0, given.far / 2))


def _checksum(density: np.ndarray) -> np.ndarray:
    return np.array(zlib.crc32(density.astype("<f8").tobytes()))


def _checked_level_set(elements: Grid, given: Any, source: str) -> np.ndarray:
    values = np.asarray(given)
    shape = sample_grid(elements).shape
    if values.shape != shape or values.dtype.kind != "f" or not np.isfinite(values).all():
        raise InputError(f"{source}: level_set must be numbers of the shape {shape}; restore it, or leave it out")
    return values.astype(np.float32, copy=False)


def _added_variables(structure: Structure) -> list[str]:
    return [name for discipline in structure.case.discipline for name in discipline.design_variables()]


def _added_in(structure: Structure, fields: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """The design variables of the case's disciplines that the fields have."""
    keys = {name: f"variable_{name}" for name in _added_variables(structure)}
    return {name: np.asarray(fields[key]) for name, key in keys.items() if key in fields}


_KEYS = {name: f"design_{name}" for name in ("density", "power", "speed", "setting")} | {"touch_up": "touch_up"}
