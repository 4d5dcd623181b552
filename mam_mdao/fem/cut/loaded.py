"""A part's cells with the supports and the loads of a case on them."""

from dataclasses import dataclass

import numpy as np
from manifold3d import Manifold

from mam_mdao.case.schema import Case
from mam_mdao.fem.bodies import free_motions
from mam_mdao.fem.boundary import load_shares, takes_moment
from mam_mdao.fem.cut.elements import Springs
from mam_mdao.fem.cut.octree import Octree
from mam_mdao.geometry.contact import Contact, Patch
from mam_mdao.geometry.cutting import Cells, cut
from mam_mdao.geometry.shapes import mesh_of, union_of

# A support is as stiff as a layer of the material that is this share of a cube thick. A stiffer one would lock the
# cells that a curved support cuts.
_BEDDING = 0.02


@dataclass(frozen=True, eq=False)
class Touch:
    """A contact, with the cell of each of its points."""

    contact: Contact
    cells: np.ndarray

    @property
    def points(self) -> np.ndarray:
        return self.contact.samples.points

    @property
    def areas(self) -> np.ndarray:
        return self.contact.samples.areas


@dataclass(frozen=True, eq=False)
class LoadedCells:
    case: Case
    cells: Octree
    supports: list[Touch]
    loads: list[Touch]
    forces: list[np.ndarray]  # (points, 3) for each load
    centres: np.ndarray  # (loads, 3): where each force acts
    loose: list[int]  # the loads that the cells cannot take

    def springs(self) -> list[Springs]:
        """For each support."""
        bedding = self.case.material.youngs_modulus / (_BEDDING * self.cells.size)
        return [
            Springs(touch.cells, touch.points, np.outer(bedding * touch.areas, _fixed(support.fix)))
            for support, touch in zip(self.case.support, self.supports, strict=True)
        ]


class LoadedSolid:
    """A part among the regions of a case.

    Material inside a support that fixes every direction cannot move. It is cut away, and the face that this leaves is
    held in its place, since a polynomial cannot be still in one part of a cell only.
    """

    def __init__(self, case: Case, solid: Manifold, supports: list[Patch], loads: list[Patch]) -> None:
        self._case = case
        self._supports = supports
        self._loads = loads
        self._clamps = [
            patch
            for table, patch in zip(case.support, supports, strict=True)
            if all(_fixed(table.fix)) and patch.shape.solid() is not None
        ]
        self._free = solid - union_of(patch.shape.solid() for patch in self._clamps) if self._clamps else solid
        # What falls on clamped material goes straight to the support.
        vertices, faces = mesh_of(solid)
        on_part = [patch.on_surface(vertices[faces if self._clamps else faces[:0]]) for patch in loads]
        self._lost = [samples.only(self._is_clamped(samples.points)) for samples in on_part]

    def _is_clamped(self, points: np.ndarray) -> np.ndarray:
        return np.logical_or.reduce([np.zeros(len(points), bool), *(patch.has(points) for patch in self._clamps)])

    def held_cells(self, origin: np.ndarray, size: float) -> tuple[Cells | None, list[int]]:
        """The cells of the bodies that the supports leave no rigid motion, and the loads that act on any other."""
        every_load = list(range(len(self._loads)))
        if self._free.is_empty():
            return None, every_load
        cells = cut(self._free, origin, size)
        tree = Octree(cells)
        supports = _touches(tree, self._supports)
        bodies = cells.bodies()
        touched = bodies[np.concatenate([touch.cells for touch in supports])]
        points = np.vstack([touch.points for touch in supports]) / size
        fixed = np.repeat([_fixed(each.fix) for each in self._case.support], [len(each.cells) for each in supports], 0)
        still = [body for body in set(touched) if not free_motions(points[touched == body], fixed[touched == body])]
        held = np.isin(bodies, still)
        if held.all():
            return cells, []
        loose = [index for index, touch in enumerate(_touches(tree, self._loads)) if not held[touch.cells].all()]
        return (cells.only(held), loose) if held.any() else (None, every_load)

    def on(self, cells: Octree) -> LoadedCells:
        touches = _touches(cells, self._loads)
        forces = []
        centres = np.zeros((len(touches), 3))
        loose = []
        for index, (load, touch, lost) in enumerate(zip(self._case.load, touches, self._lost, strict=True)):
            points = np.vstack([touch.points, lost.points])
            areas = np.concatenate([touch.areas * ~self._is_clamped(touch.points), lost.areas])
            shares = load_shares(points, areas) if areas.any() else np.zeros((len(points), 3, 6))
            centres[index] = shares[:, 0, 0] @ points
            forces.append(shares[: len(touch.cells)] @ (load.force + load.moment))
            if not areas.any() or not takes_moment(points, shares, np.array(load.moment)):
                loose.append(index)
        return LoadedCells(self._case, cells, _touches(cells, self._supports), touches, forces, centres, loose)


def _fixed(axes: str) -> list[bool]:
    return [axis in axes for axis in "xyz"]


def _touches(cells: Octree, patches: list[Patch]) -> list[Touch]:
    triangles, owner = cells.surface
    touches = []
    for patch in patches:
        contact = patch.contact(triangles)
        on = contact.samples.triangles
        touches.append(Touch(contact, owner[on] if (on >= 0).all() else cells.locate(contact.samples.points)))
    return touches
