"""From a level set to a part that meets the rules of printing."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from mam_mdao.core.part import Part, beam_fields
from mam_mdao.design import DesignVariables
from mam_mdao.geometry.grid import nearest_cubes, spread
from mam_mdao.geometry.level_set.distance import MARGIN, Distance
from mam_mdao.verification.as_built import PartChecker
from mam_mdao.verification.finishing import fitted, printable, wall_sides

_MENDS = 12
_FULL_ENOUGH = 0.58  # what a mend aims for; with less, more mends are needed


def finished_part(checker: PartChecker, shape: Distance, earlier: Part, process: str) -> Part:
    """With the power of the `earlier` part, as far as its beads fit.

    The rules are checked on the elements that are half full. Where those need another, the surface bulges into it.
    """
    structure = checker.structure
    mesh = structure.mesh
    side = wall_sides(structure, earlier, process)[-1]
    for mend in range(_MENDS + 1):
        part = checker.polished(earlier, shape.values)
        cells = spread(mesh.cells, part.solid)
        missing = printable(structure, cells, spread(mesh.cells, part.level), side) & ~cells
        if mend == _MENDS or not missing.any():
            break
        lack = missing * (_FULL_ENOUGH - spread(mesh.cells, part.density))
        shape = shape.having(shape.values + mesh.grid.size * _bulges(lack))
    if not structure.case.design.fit_beads or process == "fixed":
        return part
    part = fitted(structure, _with_power_of_solid(checker, part, earlier), process)
    return _with_power_of_solid(checker, part, part)


def design_of(checker: PartChecker, part: Part, earlier: DesignVariables) -> DesignVariables:
    """The variables from which `evaluate` makes a finished part again."""
    design = replace(earlier, level_set=part.level_set, setting=part.setting)
    return replace(design, power=part.power, speed=part.speed) if checker.structure.case.design.fit_beads else design


def _bulges(heights: np.ndarray) -> np.ndarray:
    """On the samples, a smooth hill on each element that has a height."""
    samples = np.kron(np.pad(heights, MARGIN), np.ones((2, 2, 2))).astype(np.float32)
    return ndimage.gaussian_filter(ndimage.maximum_filter(samples, 3), 1.2)


def _with_power_of_solid(checker: PartChecker, part: Part, source: Part) -> Part:
    """Each element that has material takes the setting of the nearest that is solid in `source`."""
    structure = checker.structure
    mesh = structure.mesh
    numbers = np.arange(mesh.n_elements)
    used = part.density > 0
    nearest = nearest_cubes(mesh.grid, spread(mesh.cells, source.solid), structure.centres[used])
    numbers[used] = spread(mesh.cells, numbers)[nearest]
    return replace(part, **{name: getattr(source, name)[numbers] for name in beam_fields(structure.case)})
