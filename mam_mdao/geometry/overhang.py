"""The definition of an overhang: an underside that makes a smaller angle with the build plate than the critical angle.

All angles are in degrees. Code that cannot use the critical angle itself adds one of the offsets below to it.
"""

import math

import numpy as np

# On a surface: a face that is drawn at the critical angle is no overhang, however its file rounds the vertices.
DRAWN_FACE = -0.05
# The smooth step of an area on the voxel grid: a face at the critical angle then counts for next to nothing.
VOXEL_AREA = -5.0
# The smooth step of the supports on the voxel grid: the exported surface scatters about the mean angle.
VOXEL_SUPPORTS = 3.0
# In shape optimization: an underside this near to the critical angle does not move.
FROZEN_UNDERSIDE = 15.0

# What a part may have and still count as self-supporting. A ledge is how far a layer reaches past what the critical
# angle allows. These values are assumptions, and no measurements of a machine.
FREE_LEDGE = 0.5  # mm; a narrower ledge does not count
MAX_LEDGE = 3.0  # mm; no ledge may be wider than this, or than one element
MAX_AREA_SHARE = 0.01  # of the part's surface, for all ledges together
MAX_BRIDGE = 8.0  # mm; the roof of a hole or a slot in the design space may span this much


def critical_cosine(angle: float, offset: float = DRAWN_FACE) -> float:
    """A face overhangs if the cosine between its outward normal and the downward direction exceeds this."""
    return math.cos(math.radians(angle + offset))


def overhangs(normals: np.ndarray, up: np.ndarray, angle: float, offset: float = DRAWN_FACE) -> np.ndarray:
    """A mask of the outward `normals` (n, 3), of any length, that belong to overhangs."""
    return -normals @ up > np.linalg.norm(normals, axis=1) * critical_cosine(angle, offset)


def run_per_rise(angle: float) -> float:
    """How far a self-supporting underside may advance sideways for each unit of height."""
    return 1 / math.tan(math.radians(angle))
