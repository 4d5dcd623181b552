"""The last stage of a run: rounds that move the surface of a part, until a cheaper one holds."""

import gc
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mam_mdao.core.internals import without_recorders
from mam_mdao.core.part import Part
from mam_mdao.core.stages import StudyStage
from mam_mdao.core.variables import VARIABLES
from mam_mdao.design import DesignVariables
from mam_mdao.drivers.adapter import Adapter
from mam_mdao.fem.cells.analysis import SurfaceAnalysis
from mam_mdao.optimize.checkpoint import Checkpoint, Snapshot
from mam_mdao.optimize.monitor import Monitor
from mam_mdao.polish.bounds import Bounds
from mam_mdao.polish.parts import design_of, finished_part
from mam_mdao.polish.rounds import Pace, Round
from mam_mdao.requirements import requirements_of
from mam_mdao.requirements.base import FEASIBLE, violation
from mam_mdao.runtime.resources import trim_heap
from mam_mdao.studies import constraints
from mam_mdao.verification.as_built import PartChecker, Verdict
from mam_mdao.verification.checked import CheckedDesign
from mam_mdao.verification.verifier import Verifier

# Bold rounds go by their own coarse analysis. From then on, each round starts from a check of the part.
_BOLD = Pace(boldness=1.0, spare=0.03, step=0.35, budget=0.12, fairing=0.8, iterations=6)
_CAREFUL = Pace(boldness=0.2, spare=0.02, step=0.2, budget=0.2, fairing=0.8, iterations=6)
_MENDING = Pace(boldness=0.0, spare=0.0, step=0.18, budget=0.2, fairing=0.5, iterations=5)
_SPARE_BY_MISS = 0.015  # each part that fails its check makes the next round aim this much further from the limits
_WORTH_A_ROUND = 0.05  # the share of the mass that a bold round must save for another to follow; less is overshoot
_SLOWER = 3  # a driver with a line search takes so many times the iterations to leave a start that is infeasible
_MOST_BOLD = 8
_MOST_CHECKED = 7
_COLLECTED_FROM = 50_000  # elements; with fewer, the garbage of a round is not worth the tenth of a second
_HOPELESS = 0.5  # a part that is so far over a limit is not worth polishing

# Polishing has these stages, or can do without. It would undo what a replacement of any other has asked for.
_REPLACEABLE = ("simp", "process_map", "material", "outline", "supports", "scanning", "costing")


def polished(
    verifier: Verifier,
    earlier: CheckedDesign,
    stage: StudyStage,
    adapter: Adapter,
    monitor: Monitor,
    store: Checkpoint,
    snapshot: Snapshot,
    saved: Snapshot | None,
) -> tuple[CheckedDesign, str]:
    """The polished design, or else the `earlier` one, and the status. The first rank does it all.

    `snapshot` is that of the run so far, which each checkpoint repeats, and `saved` is what one had of polishing.
    """
    verdicts: list[Verdict] = []

    def work(checker: PartChecker, design: Any, part: Any, snapshot: Snapshot) -> dict[str, Any]:
        whole = replace(earlier, design=DesignVariables.from_arrays(design), part=Part(**part))
        if reason := _obstacle(checker):
            monitor.warn(f"the part is not polished: {reason}; design.polish = false says that this is meant")
            return {"status": "converged", "monitor": monitor.snapshot()}
        polishing = _Polishing(checker, whole, stage, adapter, monitor)

        def with_state() -> Snapshot:
            return snapshot | {"monitor": monitor.snapshot(), "polish": polishing.snapshot()}

        best, status = polishing.run(lambda: store.offer(checker.structure.share, with_state), saved)
        found = {"status": status, "monitor": monitor.snapshot()}
        if best is None:
            return found
        verdicts.append(best.verdict)
        return found | {"design": best.design.arrays(), "part": vars(best.part)}

    if earlier.verdict.excess > _HOPELESS:
        return earlier, "converged"
    found = verifier.on_whole(work, design=earlier.design.arrays(), part=vars(earlier.part), snapshot=snapshot)
    monitor.restore(found["monitor"] | {"seconds": 0.0})
    if "part" not in found:
        return earlier, found["status"]
    design = DesignVariables.from_arrays(found["design"])
    part = Part(**found["part"])
    if verifier.structure.space is None:
        return verifier.checked(design, part, earlier.sharpness), found["status"]
    return CheckedDesign(design, part, verdicts[0], earlier.sharpness), found["status"]


def _obstacle(checker: PartChecker) -> str | None:
    """Why a discipline of the case would not be kept to, if one would not."""
    disciplines = checker.structure.case.discipline
    fields = [name for name in checker.costing.borrowed if VARIABLES.get(name, ("",))[0].startswith(("cases", "elem"))]
    fields += [name for name in ("total_compliance", "allowable_compliance") if name in checker.costing.borrowed]
    for each in disciplines:
        if each.replaces and each.replaces not in _REPLACEABLE:
            return f"discipline {each.name} replaces the stage {each.replaces}, which polishing does without"
        if each.constraints() and (fields or not each.constraints().keys() <= checker.costing.stages.outputs):
            return f"the constraints of discipline {each.name} rest on the analysis of the elements"
    return None


class _Polishing:
    """It rests between rounds, so a resumed run repeats the round that it was stopped in."""

    def __init__(
        self, checker: PartChecker, earlier: CheckedDesign, stage: StudyStage, adapter: Adapter, monitor: Monitor
    ) -> None:
        self._checker = checker
        self._earlier = earlier
        self._stage = stage
        self._adapter = adapter
        self._monitor = monitor
        self._bold_left = _MOST_BOLD
        self._checks = 0

    def snapshot(self) -> Snapshot:
        return {"shape": self._shape.values, "counts": np.array([self._bold_left, self._checks])}

    def run(self, at_rest: Callable[[], None], saved: Snapshot | None) -> tuple[CheckedDesign | None, str]:
        """A part that is better than the earlier one, if there is one, and the status. It goes on from a snapshot."""
        self._monitor.say("polishing the surface")
        try:
            self._bounds = Bounds(self._checker, self._earlier.part, self._stage.process)
            self._shape = self._bounds.start
            del self._bounds.start  # it is large
            if saved:
                self._shape = self._shape.having(saved["shape"])
                self._bold_left, self._checks = saved["counts"].tolist()
            with without_recorders(self._adapter.driver):  # each round has other variables, which a file cannot hold
                return self._rounds(at_rest)
        except (RuntimeError, MemoryError) as error:  # a solve or a mesh has failed, and the earlier part is still good
            return self._given_up(str(error) or "out of memory")

    def _given_up(self, reason: str) -> tuple[None, str]:
        self._monitor.warn(f"the part is not polished: {reason}")
        return None, "converged"

    def _rounds(self, at_rest: Callable[[], None]) -> tuple[CheckedDesign | None, str]:
        monitor = self._monitor
        while True:
            analysis = None
            if self._checker.structure.mesh.n_elements > _COLLECTED_FROM:
                gc.collect()  # an OpenMDAO problem refers to itself, and would last for many rounds
                trim_heap()
            at_rest()
            exported = self._bounds.exported(self._shape)
            part = finished_part(self._checker, exported, self._earlier.part, self._stage.process)
            pace = _BOLD
            if not self._bold_left:
                part = self._checker.with_settings(part, self._stage.process)
                checked = self._checked(part)
                is_sound = self._is_sound(checked.verdict)
                if is_sound and (self._checks or monitor.remaining <= _CAREFUL.iterations):
                    if self._is_gain(checked):
                        return checked, "converged"
                    monitor.say("polishing has found no cheaper part")
                    return None, "converged"
                analysis = checked.verdict.analysis
                del checked  # it is large, and would last through the next check
                if analysis is None or self._checks == _MOST_CHECKED:
                    return self._given_up("no polished part has passed every check")
                pace = replace(_MENDING, spare=_SPARE_BY_MISS * self._checks) if self._checks else _CAREFUL
                if not self._adapter.allows_rescaling:
                    pace = replace(pace, iterations=_SLOWER * pace.iterations)
            if monitor.remaining <= pace.iterations:
                return self._given_up("max_iterations leaves too few for it")
            if self._round(part, analysis, pace) == "interrupted":
                return None, "interrupted"

    def _round(self, part: Part, analysis: SurfaceAnalysis | None, pace: Pace) -> str:
        monitor = self._monitor
        moving = Round(self._checker, self._bounds, self._shape, part, analysis, pace)
        problem = moving.posed(self._stage, self._adapter, pace.iterations, self._earlier.cost)
        self._adapter.prepare_continuation_step(True, move_limit=0.1, barrier=1e-3)
        self._adapter.limit_iterations(pace.iterations)
        before = problem["mass"].item()

        def at_iterate() -> None:
            cost = problem["cost"].item()
            monitor.add(cost, moving.compliance, problem["volume_fraction"].item(), violation(problem, moving.limits))

        status = monitor.drive(problem, self._adapter, at_iterate)
        self._shape = moving.finish(problem)
        if analysis is not None:
            self._checks += 1
        elif problem["mass"].item() < (1 - _WORTH_A_ROUND) * before:
            self._bold_left -= 1
        else:
            self._bold_left = 0
        return status

    def _checked(self, part: Part) -> CheckedDesign:
        design = design_of(self._checker, part, self._earlier.design)
        verdict = self._checker.inspect(part)
        self._monitor.say(verdict.figures.summary())
        return CheckedDesign(design, part, verdict, self._earlier.sharpness)

    def _unmet(self, verdict: Verdict) -> set[int]:
        """The numbers of the requirements whose checks it has failed."""
        pairs = zip(requirements_of(self._checker.structure.case), verdict.checks, strict=True)
        return {number for number, (requirement, checks) in enumerate(pairs) if requirement.failures(checks)}

    def _is_sound(self, verdict: Verdict) -> bool:
        """Whether the part that was last checked holds, and meets all that the earlier one did."""
        costing = self._checker.costing
        known = {"volume_fraction", *costing.stages.outputs}
        limits = constraints(self._checker.structure.case, self._stage)
        is_within = all(
            costing.value(name).max() <= upper + FEASIBLE * (abs(upper) or 1)
            for name, upper in limits.items()
            if name in known
        )
        earlier = self._earlier.verdict
        is_supported = (verdict.figures.overhanging_elements or 0) <= (earlier.figures.overhanging_elements or 0)
        return verdict.figures.holds and is_within and is_supported and self._unmet(verdict) <= self._unmet(earlier)

    def _is_gain(self, checked: CheckedDesign) -> bool:
        earlier = self._earlier
        return checked.cost < earlier.cost or self._unmet(checked.verdict) < self._unmet(earlier.verdict)
