"""From the optimizer's smooth design to one that meets the printing rules exactly.

The smooth stages leave a few elements on the wrong side of each rule. This adds or removes those, and lowers the
power where the bead would not fit. The check comes after it, so nothing here is taken on trust.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage
from skimage.graph import MCP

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
from mam_mdao.shape.symmetry import Mirror


def finish(
    structure: Structure, design: DesignVariables, part: Part, process: str, kept: np.ndarray | None = None
) -> tuple[DesignVariables, Part]:
    """The finished design and part. `process` says how power may change: as a "map", "uniform", or "fixed".

    `kept` is the touch-up of an earlier stage whose shape must stay.
    """
    case = structure.case
    sides = wall_sides(structure, part, process) if kept is None else [1]
    candidates = []
    for side in sides:  # with one power for all, thicker walls and a lower power are the two ways out
        touch_up = _touched_up(structure, part, side).astype(np.int8) - part.solid if kept is None else kept
        built, finished = part.touched_up(touch_up), replace(design, touch_up=touch_up)
        if case.design.fit_beads and process != "fixed":
            built = fitted(structure, built, process)
            finished = replace(finished, power=built.power, speed=built.speed)
        candidates.append((finished, built))

    def cost(candidate: tuple[DesignVariables, Part]) -> float:
        """An estimate from the voxels, since no candidate has a surface yet."""
        volume = candidate[1].built.sum() * structure.element_volume
        envelope = Envelope(structure.envelope, structure.extent)
        amounts = process_of(structure).amounts(triangles_of(None), candidate[1], envelope, volume)
        return cost_lines(case, prices(case) | amounts)["total"]

    return min(candidates, key=cost) if len(candidates) > 1 else candidates[0]


def wall_sides(structure: Structure, part: Part, process: str) -> list[int]:
    """How many elements wide the thinnest wall may be made, for the beads to fit. There is a choice with one power."""
    case = structure.case
    size = structure.mesh.grid.size
    if not case.design.fit_beads:
        return [1]
    low = layers.squares_for(process_of(structure).narrowest_width(), size)
    high = layers.squares_for(part.bead_width.max(), size)
    return {"map": [low], "uniform": list(range(low, max(low, high) + 1)), "fixed": [high]}[process]


def fitted(structure: Structure, part: Part, process: str) -> Part:
    """With a power and speed whose beads fit the walls, as far as the machine allows."""
    case, mesh, width, beads = structure.case, structure.mesh, part.bead_width, process_of(structure)
    walls = layers.wall_widths(spread(mesh.cells, part.solid), case.domain.build_direction, mesh.grid.size, width.max())
    walls = np.where(part.solid, walls[mesh.cells], np.inf)
    room = np.maximum(walls.min() if process == "uniform" else walls, case.bead_window[0])
    power = np.minimum(part.power, beads.power_for(room, part.speed))
    speed = np.maximum(part.speed, beads.speed_for(room * (1 + 1e-12), power))
    width, strength = beads(power, speed)
    return replace(part, power=power, speed=speed, bead_width=width, yield_strength=strength)


def _touched_up(structure: Structure, part: Part, side: int) -> np.ndarray:
    """The solid elements, in one body, with every wall `side` elements wide and no overhang."""
    mesh = structure.mesh
    cells = spread(mesh.cells, part.solid)
    level = spread(mesh.cells, part.level)
    if not structure.case.design.projection:
        return printable(structure, cells, level, side)[mesh.cells]
    forced = spread(mesh.cells, structure.solid)
    allowed = _blocks(structure, side)[1]
    cells = _attached(cells, forced) & allowed
    _join(cells, allowed, level)
    return _attached(printable(structure, cells, level, side), forced)[mesh.cells]


def _blocks(structure: Structure, side: int) -> tuple[list[tuple[int, ...]], np.ndarray]:
    """The solid blocks that each element must lie in, and where they fit into the design space."""
    case = structure.case
    mesh = structure.mesh
    member = layers.block(layers.cubes_for(case.design.min_wall, mesh.grid.size), None)
    blocks = [block for block in (layers.block(side, case.domain.build_direction), member) if max(block) > 1]
    allowed = spread(mesh.cells, ~structure.void)
    for block in blocks:
        allowed = layers.covered(allowed, block) | spread(mesh.cells, structure.solid)
    return blocks, allowed


def printable(structure: Structure, cells: np.ndarray, level: np.ndarray, side: int) -> np.ndarray:
    """`cells` with what it takes to meet the rules of printing, chosen where `level` is high. Both are on the grid."""
    case = structure.case
    mesh = structure.mesh
    direction = case.domain.build_direction
    angle = case.design.overhang_angle
    blocks, allowed = _blocks(structure, side)
    cells = cells & allowed
    for _ in range(20):
        before = cells.sum()
        for block in blocks:
            _thicken(cells, allowed, level, block)
        if angle:
            _prop(cells, allowed, mesh.cells, level, direction, angle)
        if case.design.symmetry:
            cells[mesh.cells] |= (Mirror(structure)(1.0 * (cells[mesh.cells] & ~structure.solid)) > 0) & allowed[
                mesh.cells
            ]
        if cells.sum() == before:
            break
    return cells


def _attached(cells: np.ndarray, forced: np.ndarray) -> np.ndarray:
    """The bodies that have a solid region or a load. The others carry nothing."""
    labels = ndimage.label(cells)[0]
    return np.isin(labels, labels[forced & cells])


def _join(cells: np.ndarray, allowed: np.ndarray, level: np.ndarray) -> None:
    """Tie each body to the largest with a strut three cubes thick, along the way that is the nearest to solid.

    The optimizer has no reason to join a solid region that carries no load.
    """
    labels, count = ndimage.label(cells)
    if count < 2:
        return
    largest = np.bincount(labels[cells]).argmax()
    for body in set(range(1, count + 1)) - {largest}:
        ways = MCP(np.where(cells, 0.01, np.where(allowed, 2 - level, np.inf)), fully_connected=False)
        efforts = np.where(labels == body, ways.find_costs(np.argwhere(labels == largest)[:1])[0], np.inf)
        if np.isfinite(efforts.min()):
            path = np.zeros(cells.shape, bool)
            path[tuple(np.transpose(ways.traceback(np.unravel_index(efforts.argmin(), cells.shape))))] = True
            cells |= ndimage.maximum_filter(path & ~cells, 3) & allowed


def _thicken(cells: np.ndarray, allowed: np.ndarray, level: np.ndarray, block: tuple[int, ...]) -> None:
    """Around each cube that lies in no solid block, fill the block that is the nearest to solid."""
    for thin in np.argwhere(cells & ~layers.covered(cells, block)):
        window = tuple(slice(max(at - side + 1, 0), at + side) for at, side in zip(thin, block, strict=True))
        missing = np.where(cells[window], 0, np.where(allowed[window], 1 - level[window], np.inf))
        if all(have >= side for have, side in zip(missing.shape, block, strict=True)):
            effort = np.lib.stride_tricks.sliding_window_view(missing, block).sum(axis=(3, 4, 5))
            if np.isfinite(effort.min()):
                corner = np.unravel_index(effort.argmin(), effort.shape)
                cells[window][tuple(slice(at, at + side) for at, side in zip(corner, block, strict=True))] = True


def _prop(
    cells: np.ndarray, allowed: np.ndarray, domain: np.ndarray, level: np.ndarray, direction: str, angle: float
) -> None:
    """From the top down, put a cube under each that rests on none, where the field is the highest."""
    built, may, inside, height = (layers.stacked(field, direction) for field in (cells, allowed, domain, level))
    for layer in range(len(built) - 1, 0, -1):
        steps = layers.supporting_steps(layer, angle)
        resting = np.logical_or.reduce([layers.moved(built[layer - 1], step) for step in steps])
        merit = np.array([layers.moved(may[layer - 1] * (1 + height[layer - 1]), step) for step in steps])
        for i, j in np.argwhere(built[layer] & inside[layer - 1] & ~resting & merit.any(axis=0)):
            step = steps[merit[:, i, j].argmax()]
            built[layer - 1, i - step[0], j - step[1]] = True
