"""A part whose strength varies within it: where it must be checked, and which setting each region needs."""

import itertools

import numpy as np
from scipy import ndimage

from mam_mdao.core.part import BuiltPart, Part
from mam_mdao.geometry.voxelize import contains
from mam_mdao.process.choice import process_of

_CORNERS = 0.49 * np.array(list(itertools.product((-1, 1), repeat=3)))  # elements from an element's centre
_EVEN = 0.9  # the least strength over the greatest, in a part whose stress peaks at its surface for all that matters
_AIM = 0.98  # the utilization up to which a region keeps the faster setting; the next check differs a little


def inner_points(built: BuiltPart) -> np.ndarray:
    """The corners of the elements, where a weaker core could yield under a stronger skin. An even part has none."""
    structure = built.structure
    strength = built.part.yield_strength[built.part.solid]
    is_even = strength.min(initial=np.inf) >= _EVEN * strength.max(initial=0)
    if built.surface is None or (is_even and not process_of(structure).single_settings()):
        return np.empty((0, 3))
    centres = structure.centres[built.part.built > 0]
    points = (centres[:, None] + structure.mesh.grid.size * _CORNERS).reshape(-1, 3)
    return points[contains(built.surface.vertices, built.surface.faces, points)]


def suited(built: BuiltPart, process: str) -> Part:
    """The part with the settings that its stress needs, also beside its supports. `process` is "map" or "uniform"."""
    structure = built.structure
    analysis = built.surface_analysis
    if analysis is None or not built.cells.any():
        return built.part
    stress = np.zeros(built.cells.shape)
    counted = analysis.counted if process == "uniform" else True
    np.maximum.at(stress, built.cubes_at(analysis.points), (analysis.stress * counted).max(axis=0))
    for points, mean in zip(analysis.contacts, analysis.contact_stress.max(axis=0), strict=True):
        np.maximum.at(stress, built.cubes_at(points), mean)
    if process == "uniform":
        stress[:] = stress.max()
    else:
        stress = ndimage.grey_closing(stress, 2) / _AIM  # no region of a faster setting is a single element wide
    needed = structure.case.design.safety_factor * stress[built.cubes_at(structure.centres)]
    return process_of(structure).at_settings(built.part, needed)
