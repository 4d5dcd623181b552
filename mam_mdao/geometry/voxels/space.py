"""A case's design space and regions, as shapes and as voxels."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from manifold3d import Manifold

from mam_mdao.case.schema import Case
from mam_mdao.errors import InputError
from mam_mdao.geometry.faces.regions import Regions, reach_beyond, read_region, shape_of
from mam_mdao.geometry.faces.skins import SkinShape
from mam_mdao.geometry.files.reading import size_warnings
from mam_mdao.geometry.grid import Grid
from mam_mdao.geometry.shapes import BoxShape, MeshShape, Shape, UnionShape, union_of
from mam_mdao.geometry.voxels.budget import memory_warnings, refuse_too_fine
from mam_mdao.geometry.voxels.fidelity import lost_feature_warnings

_MAX_CLIPPED_FRACTION = 0.01  # of a solid region; a smaller loss may be due to tessellation, and gives no warning
_MAX_COORDINATE = 1e5  # elements from the origin; single precision then resolves a hundredth of an element


@dataclass(frozen=True, eq=False)
class DesignSpace:
    grid: Grid
    domain: np.ndarray  # the voxels that are elements
    solid: np.ndarray  # the elements that are always material
    void: np.ndarray  # the elements that are never material
    outline: Shape
    cuts: list[Shape]
    solids: list[Shape]
    voids: list[Shape]
    supports: list[Shape]
    loads: list[Shape]
    remarks: list[str]  # warnings about the files
    masses: list[Shape] = field(default_factory=list)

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
        """Warnings about the files, clipped regions, and features that the grid is too coarse to resolve."""
        solid = self.exact_outline
        if solid is None:
            return self.remarks + self._clipped_boundary()
        found = self.remarks + self._clipped_solids(solid) + self._clipped_boundary()
        return found + lost_feature_warnings(solid - _solid_union(self.cuts), self.grid, self.domain)

    def _clipped_solids(self, outline: Manifold) -> list[str]:
        found = []
        for index, shape in enumerate(self.solids):
            solid = None if isinstance(shape, SkinShape) else shape.solid()
            if solid is not None and (lost := (solid - outline).volume() / solid.volume()) > _MAX_CLIPPED_FRACTION:
                found.append(f"solid.{index}: {lost:.0%} of it lies outside the design space, and is left out")
        return found

    def _clipped_boundary(self) -> list[str]:
        return [
            f"{key}.{index}: it reaches {reach:.4g} mm beyond the design space; only what is inside counts"
            for key, shapes in (("support", self.supports), ("load", self.loads), ("mass", self.masses))
            for index, shape in enumerate(shapes)
            if (reach := reach_beyond(shape.bounds, self.outline.bounds)) > self.grid.size / 2 + self.grid.tolerance
        ]

    @cached_property
    def _kept_regions(self) -> list[Manifold]:
        removed = _solid_union(self.cuts + self.voids)
        regions = [_solid_union([shape]) - removed for shape in self.solids]
        return [region if self.exact_outline is None else region ^ self.exact_outline for region in regions]

    def solid_shares(self, part: Manifold) -> list[float]:
        """The fraction of each solid region that `part` contains, once cuts, voids and the outside are removed."""
        return [(each ^ part).volume() / each.volume() if each.volume() else 1.0 for each in self._kept_regions]


def _solid_union(shapes: list[Shape]) -> Manifold:
    return union_of(solid for shape in shapes if (solid := shape.solid()) is not None)


def design_space(case: Case, processes: int = 1) -> DesignSpace:
    """Lay the grid over the design space of `case`, and find its solid and void elements.

    A grid is refused if a run on it would not fit the memory of this number of `processes`.
    """
    outline: Shape
    remarks = list(case.notes)
    if case.domain.file is not None:
        outline = read_region(case, "domain", case.domain)
        remarks += size_warnings(case.domain.file, outline)
    else:
        outline = BoxShape(np.array([(0.0, 0.0, 0.0), case.domain.box]))

    def cut_grid(size: float) -> tuple[Grid, np.ndarray, list[Shape]]:
        refuse_too_fine(case, np.ptp(outline.bounds, axis=0), size, None, processes=processes)
        grid = Grid.covering(outline.bounds, size)
        whole = outline.cells(grid)
        cuts = [shape_of(case, f"domain.cut.{n}", cut, outline.bounds, size) for n, cut in enumerate(case.domain.cut)]
        return grid, whole & ~_union([cut.cells(grid) for cut in cuts], grid), cuts

    size = case.domain.element_size
    if size is None:
        assert case.domain.elements
        volume = float(np.prod(np.ptp(outline.bounds, axis=0)))
        trial, inside, _ = cut_grid(min((volume / 200_000) ** (1 / 3), np.ptp(outline.bounds, axis=0).min() / 4))
        size = float(f"{trial.size * (max(inside.sum(), 1) / case.domain.elements) ** (1 / 3):.3g}")
    _refuse_far(case, outline.bounds, size)
    grid, domain, cuts = cut_grid(size)
    if not domain.any():
        sides = " × ".join(f"{side:.4g}" for side in np.ptp(outline.bounds, axis=0))
        raise InputError(
            f"{case.source}: domain: no element of {size:g} mm has its centre in the design space, which measures "
            f"{sides} mm; check domain.unit and the cuts, or use a smaller domain.element_size"
        )
    refuse_too_fine(case, np.ptp(outline.bounds, axis=0), size, float(domain.mean()), processes=processes)

    regions = Regions(case, _bounds_after_cuts(outline.bounds, grid, domain), size)
    for shape in (outline, *cuts, *regions.explicit_shapes()):
        remarks += shape.notes if isinstance(shape, MeshShape) else []
    if beyond := regions.solids_beyond(outline):
        remarks += [f"solid.{index}: it reaches beyond the design space, which grows to take it in" for index in beyond]
        outline = UnionShape([outline, *beyond.values()])
        refuse_too_fine(case, np.ptp(outline.bounds, axis=0), size, None, processes=processes)
        grid = grid.grown(outline.bounds)
        domain = outline.cells(grid) & ~_union([cut.cells(grid) for cut in cuts], grid)
        refuse_too_fine(case, np.ptp(outline.bounds, axis=0), size, float(domain.mean()), processes=processes)
    remarks += memory_warnings(case, np.ptp(outline.bounds, axis=0), size, float(domain.mean()), processes)
    shapes = regions.all_shapes(outline, cuts)
    solid = _select(case, "solid", shapes["solid"], grid, domain)
    void = _select(case, "void", shapes["void"], grid, domain)
    return DesignSpace(
        grid=grid,
        domain=domain,
        solid=solid & ~void,
        void=void,
        outline=outline,
        cuts=cuts,
        solids=shapes["solid"],
        voids=shapes["void"],
        supports=shapes["support"],
        loads=shapes["load"],
        masses=shapes["mass"],
        remarks=remarks,
    )


def _refuse_far(case: Case, bounds: np.ndarray, size: float) -> None:
    corner = bounds[np.abs(bounds).argmax(axis=0), range(3)]
    if np.abs(corner).max() > max(_MAX_COORDINATE * size, 10 * np.ptp(bounds, axis=0).max()):
        raise InputError(
            f"{case.source}: domain.file: its coordinates reach ({', '.join(f'{each:.6g}' for each in corner)}) mm, "
            f"too far from the origin for the seven digits of an STL file to hold elements of {size:g} mm; "
            "move the part to the origin in CAD, or export it in its own coordinates"
        )


def _bounds_after_cuts(bounds: np.ndarray, grid: Grid, domain: np.ndarray) -> np.ndarray:
    """`bounds`, with any side that no element reaches moved in to the outermost one."""
    occupied = [np.flatnonzero(domain.any(axis=tuple({0, 1, 2} - {axis}))) for axis in range(3)]
    reached = grid.origin + grid.size * np.array([(cells[0], cells[-1] + 1) for cells in occupied]).T
    return np.where(np.abs(reached - bounds) < grid.size - grid.tolerance, bounds, reached)


def _union(masks: list[np.ndarray], grid: Grid) -> np.ndarray:
    return np.logical_or.reduce([np.zeros(grid.shape, bool), *masks])


def _select(case: Case, key: str, shapes: list[Shape], grid: Grid, domain: np.ndarray) -> np.ndarray:
    masks = [shape.cells(grid) & domain for shape in shapes]
    for index, mask in enumerate(masks):
        if not mask.any():
            raise InputError(
                f"{case.source}: {key}.{index}: the region selects no element of the design space; "
                f"move it, or use elements smaller than {grid.size:g} mm"
            )
    return _union(masks, grid)
