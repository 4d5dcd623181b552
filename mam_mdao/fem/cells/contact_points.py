"""The quadrature points at which a region acts on the cells of a part."""

from dataclasses import dataclass, replace

import numpy as np

from mam_mdao.case.regions import Support
from mam_mdao.fem.cells.octree import Octree
from mam_mdao.fem.joints.statics import plain_restraints
from mam_mdao.geometry.faces.contact import Contact, Patch, Samples, for_each_region, sample_triangles, unit_normals
from mam_mdao.geometry.faces.joints import Joint, joints_of
from mam_mdao.geometry.faces.merging import merge_samples
from mam_mdao.geometry.faces.skins import FaceShape

_SAMPLE_SIDE = 0.75  # cells; with larger triangles, a face would have too few samples to hold its functions
# The thin facets of a hole give hundreds of samples to each cell. Those in a box of this many cells are merged.
_MERGING_BOX = 0.15


@dataclass(frozen=True, eq=False)
class ContactPoints:
    """A contact and its quadrature points, with the area and the cell of each."""

    contact: Contact
    points: np.ndarray
    areas: np.ndarray
    cells: np.ndarray
    face: FaceShape | None

    @property
    def joints(self) -> list[Joint]:
        return joints_of(self.face)

    def held(self, support: Support) -> np.ndarray:
        """(points, 3, 3): projects onto the directions that a support constrains here, unless by joints."""
        if self.joints:
            return np.zeros((len(self.cells), 3, 3))
        return plain_restraints(support, self.face, self.points)[1]


def _without_surplus(samples: Samples, triangles: np.ndarray, sizes: np.ndarray) -> Samples:
    """A triangle that is wholly in contact needs no more samples than its cell, which has this size, does."""
    covered = np.bincount(samples.triangles, samples.areas, len(triangles))
    touched = np.flatnonzero(covered)
    own = sample_triangles(triangles[touched], _SAMPLE_SIDE * sizes[touched])
    own = replace(own, triangles=touched[own.triangles])
    is_whole = covered >= (1 - 1e-9) * np.bincount(own.triangles, own.areas, len(triangles))
    return Samples.joined([own.only(is_whole[own.triangles]), samples.only(~is_whole[samples.triangles])])


def contact_points(cells: Octree, patches: list[Patch]) -> list[ContactPoints]:
    triangles, owner = cells.surface
    sizes = cells.sizes[owner]

    def touch(patch: Patch) -> ContactPoints:
        contact = patch.contact(triangles, _SAMPLE_SIDE * sizes)
        samples = contact.samples
        if not len(samples) or samples.triangles[0] < 0:
            return ContactPoints(contact, samples.points, samples.areas, cells.locate(samples.points), patch.face)
        pitch = _MERGING_BOX * sizes
        if any(joint.kind != "load" for joint in joints_of(patch.shape)):  # its pressure may vary within a cell
            pitch = np.minimum(pitch, _MERGING_BOX * patch.size)
        else:
            samples = _without_surplus(samples, triangles, sizes)
        facing = np.rint(2 * unit_normals(triangles.take(samples.triangles, axis=0))).astype(np.int64) + 2
        fewer = merge_samples(samples, pitch[samples.triangles], 125 * owner[samples.triangles] + facing @ [25, 5, 1])
        return ContactPoints(contact, fewer.points, fewer.areas, owner[fewer.triangles], patch.face)

    return for_each_region(patches, touch)
