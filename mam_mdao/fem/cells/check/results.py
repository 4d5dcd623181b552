"""The results of the finite-cell analysis of a part."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from mam_mdao.case.schema import Case
from mam_mdao.fem.cells.check.joints import JointResult


@dataclass(frozen=True, eq=False)
class SurfaceAnalysis:
    """The response of a part to its load cases, in mm, N and MPa.

    Attributes
    ----------
    cube_size
        The edge of the largest cells.
    points
        (n, 3): all over the surface, and denser where the cells are smaller.
        Points inside the part follow them, where its strength varies.
    stress
        (cases, n): the mean of the von Mises stress over the surface around each point, with its estimated error.
    utilization
        (cases, n): the same mean under the factored load, over the local yield strength.
    counted
        (cases, n): False where `fem.exclusion` excludes the stress from the strength check.
    demand
        (cases, n): what an optimizer must bring under 1. It is the counted utilization, without the error that smaller
        cells would remove. Where the part collapses, it is the utilization against that.
    collapse, collapse_places
        (cases,): the factored load over the collapse load, as in `Collapse`; and (cases, 3): where that is over 1.
    unresolved
        (m, 3): the places that need smaller cells than the check can afford.
    is_draft
        Whether the check has stopped at a reading that fails, without refining it.
    compliance, displacement
        For each load case the work of its loads, and for each load how far any point of it moves.
    reactions
        (cases, supports, 3): the force of each support on the part, which is zero where it does not act.
    contact_stress, contact_utilization
        (cases, supports): the mean stress over each support's contact, and its ratio to the allowable stress.
    contacts
        For each support, the points (m, 3) of its contact.
    buckling_factors
        (cases,): the lowest positive linear buckling factor, or infinity.
    needed_factors
        (cases,): about the buckling factor that a slender part needs with its imperfection, or zero.
    buckling_mode
        (n, 3): the mode of the lowest factor of all load cases, if any is finite.
    frequency
        The first natural frequency, in Hz.
    reaction_moments
        (cases, supports, 3): the moment of each support on the part, about its point in `support_centres`.
    support_centres
        (supports, 3): the centre of each contact or joint.
    largest_displacement
        (cases,): how far any point of the surface moves.
    joints
        The contact at each joint that the part has, for each set of supports.
    """

    cube_size: float
    points: np.ndarray
    stress: np.ndarray
    utilization: np.ndarray
    counted: np.ndarray
    demand: np.ndarray
    collapse: np.ndarray
    collapse_places: np.ndarray
    unresolved: np.ndarray
    is_draft: bool
    compliance: np.ndarray
    displacement: np.ndarray
    reactions: np.ndarray
    contact_stress: np.ndarray
    contact_utilization: np.ndarray
    contacts: list[np.ndarray]
    buckling_factors: np.ndarray
    needed_factors: np.ndarray
    buckling_mode: np.ndarray | None
    frequency: float
    reaction_moments: np.ndarray
    support_centres: np.ndarray
    largest_displacement: np.ndarray
    joints: list[JointResult]

    @property
    def peaks(self) -> np.ndarray:
        """The highest counted utilization of each load case."""
        return (self.utilization * self.counted).max(axis=1)

    def worst_place(self, case: int) -> list[float]:
        return self.points[(self.utilization[case] * self.counted[case]).argmax()].round(3).tolist()


@dataclass(frozen=True, eq=False)
class PartialAnalysis:
    """The analysis with one set of supports, and the indices of its load cases, supports and loads in the case."""

    analysis: SurfaceAnalysis
    cases: list[int]
    supports: list[int]
    loads: list[int]


def join_analyses(case: Case, pieces: list[PartialAnalysis]) -> SurfaceAnalysis:
    """One analysis of all load cases. It has the points of every piece, and each field takes the nearest value."""
    if len(pieces) == 1 and len(pieces[0].supports) == len(case.support):
        return pieces[0].analysis
    analyses = [piece.analysis for piece in pieces]
    points = np.vstack([each.points for each in analyses])
    size = analyses[0].cube_size
    lowest = min(analyses, key=lambda each: each.buckling_factors.min())
    counts = {"cases": len(case.load_cases), "supports": len(case.support), "loads": len(case.load)}
    nearest = {each: KDTree(each.points).query(points) for each in analyses}

    def gathered(name: str, *axes: str) -> np.ndarray:
        first = getattr(analyses[0], name)
        whole = np.zeros((*(counts[axis] for axis in axes), *first.shape[len(axes) :]))
        for piece in pieces:
            whole[np.ix_(*(np.array(getattr(piece, axis), int) for axis in axes))] = getattr(piece.analysis, name)
        return whole

    def resampled(analysis: SurfaceAnalysis, values: np.ndarray) -> np.ndarray:
        """Zero inside a support, where this analysis has no points."""
        distance, which = nearest[analysis]
        return values[..., which] * (distance < size / 2)

    def field(name: str) -> np.ndarray:
        rows = np.vstack([resampled(each, getattr(each, name)) for each in analyses])
        return rows[np.argsort([number for piece in pieces for number in piece.cases])]

    contacts = {n: x for piece in pieces for n, x in zip(piece.supports, piece.analysis.contacts, strict=True)}
    centres = gathered("support_centres", "supports")
    moments = gathered("reaction_moments", "cases", "supports")
    for piece in pieces:  # the contact of a support may differ a little between sets of supports
        arms = piece.analysis.support_centres - centres[piece.supports]
        moments[np.ix_(np.array(piece.cases), np.array(piece.supports, int))] += np.cross(
            arms, piece.analysis.reactions
        )
    return SurfaceAnalysis(
        cube_size=size,
        points=points,
        stress=field("stress"),
        utilization=field("utilization"),
        counted=field("counted"),
        demand=field("demand"),
        collapse=gathered("collapse", "cases"),
        collapse_places=gathered("collapse_places", "cases"),
        unresolved=np.vstack([each.unresolved for each in analyses]),
        is_draft=any(each.is_draft for each in analyses),
        compliance=gathered("compliance", "cases"),
        displacement=gathered("displacement", "loads"),
        reactions=gathered("reactions", "cases", "supports"),
        contact_stress=gathered("contact_stress", "cases", "supports"),
        contact_utilization=gathered("contact_utilization", "cases", "supports"),
        contacts=[contacts.get(index, np.empty((0, 3))) for index in range(len(case.support))],
        buckling_factors=gathered("buckling_factors", "cases"),
        needed_factors=gathered("needed_factors", "cases"),
        buckling_mode=None if lowest.buckling_mode is None else resampled(lowest, lowest.buckling_mode.T).T,
        frequency=min(each.frequency for each in analyses),
        reaction_moments=moments,
        support_centres=centres,
        largest_displacement=gathered("largest_displacement", "cases"),
        joints=[
            replace(each, support=piece.supports[each.support], cases=piece.cases)
            for piece in pieces
            for each in piece.analysis.joints
        ],
    )
