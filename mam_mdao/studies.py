"""The studies. They share one model, and differ only in what they declare to the driver."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.core.driver import Driver

from mam_mdao.case.discipline import Discipline
from mam_mdao.case.schema import Case
from mam_mdao.core.stages import StudyStage
from mam_mdao.drivers.adapter import Adapter
from mam_mdao.drivers.choice import adapter_for, named_adapter, resolve_optimizer
from mam_mdao.errors import InputError
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.model import MinimumCostModel
from mam_mdao.parallel.mma import split_adapter
from mam_mdao.parallel.problem import problem_of
from mam_mdao.process.base import shared_defaults
from mam_mdao.process.choice import initial_design, process_of
from mam_mdao.process.cost import cost_lines
from mam_mdao.requirements import requirements_of
from mam_mdao.requirements.beads import highest_uniform_power

# Where one smooth problem with a projection starts. A sharper one ends less grey, but a driver must take shorter steps.
_FIRST_SHARPNESS = 4.0
_FIRST_DENSITY = 0.8

STUDIES = {
    "structure": (StudyStage(True, "fixed"),),
    "sequential": (StudyStage(True, "fixed"), StudyStage(False, "map")),
    "concurrent": (StudyStage(True, "map"),),
    "uniform": (StudyStage(True, "uniform"),),
    "stiffest": (StudyStage(True, "fixed", "total_compliance"),),
}


def stages_of(study: str) -> tuple[StudyStage, ...]:
    if study not in STUDIES:
        raise InputError(f"study: {study!r} is not one of {', '.join(STUDIES)}")
    return STUDIES[study]


def design_variables(structure: Structure, stage: StudyStage) -> dict[str, tuple[float, Any]]:
    """The variables of a stage, with their bounds."""
    case = structure.case
    variables: dict[str, tuple[float, Any]] = {}
    if stage.shape:
        variables["design_density"] = 0.0, structure.density_ceiling
    start = initial_design(case)
    is_mapped = stage.process == "map" and process_of(structure).is_mapped
    for name, (low, high) in _process_ranges(structure, stage).items():
        if low < high and is_mapped:
            variables[f"design_{name}"] = low, high
        elif low < high and name != "setting":  # a run tries each single setting
            variables[f"{name}_offset"] = low - start[f"design_{name}"], high - start[f"design_{name}"]
    if stage.minimizes_cost:
        for discipline in case.discipline:
            variables |= discipline.design_variables()
    return variables


def _process_ranges(structure: Structure, stage: StudyStage) -> dict[str, tuple[float, float]]:
    if stage.process == "fixed":
        return {}
    ranges = process_of(structure).ranges()
    if "power" in ranges and stage.process == "uniform" and structure.case.design.fit_beads:
        highest = structure.from_whole(highest_uniform_power)
        ranges["power"] = ranges["power"][0], float(np.clip(highest, *ranges["power"]))
    return ranges


def constraints(case: Case, stage: StudyStage) -> dict[str, float]:
    """The constraints of a stage, with their upper bounds."""
    return {name: upper for each in requirements_of(case) for name, upper in each.constraints(stage).items()}


def volume_bound(case: Case, stage: StudyStage) -> float:
    """The volume fraction that a stage may fill, which is also the density that it starts from."""
    return min(stage.bounds_of({"volume_fraction": case.design.volume_fraction}).get("volume_fraction", 1.0), 1.0)


def count_variables(structure: Structure, stage: StudyStage) -> int:
    return sum(
        structure.share.n_elements if name in initial_design(structure.case) else np.size(high)
        for name, (_, high) in design_variables(structure, stage).items()
    )


def build_problem(
    case: Case,
    study: str = "concurrent",
    *,
    optimizer: str = "auto",
    driver: Driver | None = None,
    optimizer_options: Mapping[str, Any] | None = None,
    solver: str = "auto",
    max_iterations: int = 400,
    stage: int = 0,
    structure: Structure | None = None,
    disciplines: Iterable[Discipline] = (),
) -> om.Problem:
    """One stage of a study as an OpenMDAO problem that is not yet set up.

    It is one smooth problem, without the continuation and the checks of `run`. Its variables are scaled to [0, 1],
    and its responses for the driver. With a Heaviside projection it starts from a grey design and a soft projection,
    where the gradients do not vanish.

    Parameters
    ----------
    case
        From `load_case` or `case_from_dict`.
    study
        "concurrent", "sequential", "uniform", "structure" or "stiffest".
    optimizer, driver, optimizer_options
        As for `run`. The driver is left with the settings that suit the problem.
    solver
        The linear solver: "auto", "direct", "multigrid" or "petsc".
    max_iterations
        The driver's limit, unless it has been given one.
    stage
        Counted from 0. Only `sequential` has a second.
    structure
        The meshed case, to save meshing it again.
    disciplines
        Disciplines to add, or to replace stages with, after those of the case.

    Returns
    -------
    openmdao.api.Problem
        Its model is a `MinimumCostModel`. Set it up with `mode="rev"`.
    """
    case = case.with_disciplines(disciplines)
    stages = stages_of(study)
    if stage not in range(len(stages)):
        raise InputError(f"stage: {study} has {len(stages)} stage(s), counted from 0; {stage} is not one")
    model = MinimumCostModel(case=case, solver=solver, structure=structure)
    adapter = choose_optimizer(model.structure, study, optimizer, driver, optimizer_options)
    if case.design.projection and stages[stage].shape:
        density = np.minimum(min(_FIRST_DENSITY, case.design.volume_fraction), model.structure.density_ceiling)
        model.options["start"] = {"sharpness": _FIRST_SHARPNESS, "design_density": density}
    problem = pose(model, stages[stage], adapter, max_iterations)
    if stages[stage].shape:
        adapter.limit_steps(case.design.volume_fraction)
    return problem


def choose_optimizer(
    structure: Structure,
    study: str,
    optimizer: str,
    driver: Driver | None = None,
    options: Mapping[str, Any] | None = None,
) -> Adapter:
    """The adapter for the user's driver, or else for the optimizer that is named."""
    if driver is not None and optimizer != "auto":
        raise InputError(f"driver: give either a driver or optimizer={optimizer!r}, not both")
    is_split = structure.share.distributed
    if driver is not None:
        adapter = adapter_for(driver, options)
    else:
        variables = max(count_variables(structure, stage) for stage in stages_of(study))
        name = "mma" if is_split and optimizer == "auto" else resolve_optimizer(optimizer, variables)
        adapter = named_adapter(name, options)
    return split_adapter(adapter) if is_split else adapter


def pose(model: MinimumCostModel, stage: StudyStage, adapter: Adapter, max_iterations: int) -> om.Problem:
    """Declare a stage of a study on the model, scaled for the adapter's driver."""
    structure = model.structure
    count = count_variables(structure, stage)
    adapter.prepare(count, max_iterations)
    scale = adapter.response_scale(max(count, 1))
    for name, (low, high) in design_variables(structure, stage).items():
        top = structure.share.max(np.max(high))
        adapter.declare_variable(model, name, low, high, top)
        model.freed.add(name)
        if name in ("power_offset", "speed_offset"):
            model.options["start"] = model.options["start"] | {name: min(top, 0.0)}
    model.add_objective(stage.objective, ref=_typical(structure, stage) / scale)
    logarithm = 10 if scale > 1 else 1  # its gradient is about ten times that of the volume fraction
    for requirement in requirements_of(structure.case):
        for name, upper in requirement.constraints(stage).items():
            model.add_constraint(name, upper=upper, scaler=scale / (requirement.typical or abs(upper) or logarithm))
    return new_problem(model, driver=adapter.driver)


def new_problem(model: MinimumCostModel, **arguments: Any) -> om.Problem:
    """A problem without OpenMDAO's reports, which build dense Jacobians and leave folders behind."""
    return problem_of(model, model.structure, reports=False, group_by_pre_opt_post=False, **arguments)


def _typical(structure: Structure, stage: StudyStage) -> float:
    """An estimate of the objective, without a solve."""
    case = structure.case
    process = process_of(structure)
    start = process.start()
    volume = volume_bound(case, stage) * structure.envelope
    if stage.objective == "total_compliance":  # that of a part near yield
        return volume * float(process(start.power, start.speed, start.setting)[1]) ** 2 / case.material.youngs_modulus
    hours = process.rough_hours(volume, structure.envelope)
    amounts = {"mass": volume * case.material.density, "build_time": hours, "beam_energy": hours * start.power / 1000}
    return cost_lines(case, defaultdict(float, shared_defaults(structure) | amounts))["total"] or 1.0
