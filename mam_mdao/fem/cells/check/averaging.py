"""The mean over the connected surface around a point, which is the measure of stress.

A mean over the surface includes the full bending stress, and stays finite at a crease, where the peak is singular. It
covers the surface within a radius that has about the same normal, and the other flank of a crease. So it never takes in
the other side of a wall or a gap, and it covers less of a small hole or fillet than of a large one.
"""

import numpy as np
from scipy import sparse

from mam_mdao.geometry.balls import unbalanced_tree
from mam_mdao.runtime.kernels import compiled

# The cosines of the largest angles between normals that count as the same: 15° where the surface turns outwards, and 6°
# where it turns inwards, as in a hole.
_SAME_OUTWARDS = 0.966
_SAME_INWARDS = 0.994
_IN_PLANE = 0.26  # the sine of 15°, for the direction in which the other point lies
_SHARP = 0.77  # the cosine of 40°; a surface that turns so far with no normal between has a crease
_OPPOSED = -0.5  # the cosine from which two directions count as opposite
# A surface that turns inwards counts within these fractions of the radius, whatever its normal. With more, the flank of
# a neck would lower the mean under the nominal stress. With none, a facet would have the singular peak as its mean.
_ACROSS_CREASE = 0.55
_ROUND_NOTCH = 0.25
_MIN_RADIUS = 0.25  # of the radius, on the thinnest wall


class SurfaceMeans:
    """For `points` on a surface, with its unit `normals` there and the `areas` that they represent.

    Attributes
    ----------
    radii
        The radius at each point. It is less than `radius` on a thinner wall.
    """

    def __init__(self, points: np.ndarray, normals: np.ndarray, areas: np.ndarray, radius: float) -> None:
        pairs = unbalanced_tree(points).query_pairs(radius, output_type="ndarray")
        self.radii = np.full(len(points), radius)
        is_taken = np.zeros(pairs.shape, bool)
        _choose(points, normals, pairs, radius, self.radii, _ACROSS_CREASE * self.radii, is_taken)
        own, other = pairs[is_taken], pairs[:, ::-1][is_taken]
        self._others = sparse.coo_array((areas[other], (own, other)), (len(points),) * 2).tocsr()
        self._areas = areas

    def __call__(self, values: np.ndarray, counted: np.ndarray) -> np.ndarray:
        """The means of `values` (points, n). The `counted` points and the others are averaged separately."""
        with_ones = np.column_stack([np.ones(len(values)), values])
        split = np.hstack([with_ones * counted[:, None], with_ones * ~counted[:, None]])
        sums = np.where(counted[:, None], *np.hsplit(self._others @ split, 2)) + self._areas[:, None] * with_ones
        return sums[:, 1:] / sums[:, :1]


@compiled
def _choose(
    points: np.ndarray,
    normals: np.ndarray,
    pairs: np.ndarray,
    radius: float,
    radii: np.ndarray,
    across: np.ndarray,
    taken: np.ndarray,
) -> None:
    """Shorten the `radii` and the reach `across` a notch, and then mark whose mean takes in the other of each pair."""
    for sweep in range(2):
        for pair in range(len(pairs)):
            first = pairs[pair, 0]
            second = pairs[pair, 1]
            distance = cosine = of_first = of_second = 0.0
            for axis in range(3):
                step = points[second, axis] - points[first, axis]
                distance += step * step
                cosine += normals[first, axis] * normals[second, axis]
                of_first += normals[first, axis] * step
                of_second -= normals[second, axis] * step
            distance = np.sqrt(distance)
            for side in range(2):
                own = pairs[pair, side]
                above = of_second if side else of_first  # the other point's height above this one's tangent plane
                if sweep == 0:
                    if cosine < _OPPOSED and above < _OPPOSED * distance:
                        radii[own] = min(radii[own], max(distance, _MIN_RADIUS * radius))
                    elif above > 0 and (_SHARP < cosine <= _SAME_INWARDS or cosine < _OPPOSED):
                        across[own] = _ROUND_NOTCH * radius
                elif cosine > (_SAME_INWARDS if above > 0 else _SAME_OUTWARDS):
                    taken[pair, side] = distance <= radii[own] and abs(above) <= _IN_PLANE * distance
                else:
                    taken[pair, side] = distance <= min(across[own], radii[own]) and above > 0 and cosine > _OPPOSED
