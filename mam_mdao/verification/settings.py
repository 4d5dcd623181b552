"""The qualified setting that each region of a part needs for its stress."""

import numpy as np
from scipy import ndimage

from mam_mdao.core.built_part import BuiltPart
from mam_mdao.core.part import Part
from mam_mdao.geometry.grid import spread
from mam_mdao.process.choice import process_of

_TARGET_UTILIZATION = 0.98  # up to this, a region keeps the faster setting; the next check differs a little


def with_needed_settings(built: BuiltPart, process: str) -> Part:
    """The part with the settings that its stress needs, also beside its supports. `process` is "map" or "uniform"."""
    structure = built.structure
    analysis = built.surface_analysis
    if analysis is None or not built.cells.any():
        return built.part
    stress = np.zeros(built.cells.shape)
    counted = analysis.counted if process == "uniform" else True
    voxels = built.cubes_at(analysis.points)
    # The stress under the factored load may be more than in proportion to that load.
    allowable = spread(structure.mesh.cells, built.part.yield_strength)[voxels] / structure.case.design.safety_factor
    np.maximum.at(stress, voxels, allowable * np.maximum(analysis.utilization * counted, analysis.demand).max(axis=0))
    for points, mean in zip(analysis.contacts, analysis.contact_stress.max(axis=0), strict=True):
        np.maximum.at(stress, built.cubes_at(points), mean)
    if process == "uniform":
        stress[:] = stress.max()
    else:
        stress = (
            ndimage.grey_closing(stress, 2) / _TARGET_UTILIZATION
        )  # no region of a faster setting is a single element wide
    needed = structure.case.design.safety_factor * stress[built.cubes_at(structure.centres)]
    return process_of(structure).at_settings(built.part, needed)
