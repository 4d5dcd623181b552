"""Builds the shapes of a case's regions."""

from functools import cache

import numpy as np

from mam_mdao.case.regions import Domain, Load, Region, Support
from mam_mdao.case.schema import Case
from mam_mdao.errors import InputError
from mam_mdao.geometry.faces.features import Facets
from mam_mdao.geometry.faces.picking import NoSuchFace, face_at, face_within
from mam_mdao.geometry.faces.skins import SkinShape
from mam_mdao.geometry.files.reading import read_shape
from mam_mdao.geometry.grid import axis_of
from mam_mdao.geometry.shapes import BoxShape, CylinderShape, MeshShape, Shape, SphereShape, mesh_of, union_of


def reach_beyond(bounds: np.ndarray, others: np.ndarray) -> float:
    """How far the box `bounds` (2, 3) extends beyond the box `others`."""
    return float(((bounds - others) * [[-1], [1]]).max())


def _design_space_facets(outline: Shape, removed: list[Shape]) -> Facets | None:
    """The surface of the design space. None if it needs a boolean operation on a shape that is not closed."""
    solids = [shape.solid() for shape in (outline, *removed)]
    if all(solid is not None for solid in solids):
        return Facets(*mesh_of(union_of(solids[:1]) - union_of(solids[1:])))
    return Facets(outline.vertices, outline.faces) if isinstance(outline, MeshShape) and not removed else None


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

    def all_shapes(self, outline: Shape, cuts: list[Shape]) -> dict[str, list[Shape]]:
        """The shapes of all regions, by the name of their table."""
        facets = cache(lambda: _design_space_facets(outline, cuts + self.explicit_shapes("void")))
        shapes: dict[str, list[Shape]] = {key: [] for key in self._tables}
        for key, regions in self._tables.items():
            for index, region in enumerate(regions):
                explicit = self._explicit[key].get(index)
                try:
                    shapes[key].append(
                        explicit if explicit and not _is_face(region) else self._face(region, explicit, facets())
                    )
                except NoSuchFace as error:
                    raise InputError(f"{self._case.source}: {key}.{index}{error}") from None
        return shapes

    def _face(self, region: Region, explicit: Shape | None, facets: Facets | None) -> Shape:
        if facets is None:
            raise NoSuchFace(": the design space has no faces, since one of its files is not closed; export it again")
        is_pin = isinstance(region, Load) and region.bearing
        if explicit:
            return face_within(facets, explicit, self._size, is_pin)
        assert region.surface
        face = face_at(facets, region.surface, self._size, is_pin)
        if type(region) is not Region:
            return face
        bounds = np.array([facets.vertices.min(axis=0), facets.vertices.max(axis=0)])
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
