"""The inertia of carried masses."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mam_mdao.case.regions import Mass, Region
from mam_mdao.case.schema import Case
from mam_mdao.geometry.faces.skins import lengths


def assumed_size(case: Case, table: Mass, points: np.ndarray) -> np.ndarray | None:
    """The box that is taken for a mass at a point, if the case gives no size: one that reaches the `points` it acts on.

    Four or more masses on one region whose points are not in a plane describe a body's extent themselves.
    """
    if table.size or table.inertia or table.point is None:
        return None
    together = [
        x.point for x in case.mass if x.point and all(vars(x)[n] == vars(table)[n] for n in Region.model_fields)
    ]
    if np.linalg.matrix_rank(np.subtract(together, table.point)) == 3:
        return None
    arms = points - table.point
    return 2 * np.maximum(np.abs(arms).max(axis=0), lengths(np.clip(0, arms.min(axis=0), arms.max(axis=0))))


def gyration(case: Case, table: Mass, points: np.ndarray) -> np.ndarray | None:
    """The moments of inertia of 1 kg of a rigid mass in mm², or None for a mass that is spread over its `points`."""
    if table.inertia:
        return np.array(table.inertia) / table.mass
    size = table.size or assumed_size(case, table, points)
    if size is None:
        return None if table.point is None else np.zeros(3)
    return (np.square(size).sum() - np.square(size)) / 12


@dataclass(frozen=True, eq=False)
class CarriedMass:
    """1 kg on some points. `shares` (n, 3, 6) are their forces for a unit force and a unit moment on it."""

    shares: np.ndarray
    gyration: np.ndarray | None

    @classmethod
    def of(cls, case: Case, table: Mass, points: np.ndarray, shares: np.ndarray) -> Self:
        return cls(shares, gyration(case, table, points))

    def forces(self, accelerations: np.ndarray) -> np.ndarray:
        """The forces (k, n, 3) that it needs to follow these accelerations of its points."""
        if self.gyration is None:
            return self.shares[:, :1, 0] * accelerations
        own = np.einsum("nij,kni->kj", self.shares, accelerations) * np.append(np.ones(3), self.gyration)
        return np.einsum("nij,kj->kni", self.shares, own)
