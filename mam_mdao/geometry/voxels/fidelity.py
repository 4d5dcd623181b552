"""Finds the features of a solid that a grid is too coarse to resolve."""

import numpy as np
from manifold3d import Manifold
from scipy import ndimage
from skimage.measure import euler_number

from mam_mdao.geometry.files.repair import vector_areas
from mam_mdao.geometry.grid import Grid
from mam_mdao.geometry.shapes import mesh_of

_SAMPLES = 100_000


def lost_feature_warnings(solid: Manifold, grid: Grid, cells: np.ndarray) -> list[str]:
    """Warnings about walls, holes and gaps that the voxels `cells` miss.

    A surface point with no solid voxel nearby is on a lost wall. One with no empty voxel nearby is in a lost hole.
    """
    vertices, faces = mesh_of(solid)
    if not len(faces):
        return []
    areas = np.cumsum(np.linalg.norm(vector_areas(vertices, faces), axis=1))
    sampled = faces[np.searchsorted(areas, (np.arange(_SAMPLES) + 0.5) / _SAMPLES * areas[-1])]
    points = np.einsum("nc,nci->ni", np.random.default_rng(0).dirichlet([1, 1, 1], _SAMPLES), vertices[sampled])
    padded = np.pad(cells, 2)
    at = tuple(np.clip(np.floor((points - grid.origin) / grid.size).astype(int) + 2, 0, np.array(padded.shape) - 1).T)
    found = []
    for what, kind in (("a wall", padded), ("a hole or a gap", ~padded)):
        lost = points[~ndimage.maximum_filter(kind, 3)[at]]
        if len(lost) * areas[-1] / _SAMPLES > 2 * grid.size**2:  # more than the tip of a sharp corner
            place = ", ".join(f"{value:.4g}" for value in lost[len(lost) // 2])
            found.append(f"{what} near ({place}) mm")
    # A small hole through a thin plate is near both kinds of voxel, and shows only in the Euler number.
    if not found and all(euler_number(padded, connectivity) != 1 - solid.genus() for connectivity in (1, 3)):
        found.append("a small hole or a thin link")
    return [f"the grid of {grid.size:g} mm loses {what}; use smaller elements if it matters" for what in found]
