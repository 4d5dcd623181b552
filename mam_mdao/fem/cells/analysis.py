"""The analysis of a part that follows its surface: stress, displacement, buckling and the first frequency."""

from collections.abc import Callable
from dataclasses import replace

import numba
import numpy as np
from manifold3d import Manifold

from mam_mdao.case.schema import Case
from mam_mdao.errors import SolveError
from mam_mdao.fem.accelerations import body_force_per_mass
from mam_mdao.fem.cells.elements import CutElements, Springs
from mam_mdao.fem.cells.findings import Piece, SurfaceAnalysis, joined
from mam_mdao.fem.cells.loaded import LoadedCells, LoadedSolid
from mam_mdao.fem.cells.measure import SurfaceMeans
from mam_mdao.fem.cells.notches import Notches
from mam_mdao.fem.cells.octree import Octree
from mam_mdao.fem.cells.stability import stability
from mam_mdao.fem.criterion import stress_weights
from mam_mdao.fem.exclusion import counted_points
from mam_mdao.fem.spreading import wrench
from mam_mdao.geometry.balls import quick_tree
from mam_mdao.geometry.faces.contact import Patch, Samples, sampled, unit_normals
from mam_mdao.geometry.faces.skins import lengths
from mam_mdao.geometry.grid import Grid
from mam_mdao.geometry.shapes import mesh_of
from mam_mdao.geometry.solids.creases import Creases
from mam_mdao.runtime.resources import require_memory

# A part that would take more than this is checked on cubes that are larger than its elements.
_MOST_CELLS = 15_000
_MOST_OPERATIONS = 1e11
_OPERATIONS_PER_CELL = 7e5  # times the square of the part's mean thickness in cubes, as fitted to brackets and blocks
_BYTES_PER_CELL = 10_000  # for each load case, beside the factors; the cells of a halved one count as two

# A cell ties the flanks of a notch together. It then reads as little as half of their stress, and a traction on them
# that should be zero. A place is suspect where its stress and a multiple of that traction come near the peak.
_DOUBT = 1.5
_SUSPECT = 0.95
_GOVERNING = 0.85  # of the highest peak; a load case that is under it is not refined for its own sake

# The stress at most notches converges from below. Halving the cubes twice leaves about an eighth of the error, so what
# is left is a seventh of the rise. A larger rise comes from flanks that were tied together, and says no more.
_LEFT_OF_RISE = 1 / 7
_MOST_LEFT = 0.05

_SAMPLE_SIDE = 0.51  # elements
_SKIN = 0.25  # elements
_UNBALANCED = 1e-4  # of the loads; reactions that miss them by more show a solve that has failed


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
    The stress is also read at the `inner` points (n, 3), for a part that is weaker within than at its surface.
    """
    pieces = []
    for acting, numbers in case.support_sets.items():
        own = case.only(acting, numbers)
        applied = [index for index, load in enumerate(case.load) if load.case in own.load_cases]
        carried = [*applied, *range(len(case.load), len(loads))]
        patches = [supports[index] for index in acting], [loads[index] for index in carried]
        analysis, loose = _with_one_set(own, solid, grid, *patches, strength, inner)
        if analysis is None and not loose:
            raise SolveError("the supports do not hold the part")
        if analysis is None:
            return None, [carried[index] for index in loose]
        pieces.append(Piece(analysis, [case.load_cases.index(name) for name in own.load_cases], list(acting), applied))
    return joined(case, pieces), []


def _with_one_set(
    case: Case,
    solid: Manifold,
    grid: Grid,
    supports: list[Patch],
    loads: list[Patch],
    strength: Callable[[np.ndarray], np.ndarray],
    inner: np.ndarray,
) -> tuple[SurfaceAnalysis | None, list[int]]:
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
    response = _Response(loaded, grid.size, strength)
    first = response.analysis()
    finer = Octree(cells, Notches(Creases(*mesh_of(solid)), first.points[first.suspect], size))
    if len(finer) == len(cells):
        return response.with_inner(first, inner), []
    del response, loaded, cells
    first = replace(
        first, utilization=np.empty(0), stress=first.stress.astype(np.float32)
    )  # the next factors need room
    response = _Response(part.on(finer), grid.size, strength)
    return response.with_inner(response.analysis(first), inner), []


def is_affordable(solid: Manifold, size: float, share: float = 1.0) -> bool:
    """Whether a solve on cubes of this size takes no more than a share of what the check may."""
    volume = solid.volume() / size**3
    area = solid.surface_area() / size**2
    cells = volume + 0.6 * area
    operations = cells * _OPERATIONS_PER_CELL * (2 * volume / area) ** 2
    return cells <= share * _MOST_CELLS and operations <= share * _MOST_OPERATIONS


class _Response:
    """Solves the load cases, and reads the figures off the displacements."""

    def __init__(self, loaded: LoadedCells, size: float, strength: Callable[[np.ndarray], np.ndarray]) -> None:
        case = loaded.case
        elements = CutElements(loaded.cells, case.material.youngs_modulus, case.material.poisson_ratio)
        cubes = np.square(loaded.cells.sizes / loaded.cells.size).sum()
        require_memory(elements.solver.bytes + _BYTES_PER_CELL * cubes * (1 + len(case.load_cases)))
        self._loaded = loaded
        self._elements = elements
        self._size = size
        self._strength = strength
        self._weights = stress_weights(case)
        self._loads = loaded.applied[: len(case.load)]
        self._springs = loaded.springs()
        self._pull = case.material.density * body_force_per_mass(case)
        self._forces = np.zeros((len(self._pull), elements.n_functions, 3))
        for applied in loaded.applied:  # before the factors take the memory
            for index, forces in applied.forces.items():
                self._forces[index] += elements.forces(applied.touch.cells, applied.touch.points, forces)
        elements.factorize(Springs.joined(self._springs))
        self._forces += elements.volumes()[:, None] * self._pull[:, None]
        self._moved = elements.solve(self._forces)
        self._compliance = np.einsum("cni,cni->c", self._forces, self._moved)

    def analysis(self, earlier: SurfaceAnalysis | None = None) -> SurfaceAnalysis:
        """With an `earlier` one on larger cells, the stress is extrapolated. The modes have converged there.

        It frees the factors, and so can be asked for once.
        """
        loaded = self._loaded
        elements = self._elements
        modulus = loaded.case.material.youngs_modulus
        if earlier is None:
            stable = stability(loaded, elements, self._moved, np.sqrt(self._compliance / modulus / elements.volume))
        elements.solver.release()
        samples, cells, normals = self._sampled()
        places = samples.points
        gathered = SurfaceMeans(samples, self._size)
        allowable = self._allowable(gathered.points)
        counted = counted_points(loaded, gathered.points, self._size)
        measured = np.empty((3, *counted.shape))
        for index in range(len(counted)):
            found = gathered.means(self._on_surface(index, samples, cells, normals)).T
            measured[:, index] = found[0], *(found / allowable)
        measured = gathered.in_balls(measured, counted)
        stress, utilization, traction = measured
        peaks = (utilization * counted).max(axis=1, keepdims=True)
        suspect = counted & (utilization + _DOUBT * traction > _SUSPECT * np.maximum(peaks, _GOVERNING * peaks.max()))
        of_springs = self._reactions()
        contact_stress, contact_utilization = self._contact_stress(of_springs[..., :3])
        reactions, moments = np.split(of_springs - loaded.clamped, 2, axis=2)
        centres = np.array([each.areas @ each.points / max(each.areas.sum(), 1e-300) for each in loaded.supports])
        if earlier:
            same = quick_tree(earlier.points).query(gathered.points, workers=numba.get_num_threads())[1]
            rise = 1 - earlier.stress[:, same] / np.maximum(stress, 1e-300)
            measured[:2] *= 1 + np.clip(_LEFT_OF_RISE * rise, 0, _MOST_LEFT)
            factors = earlier.buckling_factors
            frequency = earlier.frequency
            mode = None if earlier.buckling_mode is None else earlier.buckling_mode[same]
        else:
            factors = stable.factors(stress.max(axis=1) / modulus)
            frequency = stable.frequency
            lowest = stable.modes[factors.argmin()]
            mode = gathered.means(elements.displacements(lowest, cells, places)) if factors.min() < np.inf else None
        return SurfaceAnalysis(
            cube_size=loaded.cells.size,
            points=gathered.points,
            stress=stress.copy(),  # a view would keep the traction
            utilization=utilization.copy(),
            counted=counted,
            suspect=suspect.any(axis=0),
            compliance=self._compliance,
            displacement=self._displacements(),
            reactions=reactions,
            contact_stress=contact_stress,
            contact_utilization=contact_utilization,
            contacts=[touch.points for touch in loaded.supports],
            buckling_factors=factors,
            buckling_mode=None if mode is None else mode.astype(np.float32),
            frequency=frequency,
            load_centres=np.reshape([load.centre for load in self._loads], (-1, 3)),
            reaction_moments=moments - np.cross(centres, reactions),
            support_centres=centres,
            largest_displacement=self._largest_displacements(cells, places),
        )

    def _sampled(self) -> tuple[Samples, np.ndarray, np.ndarray]:
        """Samples of the surface, the cell of each, and the normals of the triangles."""
        triangles, owner = self._loaded.cells.surface
        samples = sampled(triangles, _SAMPLE_SIDE * self._size)
        return samples, owner[samples.triangles], unit_normals(triangles)

    def _on_surface(self, case: int, samples: Samples, cells: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """(samples, 2): the stress and the traction."""
        free = (normals * self._free(case, len(normals))[:, None]).take(samples.triangles, axis=0)
        return self._elements.von_mises(self._moved[case], cells, samples.points, free, self._weights)

    def with_inner(self, analysis: SurfaceAnalysis, points: np.ndarray) -> SurfaceAnalysis:
        """With those of the points that are in the solid, and not so near its surface that they are judged there."""
        if not len(points):
            return analysis
        cells = self._loaded.cells
        distance, nearest = quick_tree(analysis.points).query(points)
        kept = np.flatnonzero(distance > _SKIN * self._size)
        if not len(kept):
            return analysis
        leaves = cells.locate(points[kept], among=8)
        is_held = np.abs(cells.local(leaves, points[kept])).max(axis=1) < 1 + 1e-6  # and not inside a support
        kept = kept[is_held]
        points = points[kept]
        stress = self._stress_at(leaves[is_held], points)
        mode = analysis.buckling_mode
        return replace(
            analysis,
            points=np.vstack([analysis.points, points]),
            stress=np.hstack([analysis.stress, stress]),
            utilization=np.hstack([analysis.utilization, stress / self._allowable(points)]),
            counted=np.hstack([analysis.counted, counted_points(self._loaded, points, self._size)]),
            suspect=np.append(analysis.suspect, np.zeros(len(points), bool)),
            buckling_mode=None if mode is None else np.vstack([mode, mode[nearest[kept]]]),
        )

    def _stress_at(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(cases, points), with no regard for the surface."""
        return np.array([self._elements.von_mises(x, cells, points, weights=self._weights)[:, 0] for x in self._moved])

    def _allowable(self, points: np.ndarray) -> np.ndarray:
        return self._strength(points) / self._loaded.case.design.safety_factor

    def _free(self, case: int, count: int) -> np.ndarray:
        """For each triangle of the surface, whether no support and no load of a case acts on it."""
        free = np.ones(count + 1, bool)
        for touch in self._loaded.supports + [each.touch for each in self._loaded.applied if case in each.forces]:
            free[touch.contact.samples.triangles] = False
        return free[:-1]

    def _largest_displacements(self, cells: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Among some places, which are all read only in the cells that could move further than every tenth does."""
        elements = self._elements
        largest = []
        for moved in self._moved:
            own = np.linalg.norm(elements.own(moved[None])[0], axis=2)
            bound = own[:, :8].max(axis=1) + own[:, 8:].sum(axis=1) / 2  # the corners' functions add up to 1
            least = lengths(elements.displacements(moved, cells[::10], places[::10])).max()
            near = (bound >= least)[cells]
            largest.append(lengths(elements.displacements(moved, cells[near], places[near])).max(initial=least))
        return np.array(largest)

    def _displacements(self) -> np.ndarray:
        moved = [
            self._elements.displacements(self._moved[index], load.touch.cells, load.touch.points)
            for load in self._loads
            for index in load.forces
        ]
        return np.array([lengths(each).max(initial=0) for each in moved])

    def _reactions(self) -> np.ndarray:
        """(cases, supports, 6): the force of the springs, and its moment about the origin."""
        reactions = np.zeros((len(self._moved), len(self._springs), 6))
        for index, moved in enumerate(self._moved):
            for support, springs in enumerate(self._springs):
                stretch = self._elements.displacements(moved, springs.cells, springs.points)
                reactions[index, support] = -wrench(springs.points, np.einsum("nij,nj->ni", springs.stiffness, stretch))
            weight = self._elements.volume * self._pull[index]
            applied = np.vstack([weight, *(x.forces[index] for x in self._loaded.applied if index in x.forces)])
            missing = np.abs(applied.sum(axis=0) + reactions[index, :, :3].sum(axis=0)).max()
            if not missing <= _UNBALANCED * np.abs(applied).sum():
                raise SolveError("the reactions do not balance the loads: some of the part hangs on an edge or a point")
        return reactions

    def _contact_stress(self, reactions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The reaction over the area or, if that is higher, the mean von Mises stress, which sees a moment too."""
        stress = np.zeros(reactions.shape[:2])
        allowable = np.ones(reactions.shape[1])
        touches = self._loaded.supports
        cells = np.concatenate([touch.cells for touch in touches])
        points = np.vstack([touch.points for touch in touches])
        fields = self._stress_at(cells, points)
        by_support = np.hsplit(fields, np.cumsum([len(touch.cells) for touch in touches])[:-1])
        for support, (touch, field) in enumerate(zip(touches, by_support, strict=True)):
            if not len(touch.cells):
                continue
            allowable[support] = np.average(self._allowable(touch.points), weights=touch.areas)
            stress[:, support] = np.linalg.norm(reactions[:, support], axis=1) / touch.areas.sum()
            if not touch.contact.is_concentrated:
                stress[:, support] = np.maximum(stress[:, support], np.average(field, 1, touch.areas))
        return stress, stress / allowable
