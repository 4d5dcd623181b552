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


def rough_part(checker: PartChecker, shape: Distance, earlier: Part, process: str) -> Part:
    """The elements of a level set, with the power of the `earlier` part as far as its beads fit them."""
    mesh = checker.structure.mesh
    fill = np.clip(shape.values[(slice(2 * MARGIN, -2 * MARGIN),) * 3] / shape.grid.size + 0.5, 0, 1)
    density = np.mean([fill[i::2, j::2, k::2][mesh.cells] for i, j, k in np.ndindex(2, 2, 2)], axis=0, dtype=float)
    part = _with_power_of_solid(checker, replace(earlier, level=density, density=density), earlier)
    if not checker.structure.case.design.fit_beads or process == "fixed":
        return part
    part = with_fitted_beads(checker.structure, part, process)
    return _with_power_of_solid(checker, part, part)


def finished_part(checker: PartChecker, shape: Distance, earlier: Part, process: str) -> Part:
    """The part of a level set, with the power of the `earlier` part as far as its beads fit.

    The surface bulges wherever the printing rules need more material, on the elements or on the surface itself.
    """
    structure = checker.structure
    mesh = structure.mesh
    side = wall_sides(structure, earlier, process)[-1]
    bead = required_bead(structure, earlier, process)
    for repair in range(_MAX_REPAIRS + 1):
        part = checker.with_level_set(earlier, shape.values)
        cells = spread(mesh.cells, part.solid)
        missing = printable(structure, cells, spread(mesh.cells, part.level), side) & ~cells
        lack = missing * (_TARGET_FILL - spread(mesh.cells, part.density))
        if not missing.any():
            lack = missing_material(checker.built(part), bead, reach=0.1)
            lack = with_images(structure, lack > 0) * max(lack.max() / 2, _MIN_BULGE)
        if repair == _MAX_REPAIRS or not lack.any():
            break
        shape = shape.with_values(shape.values + mesh.grid.size * _bulges(lack))
    if not structure.case.design.fit_beads or process == "fixed":
        return part
    part = with_beads_fitted_to_surface(checker, _with_power_of_solid(checker, part, earlier), process)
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
