"""The geometry of joints: what a pin, a bolt or a resting surface can touch, and which motions it prevents."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from mam_mdao.geometry.cones import Cone, perpendiculars
from mam_mdao.geometry.faces.skins import FaceShape, lengths

CONE_SLOPE = 0.55  # of the cone that a preload compresses; VDI 2230 finds 0.5 to 0.6 in its examples


@dataclass(frozen=True, eq=False)
class Seats:
    """The faces that a bolt clamps. All are radii in mm, but for the `area` of the design space under its head."""

    head: float
    clamped: float  # of the mounting face that the preload presses on
    mounting: float
    area: float
    has_friction: bool


@dataclass(frozen=True, eq=False)
class Joint:
    """One rigid body that the part touches.

    Attributes
    ----------
    kind
        That of the support, or "loose" for a bolt without preload, or "load" for a pin that applies a load.
    face
        The wall of its holes, or the face that rests on it.
    centre, axis, radius
        Of its holes. The centre of a bolt is on the mounting surface, and its axis points to the head.
    spans
        (holes, 2): where each hole begins and ends along the axis.
    translations, holds_tilt, holds_spin
        The directions (k, 3) in which it holds the centre, and whether it prevents turning across and about the axis.
    neighbours
        (k, 4): the centres and the mounting radii of other bolts, which take the part's surface near them.
    pushes
        By load case, an estimate from rigid-body statics: the force and the moment of a joint in a hole, or the
        translation and the rotation of the part at a contact.
    balanced_in
        The load cases in which the part hangs on this joint alone, and its loads keep it from turning.
    """

    kind: str
    face: FaceShape
    centre: np.ndarray
    axis: np.ndarray
    radius: float = 0.0
    spans: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    translations: np.ndarray = field(default_factory=lambda: np.eye(3))
    holds_tilt: bool = False
    holds_spin: bool = False
    seats: Seats | None = None
    neighbours: np.ndarray = field(default_factory=lambda: np.empty((0, 4)))
    pushes: dict[str, np.ndarray] = field(default_factory=dict)
    balanced_in: tuple[str, ...] = ()

    @property
    def is_contact(self) -> bool:
        return self.kind == "contact"

    @property
    def is_clamped(self) -> bool:
        """Whether it is a bolt that holds by friction, and not by its shank."""
        return bool(self.seats and self.seats.has_friction)

    def split(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The height of each point along the axis, and its vector from the axis."""
        return Cone(self.centre, self.axis, self.radius).split(points)

    def nearest_holes(self, heights: np.ndarray) -> np.ndarray:
        """For each height along the axis, the number of the nearest of its `spans`."""
        return np.abs(heights[:, None] - np.clip(heights[:, None], *self.spans.T)).argmin(axis=1)

    def surrounds(self, point: np.ndarray) -> bool:
        """Whether a point is in one of its holes."""
        height, spoke = self.split(point)
        return bool(lengths(spoke) < self.radius and any(low < height < high for low, high in self.spans))

    def rotations(self, load_case: str = "") -> np.ndarray:
        """(k, 3): the axes about which it prevents turning."""
        is_held = [self.holds_tilt, self.holds_tilt, self.holds_spin or load_case in self.balanced_in]
        return np.vstack([perpendiculars(self.axis), self.axis])[is_held]

    def restraints(self, load_case: str = "") -> tuple[np.ndarray, np.ndarray]:
        """Points (n, 3) and the projectors (n, 3, 3) onto their fixed directions, which hold as the joint does."""
        if self.is_contact:
            points, directions = self.face.triangles.reshape(-1, 3), self.face.normals.reshape(-1, 3)
            return points, directions[:, :, None] * directions[:, None]
        rotations = self.rotations(load_case)
        arms = np.where(np.abs(rotations @ self.axis)[:, None] < 0.5, self.axis, perpendiculars(self.axis)[0])
        directions = np.cross(rotations, arms)
        projectors = [self.translations.T @ self.translations, *directions[:, :, None] * directions[:, None]]
        return np.vstack([self.centre, self.centre + 2 * self.radius * arms]), np.array(projectors)

    def is_own(self, points: np.ndarray) -> np.ndarray:
        """Which points are not on the mounting surface of a nearer bolt."""
        own = np.inf if self.is_contact else lengths(points - self.centre)
        is_own = np.ones(len(points), bool)
        for *centre, reach in self.neighbours:
            is_own &= lengths(points - centre) >= np.minimum(own, reach)
        return is_own

    def seat_faces(self, mounting_radius: float) -> list[FaceShape]:
        """The rings under a bolt's head and on its mounting surface. They may reach beyond the design space."""
        assert self.seats
        head = self.centre + self.spans[0, 1] * self.axis
        return [
            _ring_face(head, self.axis, self.radius, self.seats.head),
            _ring_face(self.centre, -self.axis, self.radius, mounting_radius),
        ]

    @property
    def faces(self) -> list[FaceShape]:
        """All that it can touch."""
        if not self.seats:
            return [self.face]
        return self.seat_faces(self.seats.mounting) + ([] if self.is_clamped else [self.face])


class JointShape(FaceShape):
    """All the faces that the `joints` of one region can touch."""

    def __init__(self, joints: list[Joint], bore: Cone | None = None) -> None:
        whole = joined_faces([face for joint in joints for face in joint.faces])
        super().__init__(whole.triangles, whole.normals, bore)
        self.joints = joints

    def with_joints(self, joints: list[Joint]) -> Self:
        return type(self)(joints, self.bore)

    def owners(self, points: np.ndarray) -> np.ndarray:
        """For each point, the number of the joint whose face or wall is nearest."""
        if len(self.joints) == 1 or not len(points):
            return np.zeros(len(points), int)
        return np.argmin([lengths(joint.face.closest(points) - points) for joint in self.joints], axis=0)


def joints_of(shape: object) -> list[Joint]:
    return shape.joints if isinstance(shape, JointShape) else []


def joined_faces(faces: list[FaceShape], bore: Cone | None = None) -> FaceShape:
    return FaceShape(np.vstack([face.triangles for face in faces]), np.vstack([face.normals for face in faces]), bore)


def _ring_face(centre: np.ndarray, normal: np.ndarray, inner: float, outer: float) -> FaceShape:
    angles = np.linspace(0, 2 * np.pi, 49)
    spokes = np.column_stack([np.cos(angles), np.sin(angles)]) @ perpendiculars(normal)
    inside, outside = centre + inner * spokes, centre + outer * spokes
    halves = (inside[:-1], outside[:-1], outside[1:]), (inside[:-1], outside[1:], inside[1:])
    triangles = np.vstack([np.stack(corners, axis=1) for corners in halves])
    return FaceShape(triangles, np.tile(normal, (len(triangles), 3, 1)))
