"""Reads a design from any of the forms in which users have one."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import openmdao.api as om

from mam_mdao.design import DesignVariables, is_on_grid, on_grid
from mam_mdao.errors import InputError
from mam_mdao.fem.voxel.applied import load_inputs
from mam_mdao.model import MinimumCostModel
from mam_mdao.output.result import Result
from mam_mdao.output.stored import StoredResult, read_arrays
from mam_mdao.parallel.gathering import gathered
from mam_mdao.runtime.folders import read_document
from mam_mdao.verification.checker import PartChecker
from mam_mdao.verification.verifier import ELEMENT_FIELDS, Verifier

DesignSource: TypeAlias = om.Problem | om.Group | Result | StoredResult | str | Path | Mapping[str, Any] | np.ndarray
_FORMS = "a Problem, a Result, its folder, an .npz file, a dict of arrays, or an array of densities"


@dataclass(frozen=True, eq=False)
class GivenDesign:
    variables: DesignVariables
    sharpness: float | None = None  # of the projection, if the source has it
    single_setting: int | None = None  # the qualified setting, if the whole design has the same
    is_part: bool = False  # whether it is the finished part of a result on this grid
    prices: dict[str, float] = field(default_factory=dict)  # those that were changed in a problem
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class _Arrays:
    """Named as in fields.npz, and each either on the grid or by element."""

    fields: Mapping[str, Any]
    name: str  # of the source, for messages
    sharpness: float | None = None


def read_design(verifier: Verifier, source: DesignSource, key: str, any_grid: bool = False) -> GivenDesign:
    """For the verifier's structure. `key` names the argument that gave it, and `any_grid` lets it be resampled."""
    model = _model_in(source, key) if isinstance(source, om.Problem | om.Group) else None
    in_memory = _arrays_of_model(model, key) if model else None

    def read(checker: PartChecker) -> GivenDesign:
        arrays = in_memory or _arrays_of(source, key)
        convert = DesignVariables.resampled if any_grid and "domain" in arrays.fields else DesignVariables.from_fields
        variables = convert(checker.structure, arrays.fields, arrays.name)
        settings = np.empty(0) if variables.setting is None else np.unique(variables.setting)
        is_single = len(settings) == 1 and "design_setting" in arrays.fields
        sharpness = arrays.sharpness if checker.structure.case.design.projection else None
        is_part = "density" in arrays.fields and is_on_grid(checker.structure.mesh, arrays.fields)
        return GivenDesign(variables, sharpness, math.ceil(settings[0]) if is_single else None, is_part)

    given = verifier.on_whole(read)
    if model is None:
        return given
    warning = f"{key}: the problem has other loads than the case; the part is checked for the case's"
    return replace(given, prices=_changed_prices(model), warnings=[] if _has_loads_of(model, verifier) else [warning])


def _changed_prices(model: MinimumCostModel) -> dict[str, float]:
    """The prices that a user or a parent model has set to other values than those of the model's own case."""
    stated = Verifier(model.structure).on_whole(lambda checker: checker.costing.prices())
    actual = {name: model.get_val(name, price.units).item() for name, price in stated.items()}
    return {name: value for name, value in actual.items() if not math.isclose(value, stated[name].value)}


def _arrays_of(source: DesignSource, key: str) -> _Arrays:
    if isinstance(source, Result):
        return _Arrays(source.fields, key, source.sharpness)
    if isinstance(source, StoredResult):
        return _Arrays(source.fields, key, source.document["sharpness"])
    if isinstance(source, np.ndarray):
        return _Arrays({"design_density": source}, key)
    if isinstance(source, Mapping):
        return _Arrays(source, key)
    if not isinstance(source, str | Path):
        raise InputError(f"{key}: a {type(source).__name__} is no design; give {_FORMS}")
    path = Path(source)
    if path.is_file() or path.suffix == ".npz":
        return _Arrays(read_arrays(path), str(source))
    document = read_document(path / "result.json") if (path / "result.json").exists() else {}
    return _Arrays(read_arrays(path / "fields.npz"), str(source), document.get("sharpness"))


def _model_in(source: om.Problem | om.Group, key: str) -> MinimumCostModel:
    group = source.model if isinstance(source, om.Problem) else source
    models = list(group.system_iter(include_self=True, typ=MinimumCostModel))
    if len(models) > 1:
        raise InputError(f"{key}: the problem has {len(models)} MinimumCostModel groups; give the one that is meant")
    if not models or not models[0].is_set_up:
        raise InputError(f"{key}: it has no MinimumCostModel that is set up; call setup() and run_model() first")
    return models[0]


def _arrays_of_model(model: MinimumCostModel, key: str) -> _Arrays:
    structure = model.structure
    fields = gathered(structure.share, DesignVariables.of(model).arrays(), ELEMENT_FIELDS)
    if not structure.share.distributed:  # with its grid, it can start a run on another
        fields = on_grid(structure.mesh, fields)
    sharpness = model.value("sharpness").item() if structure.case.design.projection else None
    return _Arrays(fields, key, sharpness)


def _has_loads_of(model: MinimumCostModel, verifier: Verifier) -> bool:
    own = {name: model.value(name) for name in load_inputs(model.structure.case)}
    stated = load_inputs(verifier.structure.case)
    return own.keys() == stated.keys() and all(
        own[name].shape == value.shape and np.allclose(own[name], value) for name, value in stated.items()
    )
