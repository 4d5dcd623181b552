"""From a level set to a part that meets the printing rules."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from mam_mdao.core.part import Part, beam_fields
from mam_mdao.design import DesignVariables
from mam_mdao.geometry.grid import nearest_voxels, spread
from mam_mdao.geometry.level_set.distance import MARGIN, Distance
from mam_mdao.verification.checker import PartChecker
from mam_mdao.verification.finishing import (
    missing_material,
    required_bead,
    wall_sides,
    with_beads_fitted_to_surface,
    with_fitted_beads,
)
from mam_mdao.verification.voxel_repair import printable, with_images

_MAX_REPAIRS = 12
_TARGET_FILL = 0.58  # of an element that a repair fills; with less, more repairs are needed
_MIN_BULGE = 0.05  # elements; the least that a repair adds where the surface lacks material


def finished_part(checker: PartChecker, shape: Distance, earlier: Part, process: str, is_checked: bool) -> Part:
    """The part of a level set, with the power of the `earlier` part as far as its beads fit.

    The surface bulges wherever the printing rules need more material: on the elements that are half full, and, for a
    part that `is_checked`, on the surface itself.
    """
    structure = checker.structure
    mesh = structure.mesh
    side = wall_sides(structure, earlier, process)[-1]
    bead = required_bead(structure, earlier, process)
    for repair in range(_MAX_REPAIRS + 1):
        part = checker.with_level_set(earlier, shape.values)
        built = checker.built(part) if is_checked else None
        cells = spread(mesh.cells, part.solid)
        missing = printable(structure, cells, spread(mesh.cells, part.level), side) & ~cells
        lack = missing * (_TARGET_FILL - spread(mesh.cells, part.density))
        if built and not missing.any():
            lack = missing_material(built, bead, reach=0.1)
            lack = with_images(structure, lack > 0) * max(lack.max() / 2, _MIN_BULGE)
        if repair == _MAX_REPAIRS or not lack.any():
            break
        shape = shape.with_values(shape.values + mesh.grid.size * _bulges(lack))
    if not structure.case.design.fit_beads or process == "fixed":
        return part
    part = _with_power_of_solid(checker, part, earlier)
    part = (
        with_beads_fitted_to_surface(checker, part, process) if built else with_fitted_beads(structure, part, process)
    )
    return _with_power_of_solid(checker, part, part)


def design_of(checker: PartChecker, part: Part, earlier: DesignVariables) -> DesignVariables:
    """The variables from which `evaluate` makes a finished part again."""
    design = replace(earlier, level_set=part.level_set, setting=part.setting)
    return replace(design, power=part.power, speed=part.speed) if checker.structure.case.design.fit_beads else design


def _bulges(heights: np.ndarray) -> np.ndarray:
    """On the samples, a smooth bulge on each element that has a height."""
    samples = np.kron(np.pad(heights, MARGIN), np.ones((2, 2, 2))).astype(np.float32)
    return ndimage.gaussian_filter(ndimage.maximum_filter(samples, 3), 1.2)


def _with_power_of_solid(checker: PartChecker, part: Part, source: Part) -> Part:
    """Each element that has material takes the setting of the nearest that is solid in `source`."""
    structure = checker.structure
    mesh = structure.mesh
    numbers = np.arange(mesh.n_elements)
    used = part.density > 0
    nearest = nearest_voxels(mesh.grid, spread(mesh.cells, source.solid), structure.centres[used])
    numbers[used] = spread(mesh.cells, numbers)[nearest]
    return replace(part, **{name: getattr(source, name)[numbers] for name in beam_fields(structure.case)})
