"""Adds and removes voxels until a design is one body that meets the printing rules on its grid."""

import numpy as np
from scipy import ndimage
from skimage.graph import MCP

from mam_mdao.core.part import Part
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.geometry.grid import spread
from mam_mdao.geometry.voxels import layers
from mam_mdao.shape.symmetry import Mirror

_MAX_FILLED = 64  # voxels; a larger cavity gets a drain hole, which is lighter than its filling but weakens its wall


def repaired(structure: Structure, part: Part, side: int) -> np.ndarray:
    """The solid elements of one body without cavities or overhangs, whose every wall is `side` elements wide."""
    mesh = structure.mesh
    cells = spread(mesh.cells, part.solid)
    level = spread(mesh.cells, part.level)
    if not structure.case.design.projection:
        return printable(structure, cells, level, side)[mesh.cells]
    forced = spread(mesh.cells, structure.solid)
    allowed = _blocks(structure, side)[1]
    cells = _attached(cells, forced) & allowed
    _join(cells, allowed, level)
    cells = _attached(printable(structure, cells, level, side), forced)
    if layers.enclosed(cells).any():
        drains = _drain_holes(structure, cells, level)
        cells = _attached(printable(structure, cells, level, side, drains), forced)
        cells |= layers.enclosed(cells) & structure.space.allowed
    return cells[mesh.cells]


def with_images(structure: Structure, voxels: np.ndarray) -> np.ndarray:
    """A mask on the grid, with its mirror images in the planes of `design.symmetry`."""
    cells = structure.mesh.cells
    return spread(cells, Mirror(structure)(1.0 * voxels[cells]) > 0)


def _drain_holes(structure: Structure, cells: np.ndarray, level: np.ndarray) -> np.ndarray:
    """A channel three voxels wide from each cavity that is not to be filled, along the weakest path to the outside.

    With an overhang limit, the roof of a channel would need support, so every cavity is filled if it may be.
    """
    fixed = spread(structure.mesh.cells, structure.solid)
    labels, count = ndimage.label(layers.enclosed(cells))
    costs = np.pad(np.where(fixed, np.inf, np.where(cells, 1 + level, 0.01)), 1, constant_values=0.01)
    paths = MCP(costs, fully_connected=False)
    totals = paths.find_costs([(0, 0, 0)])[0]
    holes = np.zeros(costs.shape, bool)
    for label in range(1, count + 1):
        cavity = labels == label
        is_filled = cavity.sum() <= _MAX_FILLED or structure.case.design.overhang_angle
        if is_filled and structure.space.allowed[cavity].all():
            continue
        holes |= _cheapest_path(paths, totals, np.pad(cavity, 1))
    return with_images(structure, ndimage.maximum_filter(holes[1:-1, 1:-1, 1:-1] & cells, 3)) & ~fixed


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


def printable(
    structure: Structure, cells: np.ndarray, level: np.ndarray, side: int, empty: np.ndarray | None = None
) -> np.ndarray:
    """`cells` with the voxels that the printing rules need, chosen where `level` is high and not in `empty`."""
    case = structure.case
    mesh = structure.mesh
    direction = case.domain.build_direction
    angle = case.design.overhang_angle
    blocks, allowed = _blocks(structure, side)
    if empty is not None:
        allowed &= ~empty
    cells = cells & allowed
    for _ in range(20):
        before = cells.sum()
        for block in blocks:
            _thicken(cells, allowed, level, block)
        if angle:
            _support(cells, allowed, mesh.cells, level, direction, angle)
        if case.design.symmetry:
            cells |= with_images(structure, cells & ~spread(mesh.cells, structure.solid)) & allowed
        if cells.sum() == before:
            break
    return cells


def _attached(cells: np.ndarray, forced: np.ndarray) -> np.ndarray:
    """The bodies that have a solid region or a load. The others carry nothing."""
    labels = ndimage.label(cells)[0]
    return np.isin(labels, labels[forced & cells])


def _join(cells: np.ndarray, allowed: np.ndarray, level: np.ndarray) -> None:
    """Join each body to the largest with a strut three voxels thick, along the path where the density is highest.

    The optimizer has no reason to join a solid region that carries no load.
    """
    labels, count = ndimage.label(cells)
    if count < 2:
        return
    largest = np.bincount(labels[cells]).argmax()
    for body in set(range(1, count + 1)) - {largest}:
        paths = MCP(np.where(cells, 0.01, np.where(allowed, 2 - level, np.inf)), fully_connected=False)
        path = _cheapest_path(paths, paths.find_costs(np.argwhere(labels == largest)[:1])[0], labels == body)
        cells |= ndimage.maximum_filter(path & ~cells, 3) & allowed


def _cheapest_path(paths: MCP, totals: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """A mask of the path to that one of the `ends` whose total cost is lowest. It is empty if no end can be reached."""
    totals = np.where(ends, totals, np.inf)
    path = np.zeros(ends.shape, bool)
    if np.isfinite(totals.min()):
        path[tuple(np.transpose(paths.traceback(np.unravel_index(totals.argmin(), ends.shape))))] = True
    return path


def _thicken(cells: np.ndarray, allowed: np.ndarray, level: np.ndarray, block: tuple[int, ...]) -> None:
    """Around each voxel that lies in no solid block, fill the block that has the highest density."""
    for thin in np.argwhere(cells & ~layers.covered(cells, block)):
        window = tuple(slice(max(at - side + 1, 0), at + side) for at, side in zip(thin, block, strict=True))
        missing = np.where(cells[window], 0, np.where(allowed[window], 1 - level[window], np.inf))
        if all(have >= side for have, side in zip(missing.shape, block, strict=True)):
            cost = np.lib.stride_tricks.sliding_window_view(missing, block).sum(axis=(3, 4, 5))
            if np.isfinite(cost.min()):
                corner = np.unravel_index(cost.argmin(), cost.shape)
                cells[window][tuple(slice(at, at + side) for at, side in zip(corner, block, strict=True))] = True


def _support(
    cells: np.ndarray, allowed: np.ndarray, domain: np.ndarray, level: np.ndarray, direction: str, angle: float
) -> None:
    """From the top down, add a voxel under each one that has no support, where the density is highest."""
    built, permitted, inside, height = (layers.stacked(field, direction) for field in (cells, allowed, domain, level))
    for layer in range(len(built) - 1, 0, -1):
        steps = layers.supporting_steps(layer, angle)
        resting = np.logical_or.reduce([layers.moved(built[layer - 1], step) for step in steps])
        merit = np.array([layers.moved(permitted[layer - 1] * (1 + height[layer - 1]), step) for step in steps])
        for i, j in np.argwhere(built[layer] & inside[layer - 1] & ~resting & merit.any(axis=0)):
            step = steps[merit[:, i, j].argmax()]
            built[layer - 1, i - step[0], j - step[1]] = True
