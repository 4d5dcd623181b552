"""Whether a solid can be built without supports, layer by layer."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from manifold3d import CrossSection, JoinType, Manifold

from mam_mdao.geometry.overhang import DRAWN_FACE, FREE_LEDGE, MAX_AREA_SHARE, MAX_BRIDGE, MAX_LEDGE, run_per_rise

_LAYER = 0.25  # mm
_MAX_LAYERS = 600  # a taller part gets thicker layers, and a flat ledge may then be wider by one layer
_SEGMENTS = 32  # of a full circle in an offset
_ROUNDING = 1e-3  # mm and mm²


class Overhangs(NamedTuple):
    points: np.ndarray  # (n, 3), on their outlines
    area: float  # mm², seen from the plate


class Layers:
    """The cross-sections of a part that is built along the axis `up`, with its lowest point on the plate.

    A region of a layer is self-supporting if it lies within the critical angle of a self-supporting region of the
    layer below, or if it bridges a narrow hole or slot of the `design_space`. What reaches beyond that is a ledge.
    `resolution` is the size of the elements; `geometry.overhang` has the limits on ledges.
    """

    def __init__(self, part: Manifold, design_space: Manifold, up: np.ndarray, resolution: float) -> None:
        across = np.roll(up, 1)
        self._frame = np.array([across, np.cross(up, across), up])
        self._widest_ledge = float(np.clip(resolution, FREE_LEDGE, MAX_LEDGE))
        self._largest_area = MAX_AREA_SHARE * part.surface_area()
        part, design_space = (each.transform(np.c_[self._frame, np.zeros(3)]) for each in (part, design_space))
        low, high = part.bounding_box()[2::3]
        count = min(math.ceil((high - low) / _LAYER), _MAX_LAYERS)
        self._rise = (high - low) / count
        self._heights = low + self._rise * (np.arange(count) + 0.5)
        self._sections = [part.slice(height).simplify(_ROUNDING) for height in self._heights]
        self._roofs = [CrossSection()]  # for each layer, the footprint of the design space's undersides up to it
        for below, section in zip(self._heights, self._sections[1:], strict=False):
            roof = (section - design_space.slice(below)).simplify(_ROUNDING)
            self._roofs.append(self._roofs[-1] + roof if roof.area() > _ROUNDING else self._roofs[-1])

    def _ledges(self, angle: float, width: float) -> Iterator[tuple[float, CrossSection, float]]:
        """For each layer with a ledge wider than `width`: its height, the region beyond that width, and the area."""
        run = self._rise * run_per_rise(angle + DRAWN_FACE) / math.cos(math.pi / _SEGMENTS)
        supported = self._sections[0]
        for height, section, roof in zip(self._heights, self._sections, self._roofs, strict=True):
            supported = (section ^ _grown(supported, run)).simplify(_ROUNDING)
            if not roof.is_empty():
                bridged = supported.offset(MAX_BRIDGE / 2, JoinType.Miter).offset(-MAX_BRIDGE / 2, JoinType.Miter)
                supported += bridged ^ section ^ roof
            beyond = section - _grown(supported, width)
            if beyond.area() > _ROUNDING:
                ledges = (section - supported) ^ _grown(beyond, 1.1 * width)
                yield height, beyond, ledges.area()
                supported += ledges  # so that the layers above it do not count it again

    def overhangs(self, angle: float) -> Overhangs | None:
        """The overhangs, if there are more than a self-supporting part may have."""
        ledges = list(self._ledges(angle, FREE_LEDGE))
        area = sum(area for _, _, area in ledges)
        if ledges and area <= self._largest_area:
            ledges = list(self._ledges(angle, self._widest_ledge))
        outlines = [np.insert(each, 2, z, axis=1) for z, region, _ in ledges for each in region.to_polygons()]
        return Overhangs(np.vstack(outlines) @ self._frame, area) if outlines else None

    def largest_angle(self, low: float, high: float) -> float:
        """The largest critical angle between these two at which the part is self-supporting, to within 1.5°."""
        while high - low > 1.5:
            middle = (low + high) / 2
            low, high = (low, middle) if self.overhangs(middle) else (middle, high)
        return low


def _grown(section: CrossSection, distance: float) -> CrossSection:
    return section.offset(distance, JoinType.Round, 2, _SEGMENTS)
