"""A case's design space and regions, as shapes and as voxels."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from manifold3d import Manifold

from mam_mdao.case.schema import Case
from mam_mdao.errors import InputError
from mam_mdao.geometry.faces.contact import Patch, subdivide
from mam_mdao.geometry.faces.features import Features
from mam_mdao.geometry.faces.fitting import rings_of, tool_room_of
from mam_mdao.geometry.faces.joints import Joint, joints_of
from mam_mdao.geometry.faces.regions import Regions, reach_beyond, read_region, shape_of
from mam_mdao.geometry.faces.skins import SkinShape
from mam_mdao.geometry.files.reading import size_warnings
from mam_mdao.geometry.grid import Grid
from mam_mdao.geometry.shapes import (
    BoxShape,
    DifferenceShape,
    MeshShape,
    Shape,
    UnionShape,
    bounds_of,
    exact_difference,
    mesh_of,
    union_of,
)
from mam_mdao.geometry.voxels.budget import memory_warnings, refuse_too_fine
from mam_mdao.geometry.voxels.fidelity import LostFeatures

_MAX_CLIPPED_FRACTION = 0.01  # of a solid region; a smaller loss may be due to tessellation, and gives no warning
_COVERING_VOXELS = 100_000
_MAX_COORDINATE = 1e5  # elements from the origin; single precision then resolves a hundredth of an element


@dataclass(frozen=True, eq=False)
class DesignSpace:
    grid: Grid
    domain: np.ndarray  # the voxels that are elements
    solid: np.ndarray  # the elements that are always material
    stated_solid: np.ndarray  # those of them that the case's own regions keep
    void: np.ndarray  # the elements that are never material
    outline: Shape
    cuts: list[Shape]
    solids: list[Shape]
    voids: list[Shape]
    supports: list[Shape]
    loads: list[Shape]
    remarks: list[str]  # warnings about the files
    masses: list[Shape] = field(default_factory=list)
    holes: list[tuple[str, Joint]] = field(default_factory=list)  # in which a region acts, with its key
    rings: list[Shape] = field(default_factory=list)  # kept around those holes, like `solids`
    tool_rooms: list[Shape] = field(default_factory=list)  # kept empty over the heads of bolts, like `voids`

    @property
    def allowed(self) -> np.ndarray:
        """The voxels that may be material."""
        return self.domain & ~self.void

    @cached_property
    def exact_outline(self) -> Manifold | None:
        return self.outline.solid()

    def __getstate__(self) -> dict[str, Any]:
        """A Manifold cannot be pickled, and is rebuilt on demand."""
        return {name: value for name, value in vars(self).items() if name not in ("exact_outline", "_kept_regions")}

    def warnings(self) -> list[str]:
        """Warnings about the files, and about clipped regions."""
        solid = self.exact_outline
        return self.remarks + ([] if solid is None else self._clipped_solids(solid)) + self._clipped_boundary()

    def grid_warnings(self) -> list[str]:
        """Warnings about the features that the grid is too coarse to resolve."""
        if self.exact_outline is None:
            return []
        solid = self.exact_outline - _solid_union(self.cuts)
        return LostFeatures(solid, lambda: Features(*mesh_of(solid), self.outline.cad_faces)).warnings(
            self.grid, self.domain
        )

    def touches(self, shape: Shape) -> bool:
        """Whether a region meets the exact design space, although it may have no node of the grid."""
        if self.exact_outline is None:
            return False
        room = mesh_of(self.exact_outline - _solid_union(self.cuts + self.voids))
        return Patch.beside(shape, self.grid.size, *room).gap <= self.grid.tolerance

    def _clipped_solids(self, outline: Manifold) -> list[str]:
        found = []
        for index, shape in enumerate(self.solids):
            solid = None if _has_skin(shape) else shape.solid()
            if solid is not None and (lost := (solid - outline).volume() / solid.volume()) > _MAX_CLIPPED_FRACTION:
                found.append(f"solid.{index}: {lost:.0%} of it lies outside the design space, and is left out")
        return found

    def _clipped_boundary(self) -> list[str]:
        return [
            f"{key}.{index}: it reaches {reach:.4g} mm beyond the design space; only what is inside counts"
            for key, shapes in (("support", self.supports), ("load", self.loads), ("mass", self.masses))
            for index, shape in enumerate(shapes)
            if not joints_of(shape)
            if (reach := reach_beyond(shape.bounds, self.outline.bounds)) > self.grid.size / 2 + self.grid.tolerance
        ]

    @cached_property
    def _kept_regions(self) -> list[Manifold]:
        removed = _solid_union(self.cuts + self.voids + self.tool_rooms)
        regions = [_solid_union([shape]) - removed for shape in self.solids]
        return [region if self.exact_outline is None else region ^ self.exact_outline for region in regions]

    def solid_shares(self, part: Manifold) -> list[float]:
        """The fraction of each solid region that `part` contains, once cuts, voids and the outside are removed."""
        return [(each ^ part).volume() / each.volume() if each.volume() else 1.0 for each in self._kept_regions]


def _has_skin(shape: Shape) -> bool:
    return isinstance(shape, SkinShape) or (isinstance(shape, UnionShape) and any(map(_has_skin, shape.shapes)))


def _solid_union(shapes: list[Shape]) -> Manifold:
    return union_of(solid for shape in shapes if (solid := shape.solid()) is not None)


def design_space(case: Case, processes: int = 1, is_covering: bool = False) -> DesignSpace:
    """Lay the grid over the design space of `case`, and find its solid and void elements.

    A grid is refused if a run on it would not fit the memory of this number of `processes`. If the grid
    `is_covering`, it has a size of its own, and every voxel that the design space touches is an element. Such a grid
    loses no wall, which is all that the check of a given part asks of it.
    """
    outline: Shape
    remarks = list(case.notes)
    if case.domain.file is not None:
        outline = read_region(case, "domain", case.domain)
        remarks += size_warnings(case.domain.file, outline)
    else:
        outline = BoxShape(np.array([(0.0, 0.0, 0.0), case.domain.box]))

    size = case.domain.element_size or _size_for_count(case, outline, processes)
    cuts = _cuts(case, outline.bounds, size)
    cut_space = exact_difference(outline, cuts) if cuts else None
    regions = Regions(case, outline.bounds if cut_space is None or cut_space.is_empty() else bounds_of(cut_space), size)
    for shape in (outline, *cuts, *regions.explicit_shapes()):
        remarks += shape.notes if isinstance(shape, MeshShape) else []
    if is_covering:
        size = _covering_size(outline.bounds)
    _refuse_far(case, outline.bounds, size)
    refuse_too_fine(case, np.ptp(outline.bounds, axis=0), size, None, processes=processes)
    grid = Grid.covering(outline.bounds, size)

    beyond = regions.solids_beyond(outline)
    remarks += [f"solid.{index}: it reaches beyond the design space, which grows to take it in" for index in beyond]
    in_holes = regions.solids_in_holes(outline, cuts)
    if in_holes and cuts:
        outline, cuts = DifferenceShape(outline, cuts), []
    if added := beyond | in_holes:
        outline = UnionShape([outline, *added.values()])
        refuse_too_fine(case, np.ptp(outline.bounds, axis=0), size, None, processes=processes)
        grid = grid.grown(outline.bounds)

    def cells(shape: Shape, removed: list[Shape]) -> np.ndarray:
        inside = shape.cells(grid) & ~_union([each.cells(grid) for each in removed], grid)
        solid = exact_difference(shape, removed) if is_covering else None
        return inside if solid is None else inside | _on_surface(solid, grid)

    domain = cells(outline, cuts)
    if not domain.any():
        sides = " × ".join(f"{side:.4g}" for side in np.ptp(outline.bounds, axis=0))
        raise InputError(
            f"{case.source}: domain: no element of {size:g} mm has its centre in the design space, which measures "
            f"{sides} mm; check domain.unit and the cuts, or use a smaller domain.element_size"
        )
    refuse_too_fine(case, np.ptp(outline.bounds, axis=0), size, float(domain.mean()), processes=processes)
    remarks += memory_warnings(case, np.ptp(outline.bounds, axis=0), size, float(domain.mean()), processes)
    shapes = regions.all_shapes(outline, cuts)
    solid, void = (
        _select(case, key, [cells(shape, []) & domain for shape in shapes[key]], grid) for key in ("solid", "void")
    )
    rings = [ring for _, joint in regions.holes for ring in rings_of(joint, size, outline.bounds, shapes["solid"])]
    tool_rooms = _tool_rooms(case, shapes["support"], outline)
    in_rings = _union([ring.cells(grid) for ring in rings], grid) & domain
    void |= _union([room.cells(grid) for room in tool_rooms], grid) & domain
    if is_covering and void.any():
        void &= ~cells(outline, cuts + shapes["void"] + tool_rooms)
    return DesignSpace(
        grid=grid,
        domain=domain,
        solid=(solid | in_rings) & ~void,
        stated_solid=solid & ~void,
        void=void,
        outline=outline,
        cuts=cuts,
        solids=shapes["solid"],
        voids=shapes["void"],
        supports=shapes["support"],
        loads=shapes["load"],
        masses=shapes["mass"],
        holes=regions.holes,
        rings=rings,
        tool_rooms=tool_rooms,
        remarks=remarks,
    )


def _tool_rooms(case: Case, supports: list[Shape], outline: Shape) -> list[Shape]:
    pairs = zip(case.support, supports, strict=True)
    return [tool_room_of(joint, table, outline.bounds) for table, x in pairs for joint in joints_of(x) if joint.seats]


def _refuse_far(case: Case, bounds: np.ndarray, size: float) -> None:
    corner = bounds[np.abs(bounds).argmax(axis=0), range(3)]
    if np.abs(corner).max() > max(_MAX_COORDINATE * size, 10 * np.ptp(bounds, axis=0).max()):
        raise InputError(
            f"{case.source}: domain.file: its coordinates reach ({', '.join(f'{each:.6g}' for each in corner)}) mm, "
            f"too far from the origin for the seven digits of an STL file to hold elements of {size:g} mm; "
            "move the part to the origin in CAD, or export it in its own coordinates"
        )


def _cuts(case: Case, bounds: np.ndarray, size: float) -> list[Shape]:
    return [shape_of(case, f"domain.cut.{n}", cut, bounds, size) for n, cut in enumerate(case.domain.cut)]


def _size_for_count(case: Case, outline: Shape, processes: int) -> float:
    """The element size that gives about `domain.elements`."""
    assert case.domain.elements
    sides = np.ptp(outline.bounds, axis=0)
    size = min(float(sides.prod() / 200_000) ** (1 / 3), sides.min() / 4)
    refuse_too_fine(case, sides, size, None, processes=processes)
    grid = Grid.covering(outline.bounds, size)
    inside = outline.cells(grid) & ~_union([cut.cells(grid) for cut in _cuts(case, outline.bounds, size)], grid)
    return float(f"{size * (max(inside.sum(), 1) / case.domain.elements) ** (1 / 3):.3g}")


def _covering_size(bounds: np.ndarray) -> float:
    sides = np.ptp(bounds, axis=0)
    return float(f"{(np.maximum(sides, sides.max() / 100).prod() / _COVERING_VOXELS) ** (1 / 3):.2g}")


def _on_surface(solid: Manifold, grid: Grid) -> np.ndarray:
    """The voxels that the surface of a solid passes through, and enough others to join those by their faces."""
    vertices, faces = mesh_of(solid)
    corners = subdivide(vertices[faces], grid.size)[0].reshape(-1, 3)
    touched = np.zeros(grid.shape, bool)
    for offset in np.ndindex(2, 2, 2):
        touched[grid.voxels_at(corners + grid.size * (np.array(offset) - 0.5))] = True
    return touched


def _union(masks: list[np.ndarray], grid: Grid) -> np.ndarray:
    return np.logical_or.reduce([np.zeros(grid.shape, bool), *masks])


def _select(case: Case, key: str, masks: list[np.ndarray], grid: Grid) -> np.ndarray:
    for index, mask in enumerate(masks):
        if not mask.any():
            raise InputError(
                f"{case.source}: {key}.{index}: the region selects no element of the design space; "
                f"move it, or use elements smaller than {grid.size:g} mm"
            )
    return _union(masks, grid)
