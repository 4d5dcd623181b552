"""The finite-cell analysis of a part: stress, displacement, buckling and the first natural frequency."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from manifold3d import Manifold

from mam_mdao.case.schema import Case
from mam_mdao.errors import SolveError
from mam_mdao.fem.cells.check.notches import Notches
from mam_mdao.fem.cells.check.responses import Responses
from mam_mdao.fem.cells.check.results import PartialAnalysis, SurfaceAnalysis, join_analyses
from mam_mdao.fem.cells.loaded import LoadedCells, LoadedSolid
from mam_mdao.fem.cells.octree import Octree
from mam_mdao.fem.cells.state import CellState
from mam_mdao.geometry.faces.contact import Patch
from mam_mdao.geometry.grid import Grid
from mam_mdao.geometry.shapes import mesh_of
from mam_mdao.geometry.solids.creases import Creases
from mam_mdao.runtime.resources import require_memory

# A part that would take more than this is analysed on cubes that are larger than its elements.
_MAX_CELLS = 15_000
_MAX_OPERATIONS = 1e11
_OPERATIONS_PER_CELL = 7e5  # times the square of the part's mean thickness in cubes, as fitted to brackets and blocks
_BYTES_PER_CELL = 10_000  # for each load case, besides the factors; the children of a halved cell count as two


def analyse_surface(
    case: Case,
    solid: Manifold,
    grid: Grid,
    supports: list[Patch],
    loads: list[Patch],
    strength: Callable[[np.ndarray], np.ndarray],
    inner: np.ndarray,
) -> tuple[SurfaceAnalysis | None, list[int]]:
    """Analyse a solid whose yield `strength` is given at any points. Also lists the loads that no support takes.

    There is no analysis if there is such a load. `grid` is the case's. The masses follow the `loads`, in both lists.
    The stress is also evaluated at the `inner` points (n, 3), for a part that is weaker within than at its surface.
    """
    partial = []
    for acting, numbers in case.support_sets.items():
        own = case.only(acting, numbers)
        applied = [index for index, load in enumerate(case.load) if load.case in own.load_cases]
        carried = [*applied, *range(len(case.load), len(loads))]
        patches = [supports[index] for index in acting], [loads[index] for index in carried]
        analysis, loose = _analyse_support_set(own, solid, grid, *patches, strength, inner)
        if analysis is None and not loose:
            raise SolveError("the supports do not hold the part")
        if analysis is None:
            return None, [carried[index] for index in loose]
        partial.append(
            PartialAnalysis(analysis, [case.load_cases.index(name) for name in own.load_cases], list(acting), applied)
        )
    return join_analyses(case, partial), []


def _analyse_support_set(
    case: Case,
    solid: Manifold,
    grid: Grid,
    supports: list[Patch],
    loads: list[Patch],
    strength: Callable[[np.ndarray], np.ndarray],
    inner: np.ndarray,
) -> tuple[SurfaceAnalysis | None, list[int]]:
    """Solve on uniform cells and, if a notch may hold the peak stress, once more with the cells there halved."""
    size = grid.size
    while not is_affordable(solid, size):
        size *= 2**0.2
    part = LoadedSolid(case, solid, supports, loads)
    cells, loose = part.held_cells(grid.origin, size)
    if cells is None or loose:
        return None, loose
    loaded = part.on_whole(cells)
    if loaded.loose:
        return None, loaded.loose
    responses = Responses(_solved(loaded), grid.size, strength)
    first = responses.analysis()
    refined = Octree(cells, Notches(Creases(*mesh_of(solid)), first.points[first.suspect], size))
    if len(refined) == len(cells):
        return responses.with_inner(first, inner), []
    del responses, loaded, cells  # the next factors need the memory
    first = replace(first, utilization=np.empty(0), stress=first.stress.astype(np.float32))
    responses = Responses(_solved(part.on(refined)), grid.size, strength)
    return responses.with_inner(responses.analysis(first), inner), []


def _solved(loaded: LoadedCells) -> CellState:
    state = CellState(loaded)
    cubes = np.square(loaded.cells.sizes / loaded.cells.size).sum()
    require_memory(state.elements.solver.bytes + _BYTES_PER_CELL * cubes * (1 + len(loaded.case.load_cases)))
    state.solve()
    return state


def is_affordable(solid: Manifold, size: float, fraction: float = 1.0) -> bool:
    """Whether a solve on cubes of this size takes no more than a fraction of the check's budget."""
    volume = solid.volume() / size**3
    area = solid.surface_area() / size**2
    cells = volume + 0.6 * area
    operations = cells * _OPERATIONS_PER_CELL * (2 * volume / area) ** 2
    return cells <= fraction * _MAX_CELLS and operations <= fraction * _MAX_OPERATIONS
