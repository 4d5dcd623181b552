"""A regular grid of cubic voxels."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree


@dataclass(frozen=True, eq=False)
class Grid:
    origin: np.ndarray  # the lower corner, mm
    size: float  # the edge of a voxel, mm
    shape: tuple[int, ...]

    @classmethod
    def covering(cls, bounds: np.ndarray, size: float) -> Self:
        """The grid from the lower corner of `bounds` (2, 3) that has every voxel whose centre may lie inside."""
        counts = np.maximum(np.floor((bounds[1] - bounds[0]) / size + 0.5 + 1e-6), 1)
        return cls(bounds[0].astype(float), size, tuple(int(count) for count in counts))

    def grown(self, bounds: np.ndarray) -> Self:
        """This grid, extended by every voxel whose centre may lie inside `bounds`."""
        low = np.minimum(np.ceil((bounds[0] - self.origin) / self.size - 0.5 - 1e-6), 0)
        high = np.maximum(np.floor((bounds[1] - self.origin) / self.size + 0.5 + 1e-6), self.shape)
        return type(self)(self.origin + low * self.size, self.size, tuple(int(count) for count in high - low))

    @property
    def tolerance(self) -> float:
        """Distances below this count as zero. It allows for the single precision of an STL file."""
        return 1e-4 * self.size

    def centres(self, cells: np.ndarray) -> np.ndarray:
        """The centres (n, 3) of the voxels at the indices `cells` (n, 3)."""
        return self.origin + (cells + 0.5) * self.size

    def voxels_at(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """Indexes an array on the grid with the voxel that contains each point, or the nearest one."""
        return tuple(np.clip(np.floor((points - self.origin) / self.size).astype(int), 0, np.array(self.shape) - 1).T)

    def window(self, bounds: np.ndarray) -> tuple[tuple[slice, ...], "Grid"]:
        """The voxels around `bounds`, as slices of this grid and as a grid of their own."""
        low = np.clip(np.floor((bounds[0] - self.origin) / self.size) - 1, 0, self.shape).astype(int)
        high = np.clip(np.ceil((bounds[1] - self.origin) / self.size) + 1, low, self.shape).astype(int)
        slices = tuple(slice(start, stop) for start, stop in zip(low, high, strict=True))
        return slices, Grid(self.origin + low * self.size, self.size, tuple(int(count) for count in high - low))


def axis_of(side: str) -> int:
    """0, 1 or 2 for a side such as "y+", or for a bare axis letter."""
    return "xyz".index(side[0])


def spread(mask: np.ndarray, values: np.ndarray) -> np.ndarray:
    """One value for each true cell of `mask`, in C order, as an array of its shape that is zero elsewhere."""
    field = np.zeros(mask.shape, values.dtype)
    field[mask] = values
    return field


def nearest_voxels(grid: Grid, cells: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each point, the grid indices of the voxel in the mask `cells` that contains it or is nearest to it."""
    voxels = np.column_stack(grid.voxels_at(points))
    outside = ~cells[tuple(voxels.T)]
    if outside.any():
        candidates = np.argwhere(cells)
        voxels[outside] = candidates[KDTree(grid.centres(candidates)).query(points[outside])[1]]
    return tuple(voxels.T)
