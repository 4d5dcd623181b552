"""A smooth estimate of how near some bolts are to failing, for an optimizer. The check corrects its scale."""

import numpy as np

from mam_mdao.fem.aggregation import Aggregate, p_norm
from mam_mdao.fem.joints.vdi2230 import Fastening
from mam_mdao.geometry.faces.joints import Joint

_EXPONENT = 8
_SMOOTHING = 0.02  # of the least preload
_PRYING_ARM = 2.0  # radii of the clamped face


class BoltDemand:
    """The clamping force that each bolt needs over its least preload, under `factor` times its reactions.

    A reaction is the force and the moment that a bolt exerts on the part, about its centre.
    """

    def __init__(self, joints: list[Joint], fastenings: list[Fastening], factor: float) -> None:
        self._terms = np.zeros((len(joints), 4, 3, 6))  # the demand is the sum of the lengths of these vectors
        self._pull = np.zeros((len(joints), 6))  # and of this product, which cancels the first of them in compression
        for terms, pull, joint, fastening in zip(self._terms, self._pull, joints, fastenings, strict=True):
            assert joint.seats
            along = np.outer(joint.axis, joint.axis)
            clamping = factor / fastening.least_preload
            friction = fastening.bolt.friction
            shear = clamping / friction if friction else factor / fastening.shear_strength
            pull[:3] = -joint.axis * clamping / 2
            terms[0, :, :3] = along * clamping / 2
            terms[1, :, :3] = (np.eye(3) - along) * shear
            terms[2, :, 3:] = (np.eye(3) - along) * clamping / (_PRYING_ARM * joint.seats.clamped)
            terms[3, :, 3:] = along * shear * bool(friction) / ((joint.radius + joint.seats.clamped) / 2)

    def __call__(self, reactions: np.ndarray) -> Aggregate:
        """The p-norm over `reactions` (cases, bolts, 6)."""
        vectors = np.einsum("btij,cbj->cbti", self._terms, reactions)
        sizes = np.sqrt((vectors**2).sum(axis=3) + _SMOOTHING**2)
        norm, by_demand, peak = p_norm(sizes.sum(axis=2) + (self._pull * reactions).sum(axis=2), _EXPONENT)
        gradient = np.einsum("btij,cbti->cbj", self._terms, vectors / sizes[..., None]) + self._pull
        return Aggregate(norm, by_demand[..., None] * gradient, peak)
