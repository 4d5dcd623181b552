"""One solution of the check, on one set of cells."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mam_mdao.fem.cells.check.collapse import Collapse
from mam_mdao.fem.cells.check.equilibrium import Equilibrium
from mam_mdao.fem.cells.check.features import ThinPlaces
from mam_mdao.fem.cells.check.imperfection import imperfect_collapses
from mam_mdao.fem.cells.check.iteration import Deformed, Loading
from mam_mdao.fem.cells.check.modes import LowestModes, Modal, lowest_modes, with_errors
from mam_mdao.fem.cells.check.reading import Gauge, Reading, Strength
from mam_mdao.fem.cells.check.refinement import Refinement, Urgency
from mam_mdao.fem.cells.state import CellState
from mam_mdao.fem.exclusion import SINGULAR_REACH, counted_points

_SMEARED = 0.7  # cells; so far from a singular edge, they read too much
_FAR_OVERSTRESSED = 10  # a utilization, after its estimated error is taken off


class Settled(NamedTuple):
    """What larger cells have found, and smaller ones at the peak of the stress would not change."""

    modal: Modal
    collapses: list[Collapse]


class Solution:
    """Solves a state under its factored loads.

    Attributes
    ----------
    factored, readings
        For each load case, the state under the factored load, and the stress on its surface.
    peak
        The highest utilization of the surface that counts.
    stiffness_errors
        (cases,): the estimated relative error of each compliance.
    """

    def __init__(self, state: CellState, strength: Strength, thin: ThinPlaces, earlier: Settled | None) -> None:
        state.solve()
        self.gauge = gauge = Gauge(state, strength)
        self._earlier = earlier
        self._equilibrium = Equilibrium(state, gauge.cells)
        self._factor = state.loaded.case.design.safety_factor
        self.modal = earlier.modal if earlier else with_errors(gauge, self._modes)
        self.factored = self._equilibrium.solve(map(self._equilibrium.stable, self._loadings(self._factor)))
        self.readings = [Reading(gauge, each.stress, case, self._factor) for case, each in enumerate(self.factored)]
        self.peak = max(reading.peak for reading in self.readings)
        works = self._factor**2 * state.energies
        errors, wanted = zip(*map(Reading.stiffness_error, self.readings, works), strict=True)
        self.stiffness_errors = np.array(errors)
        self._for_features = thin.refinement(gauge, self.readings)
        self._for_structure = Refinement.joined(
            [*wanted, self._for_features.at_least(Urgency.NEEDED), self.modal.refinement]
        )

    @cached_property
    def _modes(self) -> LowestModes:
        return lowest_modes(self.gauge.state, self.gauge.cells, self._equilibrium.body.pins)

    @cached_property
    def collapses(self) -> list[Collapse]:
        """For each load case. An earlier failure is checked again if nothing else would fail the part."""
        if self._earlier and (self.peak > 1 or all(each.utilization <= 1 for each in self._earlier.collapses)):
            return self._earlier.collapses
        return imperfect_collapses(self.gauge, self._equilibrium, self._modes, self.modal, self.factored, self.readings)

    @property
    def settled(self) -> Settled | None:
        """Nothing is settled while the stiffness or a mode needs smaller cells."""
        return None if len(self._for_structure) else Settled(self.modal, self.collapses)

    @cached_property
    def wanted(self) -> Refinement:
        """The smaller cells that this solution asks for."""
        if len(self._for_structure.at_least(Urgency.NEEDED)):  # the stress says little as yet
            return Refinement.joined([self._for_structure, self._for_features])
        highest = max(reading.least_peak for reading in self.readings)
        for_stress = (reading.refinement(highest) for reading in self.readings)
        wanted = Refinement.joined([self._for_structure, self._for_features, *for_stress])
        if self.peak > 1 or len(wanted.at_least(Urgency.DUE)):
            return wanted
        return Refinement.joined([wanted, *(each.refinement for each in self.collapses)])

    @cached_property
    def is_clear(self) -> np.ndarray:
        """(cases, points): where the stress counts, and is too far from a singular edge for its cell to raise it."""
        gauge = self.gauge
        loaded, surface = gauge.state.loaded, gauge.surface
        is_far = counted_points(loaded, surface.points, _SMEARED * loaded.cells.size)
        return is_far | (gauge.counted & (_SMEARED * surface.sizes <= SINGULAR_REACH))

    def fails_above(self, utilization: float) -> bool:
        """Whether the surface is overstressed: beyond doubt, or above a finite `utilization`, where it `is_clear`."""
        if self.peak <= 1 or np.isinf(utilization):
            return False
        return any(
            ((each.expected > utilization) | (each.least > 1))[is_clear].any()
            for each, is_clear in zip(self.readings, self.is_clear, strict=True)
        )

    @property
    def is_far_overstressed(self) -> bool:
        """Whether the surface is so overstressed that an accurate figure would be of no use."""
        return self.peak > _FAR_OVERSTRESSED and any(
            (each.least[is_clear] > _FAR_OVERSTRESSED).any()
            for each, is_clear in zip(self.readings, self.is_clear, strict=True)
        )

    def _loadings(self, factor: float) -> list[Loading]:
        return [Loading(case, factor, buckling) for case, buckling in enumerate(self.modal.buckling_factors)]

    def nominal(self) -> list[Deformed]:
        """Each load case without the safety factor."""
        if self._factor == 1 and all(each.is_converged for each in self.factored):
            return self.factored
        return self._equilibrium.solve(map(self._equilibrium.at_rest, self._loadings(1.0)))
