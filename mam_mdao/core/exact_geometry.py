"""The exact geometry of a case, which all of its parts are built and checked against."""

from functools import cached_property, lru_cache

import numpy as np
from scipy import ndimage

from mam_mdao.core.part import Part
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.geometry.faces.contact import NEAR, Patch, Samples, for_each_region
from mam_mdao.geometry.grid import axis_of, spread
from mam_mdao.geometry.level_set.distance import Distance, sample_grid
from mam_mdao.geometry.level_set.surface import MirrorPlane, Surface, SurfaceBuilder
from mam_mdao.geometry.shapes import Shape, bounds_of, mesh_of
from mam_mdao.geometry.solids.queries import SurfaceQueries
from mam_mdao.geometry.solids.thickness import walls_thinner_than
from mam_mdao.geometry.solids.undersides import triangles_of

# Two files of one curved face differ by their facets. A part may lie this far off a face: the larger of these two.
_FACET_TOLERANCE = 0.1  # mm
_RELATIVE_TOLERANCE = 1e-3  # of the diagonal of the design space
_MAX_PATCH_SIZE = 0.05  # of that diagonal too


class ExactGeometry(SurfaceBuilder):
    """The design space and the regions of a whole structure as solids, with its contacts and its mirror planes."""

    def __init__(self, structure: Structure) -> None:
        super().__init__(structure.space)
        self._structure = structure
        self._bounds = bounds_of(self.domain)
        self._last: tuple[np.ndarray, Surface | None] | None = None
        self._last_exported: tuple[Surface, Surface] | None = None
        # Finishing, the fit of the beads and the check measure the same surface, one after the other.
        self.walls_of = lru_cache(1)(lambda solid, limit: walls_thinner_than(SurfaceQueries(solid), limit))

    @property
    def tolerance(self) -> float:
        """How far, in mm, a surface may lie off where a limit wants it."""
        if self.inexact:
            return self._structure.mesh.grid.size
        return max(_FACET_TOLERANCE, _RELATIVE_TOLERANCE * float(np.linalg.norm(np.ptp(self._bounds, axis=0))))

    @property
    def origin(self) -> np.ndarray:
        """The lowest corner of the design space."""
        return self._bounds[0]

    @property
    def patch_size(self) -> float:
        """The length that scales the tolerances of a contact. Like `tolerance`, it does not depend on the elements."""
        if self.inexact:
            return self._structure.mesh.grid.size
        return min(self.tolerance / NEAR, _MAX_PATCH_SIZE * float(np.linalg.norm(np.ptp(self._bounds, axis=0))))

    def patches(self, shapes: list[Shape]) -> list[Patch]:
        room = mesh_of(self.room)
        return [Patch.beside(shape, self.patch_size, *room) for shape in shapes]

    @cached_property
    def loaded_areas(self) -> list[Samples]:
        """Where each load acts on the full design space. The masses follow the loads."""
        return self.contacts(self.loads + self.masses)

    def contacts(self, patches: list[Patch]) -> list[Samples]:
        """Where some regions act on the full design space."""
        triangles = triangles_of(self.room)
        return for_each_region(patches, lambda patch: patch.contact(triangles).samples)

    @cached_property
    def supports(self) -> list[Patch]:
        return self.patches(self._structure.space.supports)

    @cached_property
    def loads(self) -> list[Patch]:
        return self.patches(self._structure.space.loads)

    @cached_property
    def masses(self) -> list[Patch]:
        return self.patches(self._structure.space.masses)

    @cached_property
    def planes(self) -> list[MirrorPlane]:
        """Those of `design.symmetry`, through the middle of the design space.

        The middle of the elements may lie a little to one side. The half on that side is the one that is mirrored, so
        that a member on the plane is not thinned.
        """
        structure = self._structure
        grid = structure.mesh.grid
        middle = self._bounds.mean(axis=0)
        shift = grid.origin + grid.size * (structure.share.occupied.sum(axis=0) + 1) / 2 - middle
        axes = sorted({axis_of(letter) for letter in structure.case.design.symmetry or ""})
        return [MirrorPlane(axis, float(middle[axis]), 1 if shift[axis] > -grid.tolerance else -1) for axis in axes]

    def mirrored(self, field: np.ndarray, plane: MirrorPlane) -> np.ndarray:
        """The mirror image of a field on the grid."""
        last = self._structure.share.occupied[:, plane.axis].sum()
        return np.roll(np.flip(field, plane.axis), last + 1 - field.shape[plane.axis], plane.axis)

    def _uneven_voxels(self, plane: MirrorPlane) -> np.ndarray:
        """The voxels that differ from their mirror images in whether they must be solid, or must be empty."""
        structure = self._structure
        state = structure.space.allowed.astype(np.int8) + spread(structure.mesh.cells, structure.solid)
        return state != self.mirrored(state, plane)

    def unpaired(self, plane: MirrorPlane) -> np.ndarray:
        """The voxels at which a region or a load has no mirror image, other than by the rounding to voxels."""
        structure = self._structure
        kept = spread(structure.mesh.cells, structure.solid)
        unpaired = kept & ~structure.space.solid & ~ndimage.maximum_filter(self.mirrored(kept, plane), 3)
        uneven = self._uneven_voxels(plane)
        centres = structure.mesh.grid.centres(np.argwhere(uneven))
        for solid in (self.room, self.solids) if uneven.any() else ():
            if not solid.is_empty():
                exact = SurfaceQueries(solid)
                unpaired[uneven] |= exact.contains(centres) & ~exact.reaches(plane.images(centres), self.tolerance)
        return unpaired | self.mirrored(unpaired, plane)

    @cached_property
    def exact_planes(self) -> list[MirrorPlane]:
        """The planes about which the regions and the loads are symmetric too, so that a part can be exactly so."""
        return [plane for plane in self.planes if not self.unpaired(plane).any()]

    def surface_of(self, part: Part) -> Surface | None:
        """The surface of a design's part, or None if no element is solid. The last one is cached."""
        field = part.level if part.level_set is None else part.level_set
        if self._last is None or self._last[0] is not field:
            self._last = field, self._new_surface(part)
        return self._last[1]

    def exported_surface(self, part: Part) -> Surface | None:
        """That surface without its sliver triangles, as it is checked and written. The last one is cached."""
        surface = self.surface_of(part)
        if surface and (self._last_exported is None or self._last_exported[0] is not surface):
            self._last_exported = surface, surface.tidied(self._structure.mesh.grid.size)
        return self._last_exported[1] if surface and self._last_exported else None

    def _new_surface(self, part: Part) -> Surface | None:
        mesh = self._structure.mesh
        if part.level_set is not None:
            return self.polished(Distance(sample_grid(mesh.grid), part.level_set).smooth_solid(self.exact_planes))
        cells = spread(mesh.cells, part.solid)
        planes = [
            plane
            for plane in self.exact_planes
            if (cells == self.mirrored(cells, plane))[~self._uneven_voxels(plane)].all()
        ]
        return self.build(spread(mesh.cells, part.level), cells, planes) if cells.any() else None
