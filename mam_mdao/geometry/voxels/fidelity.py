"""Finds the features of a solid that a grid is too coarse to resolve."""

from collections.abc import Callable
from functools import cache

import numpy as np
from manifold3d import Manifold
from scipy import ndimage
from skimage.measure import euler_number

from mam_mdao.geometry.faces.features import Features
from mam_mdao.geometry.faces.holes import Hole
from mam_mdao.geometry.faces.skins import lengths, vector_areas
from mam_mdao.geometry.grid import Grid
from mam_mdao.geometry.shapes import CylinderShape, mesh_of

_SAMPLES = 100_000
_MAX_NAMED = 6


class LostFeatures:
    """What grids lose of one solid. Its `features` are made only if a grid loses a hole."""

    def __init__(self, solid: Manifold, features: Callable[[], Features]) -> None:
        self._genus = solid.genus()
        self._features = cache(features)
        vertices, faces = mesh_of(solid)
        areas = np.cumsum(lengths(vector_areas(vertices[faces])))
        count = _SAMPLES if len(faces) else 0
        self._sample_area = solid.surface_area() / _SAMPLES
        sampled = faces[np.searchsorted(areas, (np.arange(count) + 0.5) * self._sample_area).clip(max=len(faces) - 1)]
        self._points = np.einsum("nc,nci->ni", np.random.default_rng(0).dirichlet([1, 1, 1], count), vertices[sampled])

    def warnings(self, grid: Grid, cells: np.ndarray) -> list[str]:
        """Warnings about walls, holes and gaps that the voxels `cells` miss.

        A surface point with no solid voxel nearby is on a lost wall. One with no empty voxel nearby is in a lost hole.
        """
        padded = np.pad(cells, 2)
        voxels = np.floor((self._points - grid.origin) / grid.size).astype(int) + 2
        at = tuple(np.clip(voxels, 0, np.array(padded.shape) - 1).T)
        places = []
        for kind in (padded, ~padded):
            lost = self._points[~ndimage.maximum_filter(kind, 3)[at]]
            is_large = len(lost) * self._sample_area > 2 * grid.size**2  # more than the tip of a sharp corner
            places.append(_place(lost[len(lost) // 2]) if is_large else None)
        wall, gap = places
        # A small hole through a thin plate is near both kinds of voxel, and shows only in the Euler number.
        differs = len(self._points) and all(euler_number(padded, each) != 1 - self._genus for each in (1, 3))
        holes = [hole for hole in self._features().holes if _is_lost(hole, grid, cells)] if gap or differs else []
        found = [f"a wall near {wall}"] if wall else []
        if holes:
            named = [f"the hole of {2 * hole.radius:.4g} mm at {_place(hole.centre)}" for hole in holes[:_MAX_NAMED]]
            found.append(", ".join(named + [f"and {len(holes) - _MAX_NAMED} more"] * (len(holes) > _MAX_NAMED)))
        elif gap:
            found.append(f"a gap near {gap}")
        elif differs and not wall:
            found.append("a thin link or a narrow gap")
        return [f"the grid of {grid.size:g} mm loses {what}; use smaller elements if it matters" for what in found]


def _place(point: np.ndarray) -> str:
    return f"({', '.join(f'{round(value, 3) + 0:.4g}' for value in point)}) mm"


def _is_lost(hole: Hole, grid: Grid, cells: np.ndarray) -> bool:
    """Whether the empty voxels in a hole are too few to run through it."""
    bore = CylinderShape(hole.start, hole.end, hole.radius)
    slices, window = grid.window(bore.bounds)
    empty = window.centres(np.argwhere(~cells[slices]))
    inside = lengths(bore.closest(empty) - empty) <= grid.tolerance
    return bool(inside.sum() < max(int(hole.length / grid.size * 0.9), 1))
