"""Builds the shapes of a case's regions."""

import contextlib
from collections.abc import Callable
from functools import cache

import numpy as np

from mam_mdao.case.regions import Domain, Load, Region, Support
from mam_mdao.case.schema import Case
from mam_mdao.errors import InputError
from mam_mdao.geometry.faces.features import Features, features_of
from mam_mdao.geometry.faces.fitting import contact_with, holes_in, joints_in, with_neighbours
from mam_mdao.geometry.faces.holes import Hole
from mam_mdao.geometry.faces.joints import Joint, JointShape, joined_faces
from mam_mdao.geometry.faces.picking import NoSuchFace, face_at, face_within
from mam_mdao.geometry.faces.skins import FaceShape, SkinShape
from mam_mdao.geometry.files.reading import read_shape
from mam_mdao.geometry.grid import axis_of
from mam_mdao.geometry.shapes import (
    BoxShape,
    CylinderShape,
    MeshShape,
    Shape,
    SphereShape,
    UnionShape,
    exact_difference,
)

_MAX_INTERFERENCE = 0.02  # of the volume of a body in a hole; a region with more in the design space is clipped to it
_MAX_CLEARANCE = 1e-3  # mm
_RIM_FRACTION = 0.01  # of the diagonal of the design space
_PARALLEL = 0.999  # the cosine between the axes of holes that share the force of a pin
_LazyFeatures = Callable[[], Features | None]


def reach_beyond(bounds: np.ndarray, others: np.ndarray) -> float:
    """How far the box `bounds` (2, 3) extends beyond the box `others`."""
    return float(((bounds - others) * [[-1], [1]]).max())


class Regions:
    """The shapes of a case's regions. Faces are resolved last, since they depend on the other regions.

    Attributes
    ----------
    holes
        After `all_shapes`: the key of each support, load and mass that acts in holes, with each of its joints.
    """

    def __init__(self, case: Case, bounds: np.ndarray, size: float) -> None:
        self._case = case
        self._size = size
        self._bounds = bounds
        self.holes: list[tuple[str, Joint]] = []
        self._tables = {key: getattr(case, key) for key in ("solid", "void", "support", "load", "mass")}
        self._explicit = {
            key: {
                index: shape_of(case, f"{key}.{index}", region, bounds, size if key in ("solid", "void") else 0)
                for index, region in enumerate(regions)
                if not any(each.surface for each in region.members)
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
            resolve = self._volume if key in ("solid", "void") else self._acted_on
            for index, region in enumerate(regions):
                try:
                    shapes[key].append(resolve(f"{key}.{index}", region, self._explicit[key].get(index), features))
                except NoSuchFace as error:
                    raise InputError(f"{self._case.source}: {key}.{index}{error}") from None
        return shapes | {"support": with_neighbours(shapes["support"])}

    def _volume(self, key: str, region: Region, explicit: Shape | None, features: _LazyFeatures) -> Shape:
        """A solid or a void region."""
        if explicit:
            return explicit
        if region.regions:
            return UnionShape([self._volume(key, each, None, features) for each in region.members])
        if not region.surface:
            return shape_of(self._case, key, region, self._bounds, self._size)
        found = _closed(features)
        bounds = np.array([found.facets.vertices.min(axis=0), found.facets.vertices.max(axis=0)])
        face = face_at(found, region.surface, self._size, False)
        return SkinShape(face, region.surface.depth or self._size, self._size, bounds)

    def _acted_on(self, key: str, table: Region, explicit: Shape | None, features: _LazyFeatures) -> Shape:
        """The region of a support, a load or a mass. One that is in holes becomes their joints."""
        is_pin = isinstance(table, Load) and bool(table.bearing)
        shapes: list[Shape] = []
        for member in table.members:
            if member.surface:
                shapes.append(face_at(_closed(features), member.surface, self._size, is_pin))
            else:
                shapes.append(
                    explicit if explicit and member is table else shape_of(self._case, key, member, self._bounds, 0)
                )
        if joints := self._joints(table, shapes, features):
            self.holes += [(key, joint) for joint in joints.joints]
            if not is_bonded(table):
                return joints
        is_contact = isinstance(table, Support) and table.joint == "contact"
        if len(shapes) == 1 and not is_contact and not _needs_normals(table):
            return shapes[0]
        size = self._size
        if table.regions or is_contact:  # their edges are followed closely, however large the elements are
            size = min(size, _RIM_FRACTION * _closed(features).facets.diagonal)
        faces = [x if isinstance(x, FaceShape) else face_within(_closed(features), x, size, is_pin) for x in shapes]
        face = faces[0] if len(faces) == 1 else joined_faces(faces)
        return contact_with(face) if is_contact else face

    def _joints(self, table: Region, shapes: list[Shape], features: _LazyFeatures) -> JointShape | None:
        is_support = isinstance(table, Support)
        stated = _stated_joint(table)
        is_plain = any(each.face for each in table.members) or getattr(table, "pressure", None) is not None
        if not stated and (is_plain or features() is None):
            return None
        found = _closed(features)
        holes, walls = [], []
        for member, shape in zip(table.members, shapes, strict=True):
            is_hole = bool(stated or (member.surface and member.surface.hole))
            own = holes_in(found, shape, self._size, is_support, is_hole)
            if not own and stated and is_support:
                raise NoSuchFace(
                    f".{stated}: the region has no hole; choose the wall of one with "
                    f'`surface = {{ at = [x, y, z], hole = true }}`, or replace {stated} by joint = "bonded" '
                    'or "contact"'
                )
            if not own:
                return None
            holes += [hole for hole in own if hole not in holes]
            walls.append(self._walls(found, own, shape, is_strict=stated == "bearing"))
        axes = np.array([hole.cylinder.axis for hole in holes])
        if not is_support and not stated and np.abs(axes @ axes[0]).min() < _PARALLEL:
            return None
        return joints_in(found, holes, joined_faces(walls), table)

    def _walls(self, features: Features, holes: list[Hole], shape: Shape, is_strict: bool) -> FaceShape:
        """A pin may be shorter than its hole. A region that does not go round a hole stands for all of its wall."""
        if not isinstance(shape, FaceShape):
            with contextlib.suppress(*(() if is_strict else (NoSuchFace,))):
                return face_within(features, shape, self._size, True)
        return features.facets.face(np.concatenate([hole.triangles for hole in holes]))


def _closed(features: _LazyFeatures) -> Features:
    if (found := features()) is None:
        raise NoSuchFace(": the design space has no faces, since one of its files is not closed; export it again")
    return found


def _stated_joint(table: Region) -> str | None:
    """The key by which a table says that it acts in holes."""
    if isinstance(table, Support):
        return "bolt" if table.bolt else "joint" if table.joint and not is_bonded(table) else None
    return "bearing" if isinstance(table, Load) and table.bearing else None


def is_bonded(table: Region) -> bool:
    """Whether a table acts on its region as it is, even if that is the wall of a hole."""
    if isinstance(table, Load):
        return table.bearing is False
    return isinstance(table, Support) and table.joint in ("bonded", "contact")


def _needs_normals(table: Region) -> bool:
    if isinstance(table, Load):
        return bool(table.bearing) or table.pressure is not None
    return isinstance(table, Support) and table.slides


def read_region(case: Case, key: str, table: Domain | Region) -> MeshShape:
    assert table.file
    try:
        return read_shape(table.file, table.unit or case.domain.unit, table.body)
    except InputError as error:
        raise InputError(f"{case.source}: {key}.file: {error}") from None


def shape_of(case: Case, key: str, region: Region, bounds: np.ndarray, depth: float) -> Shape:
    """The shape of a region. A face is that side of `bounds`, reaching `depth` inwards."""
    if region.regions:
        return UnionShape([shape_of(case, key, each, bounds, depth) for each in region.members])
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
