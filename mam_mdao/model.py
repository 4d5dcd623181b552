"""The model: how its stages are wired. Data flows through the blocks of `blocks_of`, from the first to the last."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mam_mdao.case.discipline import Discipline
from mam_mdao.case.schema import Case
from mam_mdao.core.internals import LeanGroup
from mam_mdao.core.stages import Stage
from mam_mdao.core.variables import VARIABLES
from mam_mdao.disciplines.hook import Wiring
from mam_mdao.fem.voxel.applied import has_distributed_loads
from mam_mdao.fem.voxel.choice import SOLVERS
from mam_mdao.fem.voxel.cone_filter import ConeFilter
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.parallel.problem import declare_inputs
from mam_mdao.parallel.split import structure_for
from mam_mdao.process.base import shared_defaults
from mam_mdao.process.choice import initial_design, process_of
from mam_mdao.process.cost import LINES, Cost
from mam_mdao.process.volume import MATERIAL
from mam_mdao.requirements import requirement_stages
from mam_mdao.shape.filter import Filter, filter_radius
from mam_mdao.shape.fixed_regions import FixedRegions
from mam_mdao.shape.overhang import Overhang
from mam_mdao.shape.projection import ERODED, FINAL_SHARPNESS, Projection, load_bearing
from mam_mdao.shape.symmetry import Symmetry
from mam_mdao.structure.compliance import Compliance
from mam_mdao.structure.loads import Loads
from mam_mdao.structure.simp import Simp
from mam_mdao.structure.state import State, StateSolver


def blocks_of(
    structure: Structure, solver: str = "auto", taken_on: tuple[str, ...] | None = None
) -> dict[str, list[Stage]]:
    """The stages of a case's model, in the blocks of docs/architecture.md. Added disciplines come before the cost."""
    case = structure.case
    cone = ConeFilter(structure.share, filter_radius(structure))
    return {
        "shape": _shape(case, cone),
        "process": _process(structure, cone),
        "structure": _structure(case, solver),
        "requirements": requirement_stages(case, taken_on),
        "amounts": [MATERIAL, *process_of(structure).amount_stages()],
        "cost": [Stage("costing", Cost, ("cost",), may_give=tuple(f"{line}_cost" for line in LINES))],
    }


def _field_stage(name: str, component: type, source: str, target: str, **options: Any) -> Stage:
    """A replacement may read the density that comes before it as `filtered_density`, whichever stage gave it."""
    renames = {"filtered_density": source} if source in ("mirrored_density", "supported_density") else {}
    return Stage(name, component, (target,), {"source": source, "target": target} | options, renames)


def _shape(case: Case, cone: ConeFilter) -> list[Stage]:
    stages = [_field_stage("density_filter", Filter, "design_density", "filtered_density", cone=cone)]
    if case.design.symmetry:
        stages.append(_field_stage("symmetry", Symmetry, stages[-1].gives[0], "mirrored_density"))
    if case.design.overhang_angle:
        stages.append(_field_stage("overhang", Overhang, stages[-1].gives[0], "supported_density"))
    level = stages[-1].gives[0]
    if case.design.projection:
        stages.append(_field_stage("projection", Projection, level, "density"))
        stages.append(_field_stage("erosion", Projection, level, "eroded_density", threshold=ERODED))
    else:
        stages.append(_field_stage("fixed_regions", FixedRegions, level, "density"))
    return stages


def _process(structure: Structure, cone: ConeFilter) -> list[Stage]:
    process = process_of(structure)
    # A filter would spread a thin wall's low power into the thick ones beside it, and blend settings.
    if structure.case.design.fit_beads or process.names or not process.is_mapped:
        cone = ConeFilter(structure.share, 1.0)
    stages = [
        _field_stage("power_filter", Filter, "design_power", "power", cone=cone, offset="power_offset"),
        _field_stage("speed_filter", Filter, "design_speed", "speed", cone=cone, offset="speed_offset"),
    ]
    if process.names:
        stages.append(_field_stage("setting_filter", Filter, "design_setting", "setting", cone=cone))
    return stages + process.stages()


def _structure(case: Case, solver: str) -> list[Stage]:
    read = ("nodal_force",) if has_distributed_loads(case) else ()
    return [
        *([Stage("loads", Loads, read)] if read else []),
        Stage("simp", Simp, ("youngs_modulus",), renames=load_bearing(case)),
        Stage("state", State, ("displacement",), {"solver": solver}, must_read=read),
        Stage("work", Compliance, ("compliance", "total_compliance"), must_read=read),
    ]


class MinimumCostModel(LeanGroup):
    """From density, power and speed to the cost and the strength of a part. Every variable is promoted.

    Parameters
    ----------
    case
        From `load_case` or `case_from_dict`.
    disciplines
        Disciplines to add, or to replace stages with, after those of the case.
    solver
        The linear solver of the state: "auto", "direct", "multigrid" or "petsc".
    structure
        The meshed case, to save meshing it again.
    start
        First values of the group's inputs, by name, in place of those of the case.
    taken_on
        Which of the stages for "buckling", "frequency" and "bolts" the group has. By default it has those whose limit
        the case names.
    """

    def initialize(self) -> None:
        declare = self.options.declare
        declare("case", types=Case, recordable=False, desc="The case, from load_case")
        declare("disciplines", default=(), types=(list, tuple), recordable=False, desc="After those of the case")
        declare("solver", default="auto", values=SOLVERS, desc="The linear solver of the state")
        declare("structure", None, types=Structure, allow_none=True, recordable=False, desc="The case, if meshed")
        declare("start", default={}, types=dict, recordable=False, desc="First values of inputs, by name")
        declare("taken_on", None, types=tuple, allow_none=True, desc="The stages that are activated on demand")
        self.freed: set[str] = set()  # the design variables of a study, which some stage must read
        self._wiring: Any = None
        self._joined: tuple[Case, Sequence[Discipline], Case] | None = None

    def _case(self) -> Case:
        """The case with the disciplines. It is the same object from call to call, so that it is meshed once."""
        case = self.options["case"]
        disciplines = tuple(self.options["disciplines"])
        if self._joined is None or self._joined[0] is not case or self._joined[1] != disciplines:
            self._joined = case, disciplines, case.with_disciplines(disciplines)
        return self._joined[2]

    @property
    def structure(self) -> Structure:
        """The meshed case, which gives the order of the elements and the nodes."""
        options = self.options
        options["structure"] = structure_for(self._case(), options["solver"], self.comm, options["structure"])
        return options["structure"]

    def stage(self, name: str) -> Any:
        """After `setup`, the subsystem that fills a stage: the model's own, or the discipline's that replaces it."""
        return self._wiring.systems[name]

    @property
    def interfaces(self) -> list[dict[str, Any]]:
        """After `setup`, the name and the variables of each discipline."""
        return self._wiring.interfaces

    @property
    def reads_the_void(self) -> bool:
        """After `setup`, whether its strain may count: the modulus has a derivative there, or a discipline reads it."""
        case = self.structure.case
        read = {name for each in self.interfaces for name in each["variables"]["input"]}
        return case.design.penalty < 2 or bool(case.replacement("simp") or read & {"displacement", "stress"})

    @property
    def is_set_up(self) -> bool:
        return self._wiring is not None

    def value(self, name: str) -> np.ndarray:
        """A variable of the group, in the units of `VARIABLES` whatever a parent model feeds it in."""
        return self.get_val(name, VARIABLES[name][1] if name in VARIABLES else None, get_remote=False)

    @property
    def state_solver(self) -> StateSolver:
        """What a run controls of the stage `state`."""
        state = self.stage("state")
        return state if isinstance(state, StateSolver) else StateSolver()

    def setup(self) -> None:
        structure = self.structure
        blocks = blocks_of(structure, self.options["solver"], self.options["taken_on"])
        self.level = blocks["shape"][-1].options["source"]  # names the field whose level of ½ is the part's surface
        self._wiring = Wiring(self, structure, [stage for stages in blocks.values() for stage in stages])
        inputs = _first_inputs(structure) | self.options["start"]
        declare_inputs(self, structure, inputs)
        self._wiring.keep_inputs(inputs)
        for block, stages in blocks.items():
            if block == "cost":
                self._wiring.add_disciplines()
            for stage in stages:
                self._wiring.add_stage(stage)

    def configure(self) -> None:
        self._wiring.connect(self.freed)


def _first_inputs(structure: Structure) -> dict[str, Any]:
    case = structure.case
    inputs: dict[str, Any] = dict(initial_design(case))
    inputs["design_density"] = np.minimum(inputs["design_density"], structure.density_ceiling)
    inputs |= {"power_offset": 0.0, "speed_offset": 0.0}
    if case.design.projection:
        inputs["sharpness"] = FINAL_SHARPNESS
    inputs |= {name: 1.0 for stage in requirement_stages(case, ()) for name in stage.corrected}
    return inputs | shared_defaults(structure)
