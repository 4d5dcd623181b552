"""A joint as linear functions of the displacement at the quadrature points of its faces.

The contact pressure is a sum of hat functions with positive multipliers, as in a mortar method. So few unknowns
describe it that their compliance matrix can be formed, and no mesh has to resolve the edge of the contact.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, null_space

from mam_mdao.fem.joints.vdi2230 import STEEL_MODULUS, Fastening
from mam_mdao.fem.spreading import rigid_motions
from mam_mdao.geometry.cones import perpendiculars
from mam_mdao.geometry.faces.fitting import LEVEL_TOLERANCE
from mam_mdao.geometry.faces.joints import Joint
from mam_mdao.geometry.faces.skins import lengths, unit

_HATS_ROUND_PIN = 16
_HATS_ROUND_BOLT = 10
HEAD_ROWS = 2 * _HATS_ROUND_BOLT
_RING_GROWTH = 1.45  # from one ring of hats on a mounting face to the next
_HATS_ON_FACE = 40  # about; each takes a solve
_MAX_HATS_ALONG = 12
# The two surfaces together are as soft as a layer of the part that is this fraction of a hat thick. A thinner one would
# let the pressure oscillate on cells that are larger than the hats.
_LAYER = 0.05
_HOLDING_STIFFNESS = 30.0  # over the modulus and the size of a joint, which is far more than the part has there
# In radii of its hole: the diameter at the root of a loose bolt's thread, and the arm about which the part pivots.
_LOOSE_DIAMETER = 1.5
_LOOSE_PIVOT = 1.6
_MIN_HAT = 1e-3  # of the largest hat's area
_MIN_AREA = 0.5  # of a wall or a seat; with less of it, the part has lost the joint


@dataclass(frozen=True, eq=False)
class Rows:
    """`matrix` (rows, 3 points) gives mean displacements. Its transpose spreads the multipliers, in N, as forces.

    A row that `pushes` gives the gap, and its multiplier is never negative. `compliance` is in mm/N, and is infinite
    for a hat that misses the part.
    """

    matrix: sparse.csr_array
    compliance: np.ndarray
    pushes: np.ndarray

    def __len__(self) -> int:
        return len(self.compliance)

    @classmethod
    def joined(cls, several: list[Self]) -> Self:
        matrix = sparse.vstack([each.matrix for each in several], format="csr")
        return cls(matrix, *(np.concatenate([vars(x)[key] for x in several]) for key in ("compliance", "pushes")))


class MeanMotion:
    """The rigid motion that best fits the displacement of `points` with the areas `anchor`.

    Attributes
    ----------
    middle, length
        The point that the motion refers to, and the radius of gyration by which its rotation is multiplied.
    motions, means
        (3 points, 6): the rigid motions; and (6, 3 points): the fit.
    gram
        (6, 6): the means of the products of those motions.
    """

    def __init__(self, points: np.ndarray, anchor: np.ndarray, middle: np.ndarray | None = None) -> None:
        self.points = points
        self.anchor = anchor
        self.middle = np.average(points, 0, anchor) if middle is None else middle
        self.length = float(np.sqrt(np.average(lengths(points - self.middle) ** 2, 0, anchor)))
        self.motions = rigid_motions((points - self.middle) / self.length).reshape(-1, 6)
        weighted = self.motions.T * np.repeat(anchor / anchor.sum(), 3)
        self.gram = weighted @ self.motions
        self.means = np.linalg.solve(self.gram, weighted)

    def stiffnesses(self, held: np.ndarray, modulus: float) -> np.ndarray:
        """In N/mm, of the springs that hold some of the motions (k, 6)."""
        return np.full(len(held), _HOLDING_STIFFNESS * modulus * np.sqrt(self.anchor.sum()))


class JointPoints(MeanMotion):
    """A joint at `points` that represent `areas` of a part with this `modulus`.

    Its mean motion is that of its wall, of the clamped face of a bolt, or of the resting face.

    Attributes
    ----------
    is_lost
        Whether the part lacks so much of the joint that it carries nothing. Nothing else is set then.
    head
        For a bolt, the areas under its head.
    """

    def __init__(
        self, joint: Joint, points: np.ndarray, areas: np.ndarray, modulus: float, fastening: Fastening | None
    ) -> None:
        self.joint = joint
        self.fastening = fastening
        self._modulus = modulus
        self._heights, self._spokes = joint.split(points)
        self._radii = lengths(self._spokes)
        self._flat = self._spokes @ perpendiculars(joint.axis).T
        self._wall = areas * joint.is_own(points)
        anchor, wanted = self._wall, 0 if joint.is_contact else joint.face.area
        if seats := joint.seats:
            self.head = areas * (np.abs(self._heights - joint.spans[0, 1]) < LEVEL_TOLERANCE)
            self._mounting = self._wall * (np.abs(self._heights) < LEVEL_TOLERANCE)
            self._wall = areas * (self.head + self._mounting == 0) * (self._radii < 1.1 * joint.radius)
            anchor, wanted = self._mounting * (self._radii < seats.clamped), seats.area
        found = min(anchor.sum(), self.head.sum() if seats else np.inf)
        self.is_lost = bool(found <= _MIN_AREA * wanted or np.count_nonzero(anchor) < 3)
        if not self.is_lost:
            super().__init__(points, anchor, None if joint.is_contact else joint.centre)

    def held(self, load_case: str) -> np.ndarray:
        """(k, 6): the mean motions that a joint in a hole prevents."""
        return block_diag(self.joint.translations, self.joint.rotations(load_case))

    def stiffnesses(self, held: np.ndarray, modulus: float) -> np.ndarray:
        stiffnesses = super().stiffnesses(held, modulus)
        if self.joint.kind == "loose":
            tilts = lengths(np.cross(held[:, 3:], self.joint.axis)) / self.length
            stiffnesses = 1 / (1 / stiffnesses + self._loose_compliances[1] * tilts**2)
        return stiffnesses

    @property
    def _loose_compliances(self) -> tuple[float, float]:
        """Those of a loose bolt along its axis and in tilting, in mm/N and 1/(N·mm). It stretches as a seat pivots."""
        joint = self.joint
        diameter = _LOOSE_DIAMETER * joint.radius
        along = (np.ptp(joint.spans) + 1.5 * diameter) / (STEEL_MODULUS * np.pi / 4 * diameter**2)
        return along, along / (_LOOSE_PIVOT * joint.radius) ** 2

    def rows(self, load_case: str) -> tuple[Rows, np.ndarray]:
        """All that the joint exerts; and (rows, k): what the motions that its pin is free to make do to those rows.

        The first `HEAD_ROWS` of a bolt are under its head. Without friction, those on its shank follow.
        """
        joint = self.joint
        if joint.is_contact or joint.seats:
            rows = self._of_bolt(load_case) if joint.seats else self._on_any_face()
            return rows, np.empty((len(rows), 0))
        several = [self._along_wall()]
        if np.abs(np.cross(joint.translations, joint.axis)).max() > 1e-6:
            several.append(self._in_bore(joint.kind != "loose") if joint.face.bore else self._on_any_face())
        if load_case in joint.balanced_in:
            several.append(self._mean_rows(self.held(load_case)[-1:]))
        rows = Rows.joined(several)
        free = rows.matrix @ (self.motions @ null_space(self.held(load_case)))
        directions, sizes = np.linalg.svd(free, full_matrices=False)[:2]
        return rows, directions[:, sizes > 1e-3]

    def bolt_compliance(self, rows: Rows) -> np.ndarray:
        """(rows, rows): what a bolt's stretching and bending add to the compliance of its `rows`.

        Its head and its shank tilt as one body about the mounting surface, so the moment of a shear force on the shank
        goes back into the part through the head.
        """
        if not (fastening := self.fastening):
            return np.zeros((len(rows), len(rows)))
        numbers = np.arange(len(rows))
        is_head = numbers < HEAD_ROWS
        is_on_bolt = numbers < HEAD_ROWS + (0 if self.joint.is_clamped else _HATS_ROUND_PIN)
        tilts = self.length * self.motions[:, 3:] @ perpendiculars(self.joint.axis).T
        arms = is_on_bolt[:, None] * (rows.matrix @ tilts)
        return fastening.bolt_resilience * (
            np.outer(is_head, is_head) + (4 / fastening.minor_diameter) ** 2 * arms @ arms.T
        )

    def _along_wall(self) -> Rows:
        """The collars of a pin and the seats of a loose bolt act along the axis; here they do so on the wall."""
        joint = self.joint
        weights = self._wall / self._wall.sum()
        compliance = [_LAYER * joint.radius / (self._modulus * self._wall.sum())]
        if joint.kind == "loose":
            along, tilting = self._loose_compliances
            weights = np.vstack([weights, joint.radius * _slopes(self._flat, weights)])
            compliance = [along, *[tilting * joint.radius**2] * 2]
        matrix = _along(sparse.csr_array(np.atleast_2d(weights)), joint.axis)
        return Rows(matrix, np.array(compliance), np.zeros(len(compliance), bool))

    def _mean_rows(self, motions: np.ndarray) -> Rows:
        compliance = np.full(len(motions), _LAYER / (self._modulus * self.length))
        return Rows(sparse.csr_array(motions @ self.means), compliance, np.zeros(len(motions), bool))

    def _pressure(self, hats: sparse.csr_array, areas: np.ndarray, directions: np.ndarray) -> Rows:
        own = hats @ areas
        is_there = own > _MIN_HAT * own.max()
        weights = sparse.diags_array(np.divide(1, own, out=np.zeros(len(own)), where=is_there)) @ hats * areas
        compliance = np.full(len(own), np.inf)
        compliance[is_there] = _LAYER * np.sqrt(own[is_there].mean()) / (self._modulus * own[is_there])
        return Rows(_along(sparse.csr_array(weights), directions), compliance, np.ones(len(own), bool))

    def _round(self, count: int) -> np.ndarray:
        turns = np.arctan2(self._flat[:, 1], self._flat[:, 0]) * count / (2 * np.pi) - np.arange(count)[:, None]
        return np.maximum(1 - np.abs((turns + count / 2) % count - count / 2), 0)

    def _in_bore(self, is_tapered: bool) -> Rows:
        """Unless the pressure `is_tapered`, it is the same all along the hole."""
        joint = self.joint
        nearest = joint.nearest_holes(self._heights)
        along = []
        for number, (low, high) in enumerate(joint.spans):
            count = 1 + is_tapered * (1 + (high - low > 3 * joint.radius))
            along.append(_hats(self._heights, np.linspace(low, high, count)) * (nearest == number))
        areas = self._wall.copy()
        areas[areas > 0] *= joint.face.bearing_shares(self.points[areas > 0])
        return self._pressure(_products(np.vstack(along), self._round(_HATS_ROUND_PIN)), areas, unit(self._spokes))

    def _on_any_face(self) -> Rows:
        """The hats are those of a lattice along the principal axes of the face."""
        face = self.joint.face
        corners = face.triangles.reshape(-1, 3)
        normals = face.normals_at(self.points)
        frame = np.linalg.eigh(np.cov(corners.T).round(6) + np.diag([0, 1e-4, 2e-4]))[1]
        low, high = (corners @ frame).min(axis=0), (corners @ frame).max(axis=0)
        counts = np.ceil((high - low).round(3) / np.sqrt(face.area / _HATS_ON_FACE))
        knots = map(np.linspace, low, high, 1 + np.minimum(counts, _MAX_HATS_ALONG).astype(int))
        return self._pressure(_products(*map(_hats, (self.points @ frame).T, knots)), self._wall, -normals)

    def _of_bolt(self, load_case: str) -> Rows:
        joint = self.joint
        assert joint.seats
        seats = joint.seats
        under_head = _products(_hats(self._radii, np.array([joint.radius, seats.head])), self._round(_HATS_ROUND_BOLT))
        head = self._pressure(under_head, self.head, -joint.axis)
        count = 1 + int(np.ceil(np.log(seats.mounting / seats.head) / np.log(_RING_GROWTH)))
        rings = _hats(self._radii, np.append(joint.radius, np.geomspace(seats.head, seats.mounting, count)))
        mounting = self._pressure(_products(rings, self._round(_HATS_ROUND_BOLT)), self._mounting, joint.axis)
        if not seats.has_friction:
            shank = self._in_bore(is_tapered=False)
            return Rows.joined([head, shank, mounting, self._mean_rows(self.held(load_case)[5:])])
        sliding = block_diag(perpendiculars(joint.axis), joint.axis)
        return Rows.joined([head, mounting, self._mean_rows(sliding)])


def _slopes(places: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(2, points): gives the slopes of the plane that fits some values at `places` (points, 2)."""
    arms = places - weights @ places
    return np.linalg.solve((arms.T * weights) @ arms, arms.T * weights)


def _hats(values: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """(knots, values)"""
    return np.array([np.interp(values, knots, each) for each in np.eye(len(knots))])


def _products(*factors: np.ndarray) -> sparse.csr_array:
    """The product of each hat along one coordinate with each along the others."""
    hats = sparse.csr_array(factors[0])
    for factor in factors[1:]:
        hats = sparse.vstack([hats * each for each in factor], format="csr")
    hats.eliminate_zeros()
    return hats


def _along(weights: sparse.csr_array, directions: np.ndarray) -> sparse.csr_array:
    """(rows, 3 points), from weights (rows, points) and a direction at each point."""
    count = weights.shape[1]
    values = np.broadcast_to(directions, (count, 3)).ravel()
    return weights @ sparse.csr_array((values, np.arange(3 * count), 3 * np.arange(count + 1)))
