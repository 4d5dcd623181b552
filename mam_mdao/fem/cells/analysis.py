"""The finite-cell analysis of a part. It chooses its own cells, and refines them until its error is small."""

from dataclasses import dataclass, replace

import numpy as np
from manifold3d import Manifold

from mam_mdao.case.schema import Case
from mam_mdao.errors import SolveError
from mam_mdao.fem.cells.check.features import ThinPlaces, contact_refinement
from mam_mdao.fem.cells.check.joints import with_least_section
from mam_mdao.fem.cells.check.reading import Strength
from mam_mdao.fem.cells.check.refinement import Refinement, Urgency
from mam_mdao.fem.cells.check.responses import Responses
from mam_mdao.fem.cells.check.results import PartialAnalysis, SurfaceAnalysis, join_analyses
from mam_mdao.fem.cells.check.solution import Solution
from mam_mdao.fem.cells.loaded import LoadedCells, LoadedSolid
from mam_mdao.fem.cells.octree import Octree
from mam_mdao.fem.cells.state import CellState
from mam_mdao.geometry.faces.contact import Patch
from mam_mdao.geometry.solids.cutting import Cells
from mam_mdao.runtime.resources import require_memory

# The edge of the first cubes, over the mean thickness of a thick part and of a thin one, and the edge between the two.
_CUBE_PER_THICKNESS = 0.7, 3.0
_USUAL_CUBE = 1.7  # mm
_SIZES_PER_DOUBLING = 4  # the first cubes take few sizes, so that similar parts have the same ones
_FIRST_SHARE = 0.3  # of the budget, for the first cubes
_MAX_SOLUTIONS = 10

# The budget of a solve on uniform cubes.
_BUDGET_CELLS = 15_000
_BUDGET_OPERATIONS = 1e11
_OPERATIONS_PER_CELL = 7e5  # times the square of the part's mean thickness in cubes, as fitted to brackets and blocks
# The most that refinement may lead to.
_MAX_CELLS = 60_000
_MAX_FACTOR_BYTES = 2e9
_BYTES_PER_CELL = 12_000  # for each load case and once more, besides the factors


@dataclass(frozen=True, eq=False)
class Subject:
    """A part to analyse.

    Attributes
    ----------
    origin
        Where the cubes start.
    strength
        Gives the yield strength at any points.
    inner
        (n, 3): where else the stress is evaluated, in a part that is weaker within than at its surface.
    draft_above
        The utilization above which a reading that fails is not refined. Such a draft serves to steer an optimizer.
    """

    solid: Manifold
    origin: np.ndarray
    strength: Strength
    inner: np.ndarray
    draft_above: float = np.inf


def analyse_surface(
    case: Case, subject: Subject, supports: list[Patch], loads: list[Patch]
) -> tuple[SurfaceAnalysis | None, list[int]]:
    """The analysis, and the loads that no support takes. With such a load there is no analysis.

    The masses follow the loads, in both lists.
    """
    partial = []
    for acting, numbers in case.support_sets.items():
        own = case.only(acting, numbers)
        applied = [index for index, load in enumerate(case.load) if load.case in own.load_cases]
        carried = [*applied, *range(len(case.load), len(loads))]
        part = LoadedSolid(own, subject.solid, [supports[n] for n in acting], [loads[n] for n in carried])
        analysis, loose = _analyse_support_set(subject, part)
        if analysis is None and not loose:
            raise SolveError("the supports do not hold the part")
        if analysis is None:
            return None, [carried[index] for index in loose]
        partial.append(
            PartialAnalysis(analysis, [case.load_cases.index(name) for name in own.load_cases], list(acting), applied)
        )
    whole = join_analyses(case, partial)
    return replace(whole, joints=[with_least_section(each, subject.solid) for each in whole.joints]), []


def _analyse_support_set(subject: Subject, part: LoadedSolid) -> tuple[SurfaceAnalysis | None, list[int]]:
    size = _first_size(subject.solid)
    cells, loose = part.held_cells(subject.origin, size)
    if cells is None or loose:
        return None, loose
    loaded = part.on_whole(cells)
    if loaded.loose:
        return None, loaded.loose
    thin = ThinPlaces(subject.solid, size)
    refiner = _Refiner(part, cells)
    at_contacts = contact_refinement(loaded)
    state = refiner.refined(at_contacts) or _state_of(loaded)
    unrefined_contacts = [at_contacts] if state.loaded is loaded else []
    solution = Solution(state, subject.strength, thin, None)
    del loaded, state
    for number in range(1, _MAX_SOLUTIONS + 1):
        is_draft = solution.fails_above(subject.draft_above)
        has_failed = is_draft or solution.is_far_overstressed
        is_accurate = number > 1 and not has_failed and not len(solution.wanted.at_least(Urgency.DUE))
        if has_failed or is_accurate or number == _MAX_SOLUTIONS:
            break
        attempts = (refiner.refined(solution.wanted.at_least(urgency)) for urgency in Urgency)
        if (finer := next(filter(None, attempts), None)) is None:
            break
        settled = solution.settled
        del solution  # the next factors need the memory
        solution = Solution(finer, subject.strength, thin, settled)
    unmet = Refinement.joined([] if has_failed else [solution.wanted, *unrefined_contacts]).at_least(Urgency.NEEDED)
    responses = Responses(solution, subject.strength)
    return responses.with_inner(responses.analysis(unmet.points, is_draft), subject.inner), []


def _first_size(solid: Manifold) -> float:
    thickness = 2 * solid.volume() / solid.surface_area()
    step = round(_SIZES_PER_DOUBLING * np.log2(np.clip(_USUAL_CUBE, *np.multiply(_CUBE_PER_THICKNESS, thickness))))
    while not is_affordable(solid, size := 2 ** (step / _SIZES_PER_DOUBLING), _FIRST_SHARE):
        step += 1
    return size


class _Refiner:
    """Makes ever finer states of a part from its first `cells`."""

    def __init__(self, part: LoadedSolid, cells: Cells) -> None:
        self._part = part
        self._cells = cells
        self._met = Refinement.joined([])
        self._count = len(cells)

    def refined(self, wanted: Refinement) -> CellState | None:
        """A state that meets this refinement and all before it, unless it has no more cells or is too large."""
        if not len(wanted) or wanted.least_cells > _MAX_CELLS:
            return None
        every = Refinement.joined([self._met, wanted])
        tree = Octree(self._cells, every)
        if not self._count < len(tree) <= _MAX_CELLS or (loaded := self._part.on(tree)).loose:
            return None
        state = _state_of(loaded)
        if state.elements.solver.bytes > _MAX_FACTOR_BYTES:
            return None
        self._met, self._count = every, len(tree)
        return state


def _state_of(loaded: LoadedCells) -> CellState:
    state = CellState(loaded)
    cells = len(loaded.cells) * (1 + len(loaded.case.load_cases))
    require_memory(min(state.elements.solver.bytes, _MAX_FACTOR_BYTES) + _BYTES_PER_CELL * cells)
    return state


def is_affordable(solid: Manifold, size: float, fraction: float = 1.0) -> bool:
    """Whether a solve on cubes of this size takes no more than a fraction of the check's budget."""
    volume = solid.volume() / size**3
    area = solid.surface_area() / size**2
    cells = volume + 0.6 * area
    operations = cells * _OPERATIONS_PER_CELL * (2 * volume / area) ** 2
    return cells <= fraction * _BUDGET_CELLS and operations <= fraction * _BUDGET_OPERATIONS
