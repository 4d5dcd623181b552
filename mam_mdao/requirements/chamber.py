"""The part fits the machine's chamber. There is no constraint, since a design space that fits ensures it."""

import numpy as np

from mam_mdao.case.schema import Case
from mam_mdao.core.built_part import BuiltPart
from mam_mdao.core.check import Check
from mam_mdao.geometry.grid import axis_of
from mam_mdao.requirements.base import BeforeRun, Requirement

_TURNS = np.radians(np.arange(180))


class FitsChamber(Requirement):
    def warnings(self, before: BeforeRun) -> list[str]:
        corners = np.array(np.meshgrid(*before.structure.space.outline.bounds.T)).reshape(3, -1).T
        return [
            message for check in chamber_checks(self.case, corners, "the design space") for message in check.failures
        ]

    def check(self, built: BuiltPart) -> list[Check]:
        return chamber_checks(self.case, built.surface.vertices) if built.surface and built.surface.volume else []


def chamber_checks(case: Case, points: np.ndarray, what: str = "the part") -> list[Check]:
    """There is no check if the machine has no chamber. The points may be turned on the plate."""
    chamber = case.machine.chamber
    if chamber is None:
        return []
    up = axis_of(case.domain.build_direction)
    x, y = np.delete(points, up, axis=1).T
    widths = np.array([np.ptp(np.cos(turn) * x + np.sin(turn) * y) for turn in _TURNS])
    sides = np.column_stack([widths, np.roll(widths, -90), np.full(len(widths), np.ptp(points[:, up]))])
    excess = float((sides / chamber).max(axis=1).min()) - 1
    size, room = (" × ".join(f"{side:.5g}" for side in each) for each in (sides[0], chamber))
    message = (
        f"{what}, {size} mm with its height last, does not fit the chamber of {room} mm; "
        "try another domain.build_direction, or set machine.chamber"
    )
    failures = [message] if excess > 1e-6 else []
    return [Check("chamber", failures, excess, decides_holds=False, reading=f"{size} mm; at most {room}")]
