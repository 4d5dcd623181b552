"""A part's cells with the supports and the loads of a case on them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from manifold3d import Manifold

from mam_mdao.case.schema import Case
from mam_mdao.fem.bodies import free_motions
from mam_mdao.fem.boundary import load_shares, takes_moment
from mam_mdao.fem.cut.elements import Springs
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
    """The bodies that the supports hold.

    Material inside a support that fixes every direction cannot move. It is cut away, and the face that this leaves is
    held in its place, since a polynomial cannot be still in one part of a cell only.
    """

    case: Case
    solid: Manifold
    cells: Cells
    supports: list[Touch]
    loads: list[Touch]
    forces: list[np.ndarray]  # (points, 3) for each load
    centres: np.ndarray  # (loads, 3): where each force acts
    loose: list[int]  # the loads that do not reach a support in full

    @classmethod
    def of(
        cls, case: Case, solid: Manifold, supports: list[Patch], loads: list[Patch], origin: np.ndarray, size: float
    ) -> Self | None:
        """Or None, if no body is held."""
        clamps = [
            (patch, body)
            for table, patch in zip(case.support, supports, strict=True)
            if set(table.fix) == set("xyz") and (body := patch.shape.solid()) is not None
        ]
        free = solid - union_of(body for _, body in clamps) if clamps else solid
        if free.is_empty():
            return None
        cells = cut(free, origin, size)
        held = _held(case, cells, _touches(cells, supports))
        if not held.any():
            return None
        pushed = _touches(cells, loads)
        loose = [index for index, touch in enumerate(pushed) if not held[touch.cells].all()]
        if not held.all():
            cells = cells.only(held)
            pushed = _touches(cells, loads)
        vertices, faces = mesh_of(solid)
        forces = []
        centres = np.zeros((len(loads), 3))
        for index, (load, patch, touch) in enumerate(zip(case.load, loads, pushed, strict=True)):
            # What falls on clamped material goes straight to the support, and is shared by the part's own surface.
            whole = patch.on_surface(vertices[faces] if clamps else vertices[faces[:0]])
            lost = whole.only(_inside(clamps, whole.points))
            points = np.vstack([touch.points, lost.points])
            areas = np.concatenate([touch.areas * ~_inside(clamps, touch.points), lost.areas])
            shares = load_shares(points, areas) if areas.any() else np.zeros((len(points), 3, 6))
            centres[index] = shares[:, 0, 0] @ points
            forces.append(shares[: len(touch.cells)] @ (load.force + load.moment))
            if not areas.any() or not takes_moment(points, shares, np.array(load.moment)):
                loose.append(index)
        return cls(case, solid, cells, _touches(cells, supports), pushed, forces, centres, sorted(set(loose)))

    def springs(self) -> list[Springs]:
        """For each support."""
        bedding = self.case.material.youngs_modulus / (_BEDDING * self.cells.size)
        return [
            Springs(touch.cells, touch.points, np.outer(bedding * touch.areas, _fixed(support.fix)))
            for support, touch in zip(self.case.support, self.supports, strict=True)
        ]


def _fixed(axes: str) -> list[bool]:
    return [axis in axes for axis in "xyz"]


def _inside(clamps: list[tuple[Patch, Manifold]], points: np.ndarray) -> np.ndarray:
    return np.logical_or.reduce([np.zeros(len(points), bool), *(patch.has(points) for patch, _ in clamps)])


def _touches(cells: Cells, patches: list[Patch]) -> list[Touch]:
    triangles, owner = cells.surface()
    touches = []
    for patch in patches:
        contact = patch.contact(triangles)
        on = contact.samples.triangles
        touches.append(Touch(contact, owner[on] if (on >= 0).all() else cells.locate(contact.samples.points)))
    return touches


def _held(case: Case, cells: Cells, supports: list[Touch]) -> np.ndarray:
    """For each cell, whether the supports leave its body no rigid motion."""
    bodies = cells.bodies()
    touched = bodies[np.concatenate([touch.cells for touch in supports])]
    points = np.vstack([touch.points for touch in supports]) / cells.size
    fixed = np.repeat([_fixed(each.fix) for each in case.support], [len(touch.cells) for touch in supports], axis=0)
    held = [body for body in np.unique(touched) if not free_motions(points[touched == body], fixed[touched == body])]
    return np.isin(bodies, held)
