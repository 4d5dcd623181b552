"""The faces and the holes of a solid, on which supports and loads usually act."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mam_mdao.geometry.contents import CadFace
from mam_mdao.geometry.faces.facets import Facets
from mam_mdao.geometry.faces.holes import Hole, find_holes
from mam_mdao.geometry.faces.segmenting import Face, find_faces
from mam_mdao.geometry.shapes import MeshShape, Shape, exact_difference, mesh_of


class Features:
    """The faces and the holes of a closed surface. They are found when they are first read."""

    def __init__(self, vertices: np.ndarray, faces: np.ndarray, cad_faces: tuple[CadFace, ...] = ()) -> None:
        self.facets = Facets(vertices, faces)
        self._cad_faces = cad_faces

    @cached_property
    def faces(self) -> list[Face]:
        return find_faces(self.facets, self._cad_faces)

    @cached_property
    def face_numbers(self) -> np.ndarray:
        """For each triangle, the index of its face."""
        return self.numbered(self.faces)

    @cached_property
    def holes_and_recesses(self) -> list[Hole]:
        return find_holes(self.facets, self.faces)

    @property
    def holes(self) -> list[Hole]:
        """The holes of any cross-section, the widest first."""
        return [hole for hole in self.holes_and_recesses if not hole.is_recess]

    def numbered(self, items: Sequence[Face | Hole]) -> np.ndarray:
        """For each triangle, the index of the item that has it, or −1."""
        numbers = np.full(len(self.facets), -1)
        for number, item in enumerate(items):
            numbers[item.triangles] = number
        return numbers

    def holes_with(self, triangles: np.ndarray) -> list[Hole]:
        """The holes and the recesses whose walls have any of these triangles."""
        numbers = np.unique(self.numbered(self.holes_and_recesses)[triangles])
        return [self.holes_and_recesses[number] for number in numbers if number >= 0]

    def flats(self) -> list[Face]:
        """The flat faces of 1% of the surface or more, the largest first."""
        least = 0.01 * self.facets.areas.sum()
        flats = [face for face in self.faces if face.normal is not None and face.area >= least]
        return sorted(flats, key=lambda face: -float(f"{face.area:.6g}"))


def features_of(outline: Shape, removed: Sequence[Shape] = ()) -> Features | None:
    """Those of a shape without some others. None if that needs a boolean operation on a shape that is not closed."""
    cad_faces = tuple(face for shape in (outline, *removed) for face in shape.cad_faces)
    if (solid := exact_difference(outline, removed)) is not None:
        return Features(*mesh_of(solid), cad_faces)
    if isinstance(outline, MeshShape) and not removed:
        return Features(outline.vertices, outline.faces, cad_faces)
    return None
