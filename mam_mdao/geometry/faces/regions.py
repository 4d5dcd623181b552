"""Builds the shapes of a case's regions."""

from functools import cache

import numpy as np

from mam_mdao.case.regions import Domain, Load, Region, Support
from mam_mdao.case.schema import Case
from mam_mdao.errors import InputError
from mam_mdao.geometry.faces.features import Features, features_of
from mam_mdao.geometry.faces.picking import NoSuchFace, face_at, face_within
from mam_mdao.geometry.faces.skins import SkinShape
from mam_mdao.geometry.files.reading import read_shape
from mam_mdao.geometry.grid import axis_of
from mam_mdao.geometry.shapes import BoxShape, CylinderShape, MeshShape, Shape, SphereShape, exact_difference

_MAX_INTERFERENCE = 0.02  # of the volume of a body in a hole; a region with more in the design space is clipped to it
_MAX_CLEARANCE = 1e-3  # mm


def reach_beyond(bounds: np.ndarray, others: np.ndarray) -> float:
    """How far the box `bounds` (2, 3) extends beyond the box `others`."""
    return float(((bounds - others) * [[-1], [1]]).max())


class Regions:
    """The shapes of a case's regions. Faces are resolved last, since they depend on the other regions."""

    def __init__(self, case: Case, bounds: np.ndarray, size: float) -> None:
        self._case = case
        self._size = size
        self._tables = {key: getattr(case, key) for key in ("solid", "void", "support", "load", "mass")}
        self._explicit = {
            key: {
                index: shape_of(case, f"{key}.{index}", region, bounds, size if key in ("solid", "void") else 0)
                for index, region in enumerate(regions)
                if not region.surface
            }
            for key, regions in self._tables.items()
        }

    def explicit_shapes(self, *keys: str) -> list[Shape]:
        return [shape for key in keys or self._explicit for shape in self._explicit[key].values()]

    def solids_beyond(self, outline: Shape) -> dict[int, Shape]:
        """The solid regions that extend beyond the design space."""
        solids = self._explicit["solid"].items()
        return {index: each for index, each in solids if reach_beyond(each.bounds, outline.bounds) > self._size / 2}

    def solids_in_holes(self, outline: Shape, cuts: list[Shape]) -> dict[int, Shape]:
        """The solid regions that touch the design space from outside, as a bush in a bore does."""
        if not self._explicit["solid"] or (space := exact_difference(outline, cuts)) is None:
            return {}
        solids = {index: shape.solid() for index, shape in self._explicit["solid"].items()}
        return {
            index: self._explicit["solid"][index]
            for index, solid in solids.items()
            if solid is not None and (solid ^ space).volume() < _MAX_INTERFERENCE * solid.volume()
            if solid.min_gap(space, 2 * _MAX_CLEARANCE) < _MAX_CLEARANCE
        }

    def all_shapes(self, outline: Shape, cuts: list[Shape]) -> dict[str, list[Shape]]:
        """The shapes of all regions, by the name of their table."""
        features = cache(lambda: features_of(outline, cuts + self.explicit_shapes("void")))
        shapes: dict[str, list[Shape]] = {key: [] for key in self._tables}
        for key, regions in self._tables.items():
            for index, region in enumerate(regions):
                explicit = self._explicit[key].get(index)
                try:
                    shapes[key].append(
                        explicit if explicit and not _is_face(region) else self._face(region, explicit, features())
                    )
                except NoSuchFace as error:
                    raise InputError(f"{self._case.source}: {key}.{index}{error}") from None
        return shapes

    def _face(self, region: Region, explicit: Shape | None, features: Features | None) -> Shape:
        if features is None:
            raise NoSuchFace(": the design space has no faces, since one of its files is not closed; export it again")
        is_pin = isinstance(region, Load) and region.bearing
        if explicit:
            return face_within(features, explicit, self._size, is_pin)
        assert region.surface
        face = face_at(features, region.surface, self._size, is_pin)
        if type(region) is not Region:
            return face
        bounds = np.array([features.facets.vertices.min(axis=0), features.facets.vertices.max(axis=0)])
        return SkinShape(face, region.surface.depth or self._size, self._size, bounds)


def _is_face(region: Region) -> bool:
    """Whether the load or support needs the surface normals of its region."""
    if isinstance(region, Load):
        return region.bearing or region.pressure is not None
    return isinstance(region, Support) and region.slides


def read_region(case: Case, key: str, table: Domain | Region) -> MeshShape:
    assert table.file
    try:
        return read_shape(table.file, table.unit or case.domain.unit, table.body)
    except InputError as error:
        raise InputError(f"{case.source}: {key}.file: {error}") from None


def shape_of(case: Case, key: str, region: Region, bounds: np.ndarray, depth: float) -> Shape:
    """The shape of a region. A face is that side of `bounds`, reaching `depth` inwards."""
    if region.box:
        return BoxShape(np.array([region.box.min, region.box.max]))
    if region.cylinder:
        return CylinderShape(np.array(region.cylinder.start), np.array(region.cylinder.end), region.cylinder.radius)
    if region.sphere:
        return SphereShape(np.array(region.sphere.center), region.sphere.radius)
    if region.file:
        return read_region(case, key, region)
    assert region.face
    axis, upper = axis_of(region.face), int(region.face.endswith("+"))
    slab = bounds.copy()
    slab[1 - upper, axis] = bounds[upper, axis] + (-depth if upper else depth)
    return BoxShape(slab)
