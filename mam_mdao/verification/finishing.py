"""From the optimizer's smooth design to a part that meets the printing rules.

The smooth stages leave a few elements on the wrong side of each rule. Finishing adds or removes those, first by the
rules on the voxels and then by what the surface shows, and lowers the power where a bead would not fit. The checks come
afterwards, and do not rely on it.
"""

from dataclasses import replace

import numpy as np

from mam_mdao.core.built_part import BuiltPart
from mam_mdao.core.part import Part
from mam_mdao.design import DesignVariables
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.geometry.grid import spread
from mam_mdao.geometry.solids.undersides import triangles_of
from mam_mdao.geometry.voxels import layers
from mam_mdao.process.base import prices
from mam_mdao.process.choice import process_of
from mam_mdao.process.cost import cost_lines
from mam_mdao.process.envelope import Envelope
from mam_mdao.requirements.beads import widths_in_layer
from mam_mdao.requirements.min_wall import FACET_ALLOWANCE
from mam_mdao.verification.checker import PartChecker
from mam_mdao.verification.voxel_repair import printable, repaired, with_images

_MAX_SURFACE_REPAIRS = 8
_STALLED_REPAIRS = 3  # so many without progress show a flaw that added material cannot remove
_MAX_FITS = 5
_OVERHANG_FILL = 0.25  # elements; the thickness that one repair adds under an overhang
_WALL_MARGIN = 0.02  # elements; other samples of the same wall, as in a file that is read again, may find it thinner


def finish(
    checker: PartChecker, design: DesignVariables, part: Part, process: str, kept: np.ndarray | None = None
) -> tuple[DesignVariables, Part]:
    """The finished design and part. `process` says how the power may change: as a "map", "uniform", or "fixed".

    `kept` is the touch-up of an earlier stage whose shape must stay.
    """
    structure = checker.structure
    case = structure.case
    if kept is None:
        side, touch_up = _cheapest_repair(structure, part, process)
        touch_up, part = _repair_surface(checker, part, touch_up, side, process)
    else:
        touch_up, part = kept, part.touched_up(kept)
    if case.design.fit_beads and process != "fixed":
        part = with_beads_fitted_to_surface(checker, part, process)
        design = replace(design, power=part.power, speed=part.speed)
    if case.design.projection:
        part = checker.with_settings(part, process)
    return replace(design, touch_up=touch_up, setting=part.setting), part


def _cheapest_repair(structure: Structure, part: Part, process: str) -> tuple[int, np.ndarray]:
    """The wall width in elements, and the touch-up. With one power, thicker walls and a lower power compete."""
    case = structure.case
    sides = wall_sides(structure, part, process)
    repairs = [(side, repaired(structure, part, side).astype(np.int8) - part.solid) for side in sides]

    def cost(repair: tuple[int, np.ndarray]) -> float:
        """An estimate from the voxels, since no candidate has a surface yet."""
        candidate = with_fitted_beads(structure, part.touched_up(repair[1]), process)
        volume = candidate.built.sum() * structure.element_volume
        envelope = Envelope(structure.envelope, structure.extent)
        amounts = process_of(structure).amounts(triangles_of(None), candidate, envelope, volume)
        return cost_lines(case, prices(case) | amounts)["total"]

    return min(repairs, key=cost) if len(repairs) > 1 else repairs[0]


def _repair_surface(
    checker: PartChecker, part: Part, touch_up: np.ndarray, side: int, process: str
) -> tuple[np.ndarray, Part]:
    """Add elements where the surface is too thin or overhangs. If that never succeeds, keep the best attempt."""
    structure = checker.structure
    mesh = structure.mesh
    bead = required_bead(structure, part, process)
    attempts = []
    for attempt in range(_MAX_SURFACE_REPAIRS + 1):
        touched = part.touched_up(touch_up)
        lack = missing_material(checker.built(touched), bead, reach=0.3 + 0.1 * attempt)
        attempts.append((lack.sum(), attempt, touch_up, touched))
        level = spread(mesh.cells, touched.level)
        candidates = (lack > 0) & (level < 0.6)
        if not lack.any() or (attempt >= _STALLED_REPAIRS and lack.sum() >= attempts[-1 - _STALLED_REPAIRS][0]):
            break
        if candidates.any():  # the denser half, so that a thin wall grows on one side first
            added = with_images(structure, candidates & (level >= np.median(level[candidates])))
            cells = spread(mesh.cells, touched.solid)
            added |= printable(structure, cells | added, level, side) & ~cells
            touch_up = np.where(added[mesh.cells] & ~structure.void, 1, touch_up).astype(np.int8)
    return min(attempts, key=lambda each: each[:2])[2:]


def required_bead(structure: Structure, part: Part, process: str) -> float:
    """The bead that every wall must take, because no lower power is available."""
    if not structure.case.design.fit_beads:
        return 0.0
    return float(part.bead_width.max() if process == "fixed" else process_of(structure).narrowest_width())


def missing_material(built: BuiltPart, bead: float, reach: float) -> np.ndarray:
    """On the grid, the thickness in elements that the surface lacks to take a `bead`, or for a printing rule.

    It is entered in the voxels that lie `reach` elements outside the surface, if the part may fill them.
    """
    structure = built.structure
    grid, design = structure.mesh.grid, structure.case.design
    lack = np.zeros(grid.shape)
    if (bead or design.min_wall) and not built.is_empty:
        walls = built.walls
        needed = np.maximum(
            bead * walls.thickness / widths_in_layer(built), (design.min_wall or 0) / (1 + FACET_ALLOWANCE)
        )
        outside = walls.points + walls.normals * (walls.thickness / 2 + reach * grid.size)[:, None]
        np.maximum.at(lack, grid.voxels_at(outside), (needed - walls.thickness) / grid.size + _WALL_MARGIN)
    if built.overhangs:
        below = built.overhangs.points - reach * grid.size * layers.upwards(structure.case.domain.build_direction)
        np.maximum.at(lack, grid.voxels_at(below), _OVERHANG_FILL)
    return lack * structure.space.allowed


def wall_sides(structure: Structure, part: Part, process: str) -> list[int]:
    """How many elements wide the thinnest wall may be made, for the beads to fit. There is a choice with one power."""
    case = structure.case
    size = structure.mesh.grid.size
    if not case.design.fit_beads:
        return [1]
    low = layers.squares_for(process_of(structure).narrowest_width(), size)
    high = layers.squares_for(part.bead_width.max(), size)
    return {"map": [low], "uniform": list(range(low, max(low, high) + 1)), "fixed": [high]}[process]


def with_beads_fitted_to_surface(checker: PartChecker, part: Part, process: str) -> Part:
    """Walls are sampled more finely for a narrower bead, so the fit is repeated until the widest bead stays."""
    for _ in range(_MAX_FITS):
        widest = part.bead_width.max()
        part = with_fitted_beads(checker.structure, part, process, checker.built(part))
        if part.bead_width.max() >= widest * (1 - 1e-9):
            break
    return part


def with_fitted_beads(structure: Structure, part: Part, process: str, built: BuiltPart | None = None) -> Part:
    """The part with a power and a speed whose beads fit its walls, as far as the machine allows.

    The walls are those of the voxels, as in the model, and also those of the surface if the part is `built`.
    """
    case, mesh, beads = structure.case, structure.mesh, process_of(structure)
    direction = case.domain.build_direction
    walls = layers.wall_widths(spread(mesh.cells, part.solid), direction, mesh.grid.size, part.bead_width.max())
    if built and not built.is_empty:
        widths = widths_in_layer(built) * np.maximum(1 - _WALL_MARGIN * mesh.grid.size / built.walls.thickness, 0)
        np.minimum.at(walls, built.cubes_at(built.walls.points), widths)
    walls = np.where(part.solid, walls[mesh.cells], np.inf)
    room = np.maximum(walls.min() if process == "uniform" else walls, case.bead_window[0])
    power = np.minimum(part.power, beads.power_for(room, part.speed))
    speed = np.maximum(part.speed, beads.speed_for(room * (1 + 1e-12), power))
    width, strength = beads(power, speed)
    return replace(part, power=power, speed=speed, bead_width=width, yield_strength=strength)
