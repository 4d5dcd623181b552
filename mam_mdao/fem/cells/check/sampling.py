"""The points of the surface at which the check reads the stress. They are denser where the cells are smaller."""

from dataclasses import replace

import numpy as np

from mam_mdao.fem.cells.check.averaging import SurfaceMeans
from mam_mdao.fem.cells.contact_points import ContactPoints
from mam_mdao.fem.cells.state import CellState
from mam_mdao.fem.cells.stress import equivalent_stress
from mam_mdao.fem.criterion import stress_weights
from mam_mdao.geometry.balls import unbalanced_tree
from mam_mdao.geometry.faces.contact import sample_triangles, unit_normals
from mam_mdao.geometry.faces.merging import Groups
from mam_mdao.geometry.faces.skins import unit

_SAMPLE_SIDE = 2.5  # spacings of the points
_POINTS_PER_EDGE = 2, 5  # the fewest and the most along the edge of a cell
_POINTS_PER_RADIUS = 3  # of the mean
_NORMAL_STEPS = 4  # of each component of a normal; a point stands only for samples that have the same steps
_PEAK_DEVIATIONS = 1.5  # from the mean of a point's samples to their peak, in standard deviations


class SurfacePoints:
    """Each point stands for those quadrature points of one cell that lie in a small box and have about one normal.

    Attributes
    ----------
    points, areas, cells, sizes
        The place of each, its area, its cell, and the edge of that cell.
    means
        Takes the means around the points.
    """

    def __init__(self, state: CellState) -> None:
        self._loaded = loaded = state.loaded
        tree = loaded.cells
        radius = loaded.case.design.stress_radius
        triangles, owner = tree.surface
        spacings = tree.sizes / np.clip(np.ceil(_POINTS_PER_RADIUS * tree.sizes / radius), *_POINTS_PER_EDGE)
        self._samples = samples = sample_triangles(triangles, _SAMPLE_SIDE * spacings[owner])
        self._cells = owner[samples.triangles]
        self._normals = unit_normals(triangles).take(samples.triangles, axis=0)
        steps = 2 * _NORMAL_STEPS + 1
        facing = (np.rint(_NORMAL_STEPS * self._normals).astype(np.int64) + _NORMAL_STEPS) @ steps ** np.arange(3)
        boxes = (samples.points - tree.lows.take(self._cells, axis=0)) / spacings[self._cells, None]
        self._groups = groups = Groups(replace(samples, points=np.floor(boxes)), 1.0, steps**3 * self._cells + facing)
        self.points = groups.means(samples.points)
        self.areas = groups.areas
        self.cells = groups.one_of(self._cells)
        self.sizes = tree.sizes[self.cells]
        self.normals = unit(groups.means(self._normals))
        self.means = SurfaceMeans(self.points, self.normals, self.areas, radius)
        # The traction is not known at a rigid support, and a bolt's changes within a triangle.
        pushed = {n: touch for n, touch in enumerate(loaded.supports) if touch.joints and not touch.joints[0].seats}
        is_held = self._on([touch for n, touch in enumerate(loaded.supports) if n not in pushed])
        self._normals[is_held] = 0
        self._applied = [(each.touch, each.forces) for each in loaded.applied]
        forces = {n: np.zeros((len(state.displacements), *touch.points.shape)) for n, touch in pushed.items()}
        for joint, own in zip(loaded.joints, state.joint_forces(), strict=True):
            if joint.support in pushed:
                forces[joint.support][:, joint.some] = own
        self._applied += [(touch, dict(enumerate(forces[n]))) for n, touch in pushed.items() if len(touch.points)]
        self._under_loads = []
        for touch, _ in self._applied:
            on = np.flatnonzero(self._on([touch]) & ~is_held)
            self._under_loads.append((on, unbalanced_tree(touch.points).query(samples.points[on])[1]))
        # The mean of a box that is wider than the radius would hide the peak.
        self._to_peak = _PEAK_DEVIATIONS * np.clip(2 * spacings[self.cells] / radius - 1, 0, 1)

    def stress(self, polynomials: np.ndarray, case: int, factor: float) -> np.ndarray:
        """(points, 2): the equivalent stress, and the error of the traction, under `factor` times a load case."""
        loaded, samples = self._loaded, self._samples
        tractions = np.zeros(self._normals.shape)
        for (touch, forces), (on, nearest) in zip(self._applied, self._under_loads, strict=True):
            if case in forces:
                tractions[on] += factor * forces[case][nearest] / touch.areas[nearest, None]
        criterion = loaded.case.material.poisson_ratio, stress_weights(loaded.case)
        found = equivalent_stress(
            loaded.cells, polynomials, self._cells, samples.points, self._normals, *criterion, tractions
        )
        stress, traction, square = self._groups.means(np.column_stack([found, found[:, 0] ** 2])).T
        return np.column_stack([stress + self._to_peak * np.sqrt(np.maximum(square - stress**2, 0)), traction])

    def _on(self, touches: list[ContactPoints]) -> np.ndarray:
        """Which samples lie on a triangle of any of these contacts."""
        triangles = np.concatenate([np.empty(0, int), *(touch.contact.samples.triangles for touch in touches)])
        return np.isin(self._samples.triangles, triangles, kind="table")

    def cell_means(self, values: np.ndarray) -> np.ndarray:
        """For each cell, the mean of values at the points. It is zero for a cell that has no surface."""
        count = len(self._loaded.cells)
        return np.bincount(self.cells, values * self.areas, count) / np.maximum(self.cell_areas, 1e-300)

    @property
    def cell_areas(self) -> np.ndarray:
        return np.bincount(self.cells, self.areas, len(self._loaded.cells))
