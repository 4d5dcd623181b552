"""Fields seen layer by layer, and the walls and cavities of a set of voxels."""

import itertools
import math

import numpy as np
from scipy import ndimage

from mam_mdao.geometry.grid import axis_of
from mam_mdao.geometry.overhang import run_per_rise


def stacked(field: np.ndarray, direction: str) -> np.ndarray:
    """A view of `field` whose first index counts the layers from the build plate."""
    turned = np.moveaxis(field, axis_of(direction), 0)
    return turned[::-1] if direction.endswith("-") else turned


def upwards(direction: str) -> np.ndarray:
    """The unit vector from the build plate."""
    return np.eye(3)[axis_of(direction)] * (-1 if direction.endswith("-") else 1)


def block(count: int, direction: str | None) -> tuple[int, ...]:
    """The sides of a square of `count` voxels in a layer or, with no direction, of a cube."""
    return tuple(1 if direction and axis == axis_of(direction) else count for axis in range(3))


def covered(cells: np.ndarray, sides: tuple[int, ...]) -> np.ndarray:
    """The true voxels that lie in some block of true voxels with these sides."""
    fits = ndimage.minimum_filter(cells, sides, mode="constant")
    return ndimage.maximum_filter(fits, sides, mode="constant", origin=[side % 2 - 1 for side in sides])


def squares_for(width: float, size: float) -> int:
    """The least n for which a wall of (n + ½) voxels takes a bead of this width."""
    return max(1, math.ceil(width / size - 0.5 - 1e-9))


def cubes_for(length: float | None, size: float) -> int:
    """How many voxels it takes to span `length`, and one for none."""
    return max(1, math.ceil((length or 0) / size - 1e-9))


def wall_widths(cells: np.ndarray, direction: str, size: float, enough: float) -> np.ndarray:
    """(n + ½) · size, where n × n is the largest true square in a voxel's layer that contains it.

    Walls are measured no further than it takes to reach `enough`.
    """
    counts = cells.astype(float)
    for count in range(2, squares_for(enough, size) + 1):
        counts += covered(cells, block(count, direction))
    return (counts + 0.5) * size


def supporting_steps(layer: int, angle: float) -> list[tuple[int, int]]:
    """Where in the layer below a voxel may rest: over many layers, the sideways steps add up to the slope `angle`."""
    run = run_per_rise(angle) + 1e-9
    reach = int(layer * run) - int((layer - 1) * run)
    span = range(-reach, reach + 1)
    return [(i, j) for i in span for j in span if i * i + j * j <= reach * reach]


def moved(plane: np.ndarray, step: tuple[int, int]) -> np.ndarray:
    """`plane` moved by `step`, with zeros coming in."""
    result = np.zeros_like(plane)
    target = tuple(slice(max(by, 0), max(side + min(by, 0), 0)) for by, side in zip(step, plane.shape, strict=True))
    source = tuple(slice(max(-by, 0), max(side - max(by, 0), 0)) for by, side in zip(step, plane.shape, strict=True))
    result[target] = plane[source]
    return result


def inner_corners(cells: np.ndarray) -> np.ndarray:
    """The true voxels within two of a square inner edge that is more than a stair step, and has room behind it."""
    found = np.zeros_like(cells)
    for axis, turns in itertools.product(range(3), range(4)):
        room, notch = np.ones((16, 16), bool), np.zeros((16, 16), bool)
        room[:8, :8], notch[5:8, 5:8] = False, True
        room, notch = (np.expand_dims(np.rot90(pattern, turns), axis) for pattern in (room, notch))
        edges = ndimage.binary_erosion(~cells, notch)  # each is marked by the voxel after it on both axes
        if edges.any():
            edges &= ndimage.binary_erosion(cells, room, mask=edges)
            origin = [-(each != axis) for each in range(3)]
            found |= ndimage.maximum_filter(edges, block(4, "xyz"[axis]), origin=origin)
    return found & cells


def enclosed(cells: np.ndarray) -> np.ndarray:
    """The false voxels that no path through faces joins to the outside."""
    return (ndimage.label(~np.pad(cells, 1))[0] > 1)[1:-1, 1:-1, 1:-1]
