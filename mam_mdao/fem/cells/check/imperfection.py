"""The check for collapse on the imperfect part: its lowest buckling modes are added to its shape, with both signs."""

from dataclasses import replace

import numpy as np

from mam_mdao.fem.cells.check.collapse import Collapse, CollapseCheck
from mam_mdao.fem.cells.check.equilibrium import Equilibrium
from mam_mdao.fem.cells.check.iteration import Deformed, Loading
from mam_mdao.fem.cells.check.modes import LowestModes, Modal
from mam_mdao.fem.cells.check.reading import Gauge, Reading
from mam_mdao.geometry.faces.skins import lengths

_CLOSE = 0.85  # of the lowest mode's eigenvalue; another mesh could find a mode above this to be the lowest
_SLENDER = 0.15  # the factored load over the buckling load, from which a higher buckling factor is the way to strength
_NEAR_BUCKLING = 0.7  # the same ratio
_SENSITIVE = 0.3  # the same ratio, from which a mode that is not the lowest is an imperfection too
_MAX_STRAIN = 0.05  # that would bend a part into its imperfection; more is the mode of a sharp edge, and is scaled down
_MAX_NOMINAL = 0.9  # the utilization of a cell without the imperfection; any more is a matter of its stress


def imperfect_collapses(
    gauge: Gauge,
    equilibrium: Equilibrium,
    modes: LowestModes,
    modal: Modal,
    perfect: list[Deformed],
    readings: list[Reading],
) -> list[Collapse]:
    """The worst outcome for each load case. `perfect` and `readings` are those under its factored load."""
    check = CollapseCheck(gauge, equilibrium)
    safety_factor = gauge.state.loaded.case.design.safety_factor
    collapses = []
    for case, (factor, least) in enumerate(zip(modes.buckling_factors, modal.buckling_factors, strict=True)):
        # The error of the buckling factor counts against the part as a higher load, and in full near that factor.
        error = factor / least if np.isfinite(factor) else 1
        load = safety_factor * error ** min(safety_factor / least / _NEAR_BUCKLING, 1)
        loadings = _imperfect(gauge, modes, Loading(case, load, factor))
        problems = [check.problem(each, readings[case], None) for each in loadings]
        if not loadings or (not perfect[case].is_converged and load < factor):
            problems.append(check.problem(Loading(case, safety_factor, factor), readings[case], perfect[case]))
        worst = max(equilibrium.solve(problems), key=lambda each: each.utilization)
        if loadings and (share := safety_factor / least) >= _SLENDER:
            ratio = _needed_rise(gauge, loadings[0], share)
            worst = replace(worst, needed_factor=least * (min(ratio, 1.0) if worst.utilization <= 1 else ratio))
        collapses.append(worst)
    return collapses


def _imperfect(gauge: Gauge, modes: LowestModes, perfect: Loading) -> list[Loading]:
    """There are none for a part so stocky that an imperfection would grow by less than its yield strain."""
    state, surface = gauge.state, gauge.surface
    case = state.loaded.case
    share = perfect.factor / perfect.buckling_factor
    modulus = case.material.youngs_modulus
    if not case.design.imperfection or share <= gauge.cell_strength.min() / modulus:
        return []
    found = modes.buckling[perfect.case]
    is_close = found.values >= min(_CLOSE * found.values[0], _SENSITIVE / perfect.factor)
    loadings = []
    for value, vector in zip(found.values[is_close], found.vectors[is_close].astype(float), strict=True):
        largest = lengths(state.elements.displacements(vector, surface.cells, surface.points)).max()
        strain = gauge.cells.magnitudes(gauge.cells.fit(state.elements.stress(vector[None])[0])).max() / modulus
        shape = vector * min(case.design.imperfection / largest, _MAX_STRAIN / strain)
        loadings += [replace(perfect, imperfection=sign * shape, imperfection_factor=1 / value) for sign in (1, -1)]
    return loadings if share < 1 else loadings[:1]  # the part then fails with any of them


def _needed_rise(gauge: Gauge, loading: Loading, share: float) -> float:
    """The ratio by which the buckling load must rise, if the factored load is this `share` of it.

    It follows from Perry's formula, for members whose bending stiffness rises as the square of their area.
    """
    state = gauge.state
    assert loading.imperfection is not None
    of_shape = gauge.cells.section_stress(state.elements.stress(loading.imperfection[None])[0]) / gauge.cell_strength
    nominal = loading.factor * gauge.cells.section_stress(state.stress[loading.case]) / gauge.cell_strength
    bent = of_shape > of_shape.max() / 2
    ratios = share * np.geomspace(1.01, 1 / _SLENDER, 200)[:, None]
    growth = share / (ratios - share) * ratios**0.25
    totals = (np.minimum(nominal[bent], _MAX_NOMINAL) / np.sqrt(ratios) + of_shape[bent] * growth).max(axis=1)
    return float(np.interp(-1, -totals, ratios[:, 0]))
