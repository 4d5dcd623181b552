"""The preload of a bolt and its margins, by VDI 2230 Part 1 (2015). The steps R4 to R12 are those of that guideline."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

from mam_mdao.case.bolts import GRADES, Bolt
from mam_mdao.case.schema import Case
from mam_mdao.geometry.faces.joints import CONE_SLOPE, Joint

STEEL_MODULUS = 205e3  # MPa
_THREAD_FRICTION = 0.12
_ASSEMBLY_SHARE = 0.9  # of the proof stress, which tightening may use (R7)
_SEAT_SHARE = 0.85  # of the part's yield strength, which a default preload may use under the head
_WASHER = 0.2  # diameters
_SHEAR_RATIO = 0.6  # of the tensile strength (Table 7)
_INTERACTION = 1.2  # the exponent of shear and of tension; NASA-STD-5020 has it for the shear, and 2 for tension
_LEAST_PRELOAD = 1e-3  # of the highest; it stands for a preload that is lost altogether


class BoltForces(NamedTuple):
    """What the loads do to a bolted joint, in N."""

    tension: float = 0.0  # with prying, and with the share of a moment across the axis
    shear: float = 0.0  # with the share of a moment about the axis
    added: float = 0.0  # to the force in the bolt
    relieved: float = 0.0  # of the force that clamps the part


class Safeties(NamedTuple):
    """Each is what the joint can carry over what it has to. It fails where one is under 1."""

    strength: float
    slip: float
    separation: float
    pressure: float


@dataclass(frozen=True)
class Fastening:
    """A bolt that clamps a part of this `thickness` and `modulus` to a rigid body with a tapped hole.

    `seat_strength` is the pressure that the part bears on the `seat_area` under the head.
    """

    bolt: Bolt
    thickness: float
    hole_diameter: float
    seat_diameter: float
    seat_area: float
    modulus: float
    seat_strength: float
    thread_friction: float = _THREAD_FRICTION

    @classmethod
    def of(cls, case: Case, bolt: Bolt, joint: Joint) -> Self:
        seats = joint.seats
        assert seats
        sizes = float(joint.spans[0, 1]), 2 * joint.radius, 2 * seats.head, seats.area
        return cls(bolt, *sizes, case.material.youngs_modulus, case.least_strength)

    def _diameter(self, pitches: float) -> float:
        return self.bolt.thread.diameter - pitches * self.bolt.thread.pitch

    @property
    def minor_diameter(self) -> float:
        return self._diameter(1.226869)

    @property
    def stress_area(self) -> float:
        return math.pi / 4 * self._diameter(0.938194) ** 2

    @property
    def bolt_resilience(self) -> float:
        """In mm/N, for a bolt that is threaded up to its head."""
        diameter = self.bolt.thread.diameter
        in_thread = (self.thickness + (_WASHER + 0.5) * diameter) / self.minor_diameter**2
        return 4 / (math.pi * STEEL_MODULUS) * (in_thread + (0.4 + 0.33) / diameter)

    @property
    def part_resilience(self) -> float:
        """In mm/N: that of the cone under the head."""
        hole, top = self.hole_diameter, self.seat_diameter
        bottom = top + 2 * CONE_SLOPE * self.thickness
        ratio = (top + hole) * (bottom - hole) / ((top - hole) * (bottom + hole))
        return math.log(ratio) / (self.modulus * math.pi * hole * CONE_SLOPE)

    @property
    def _torsion_ratio(self) -> float:
        """The elastic shear stress of the torque in the thread, over the tensile stress of the preload."""
        pitch_diameter = self._diameter(0.649519)
        slope = self.bolt.thread.pitch / (math.pi * pitch_diameter) + 1.155 * self.thread_friction
        return 2 * pitch_diameter / self._diameter(0.938194) * slope

    @property
    def permissible_preload(self) -> float:
        """R7."""
        proof = GRADES[self.bolt.grade][0]
        return _ASSEMBLY_SHARE * proof * self.stress_area / math.sqrt(1 + 3 * (0.75 * self._torsion_ratio) ** 2)

    @property
    def preload(self) -> float:
        """The highest."""
        return self.bolt.preload or min(self.permissible_preload, _SEAT_SHARE * self.seat_strength * self.seat_area)

    @property
    def least_preload(self) -> float:
        """After the scatter of tightening (R6) and embedding (R4)."""
        lost = self.bolt.embedding / (self.bolt_resilience + self.part_resilience)
        return float(max(self.preload / self.bolt.tightening_factor - lost, _LEAST_PRELOAD * self.preload))

    @property
    def shear_strength(self) -> float:
        return _SHEAR_RATIO * GRADES[self.bolt.grade][1] * self.stress_area

    def _shank_utilization(self, forces: BoltForces) -> float:
        if self.bolt.friction:
            return 0.0
        tension = forces.tension / (GRADES[self.bolt.grade][1] * self.stress_area)
        return ((forces.shear / self.shear_strength) ** _INTERACTION + tension**_INTERACTION) ** (1 / _INTERACTION)

    def _seat_capacity(self, seat: tuple[float, float] | None) -> float:
        return math.prod(seat or (self.seat_area, self.seat_strength))

    def safeties(self, forces: BoltForces, seat: tuple[float, float] | None = None) -> Safeties:
        """R8, R12 and R10. `seat` is the area and the strength that the part as built has under the head."""
        preload, least, friction = self.preload, self.least_preload, self.bolt.friction
        stress = math.hypot(preload + forces.added, math.sqrt(3) / 2 * self._torsion_ratio * preload) / self.stress_area
        in_tightening = _ASSEMBLY_SHARE * preload / self.permissible_preload
        strength = max(stress / GRADES[self.bolt.grade][0], self._shank_utilization(forces))
        clamping = max(least - max(forces.relieved, 0), 0)
        return Safeties(
            strength=1 / max(strength, in_tightening * (in_tightening > 1)),
            slip=friction * clamping / forces.shear if friction and forces.shear else math.inf,
            separation=least / forces.tension if forces.tension else math.inf,
            pressure=self._seat_capacity(seat) / (preload + forces.added),
        )

    def demand(self, forces: BoltForces, seat: tuple[float, float] | None = None) -> float:
        """The share that the loads take of what the preload leaves. It passes 1 where the least safety does."""
        preload, friction = self.preload, self.bolt.friction
        torsion = 3 / 4 * (self._torsion_ratio * preload) ** 2
        yielding = math.sqrt(max((GRADES[self.bolt.grade][0] * self.stress_area) ** 2 - torsion, 0))
        reserve = max(min(yielding, self._seat_capacity(seat)) - preload, _LEAST_PRELOAD * preload)
        needed = max(forces.relieved, 0) + (forces.shear / friction if friction else 0)
        return max(
            max(needed, forces.tension) / self.least_preload, forces.added / reserve, self._shank_utilization(forces)
        )
