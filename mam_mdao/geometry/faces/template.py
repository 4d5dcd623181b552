"""A commented case file for a geometry file, with its holes and flat faces as ready-made regions."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from mam_mdao.case.bolts import sizes_for
from mam_mdao.geometry.faces.features import features_of
from mam_mdao.geometry.faces.holes import Hole
from mam_mdao.geometry.faces.segmenting import Face
from mam_mdao.geometry.files.reading import read_shape, size_warnings
from mam_mdao.geometry.voxels.sizing import Sizing

_MAX_LISTED = 30


class Draft:
    """The draft of a case file for the geometry file `part`, to be saved in `folder`."""

    def __init__(self, part: Path, folder: Path, unit: str | None, body: int | str | None) -> None:
        self.name = part.stem
        self.shape = read_shape(part, unit, body)
        features = features_of(self.shape)
        assert features
        self.features = features
        self.sizing = Sizing(self.shape, features)
        self.volume, self.size = self.sizing.volume, self.sizing.size
        self.digits = max(4 - int(np.log10(self.size)), 0)
        self.sides = " × ".join(f"{side:.5g}" for side in np.ptp(self.shape.bounds, axis=0))
        self.warnings = self.shape.notes + size_warnings(part, self.shape) + self.sizing.warnings
        self.head = self._head(part, folder, unit, body)
        self._flats = features.flats()

    def _point(self, values: np.ndarray) -> str:
        return "[" + ", ".join(f"{round(value, self.digits) + 0:.10g}" for value in values) + "]"

    def _at(self, feature: Face | Hole) -> np.ndarray:
        return self.features.facets.point_on(feature.triangles)

    def _bounds(self, face: Face) -> np.ndarray:
        corners = self.features.facets.corners(face.triangles)
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    def _head(self, part: Path, folder: Path, unit: str | None, body: int | str | None) -> list[str]:
        """The lines before the element size."""
        try:
            path = Path(os.path.relpath(part.resolve(), folder.resolve()))
        except ValueError:  # on another drive
            path = part.resolve()
        lines = ["format = 1", f"name = {_quoted(self.name)}", "", "[domain]", f"file = {_quoted(path.as_posix())}"]
        if unit:
            lines.append(f"unit = {_quoted(unit)}")
        elif not self.shape.unit_is_known:
            lines.append('# unit = "mm"  # or "in", "m"; the regions below are in mm')
        if body is not None:
            lines.append(f"body = {_quoted(body)}")
        elif len(self.shape.bodies) > 1:
            for number, each in enumerate(self.shape.bodies[:_MAX_LISTED]):
                low, high = map(self._point, each["bounds_mm"])
                lines.append(f"# body = {number}  # {_quoted(each['name'])}, from {low} to {high}")
        return lines

    def hole_text(self, number: int) -> str:
        hole = self.features.holes[number]
        width = f"{2 * hole.radius:.4g}" if hole.is_round else f"not round, about {2 * hole.radius:.2g}"
        return f"Hole {number + 1}: {width} mm across, {hole.length:.4g} mm long"

    def _holes(self) -> list[str]:
        lines = []
        for number, hole in enumerate(self.features.holes[:_MAX_LISTED]):
            wall = f"at = {self._point(self._at(hole))}, hole = true"
            sizes = sizes_for(2 * hole.radius) if hole.is_round else []
            bolt = f'  # a support here may have bolt = {{ size = "{sizes[0]}" }}' if sizes else ""
            lines += [
                "",
                f"# {self.hole_text(number)}, around {self._point(hole.centre)}.",
                f"# surface = {{ {wall} }}{bolt}",
            ]
        return lines

    def _faces(self) -> list[str]:
        lines = []
        for number, flat in enumerate(self._flats[:_MAX_LISTED], 1):
            assert flat.normal is not None
            lines += [
                "",
                f"# Flat face {number}: {flat.area:,.5g} mm², facing {self._point(flat.normal.round(3))}.",
                f"# surface = {{ at = {self._point(self._at(flat))} }}",
            ]
            if np.abs(flat.normal).max() > 1 - 1e-6:
                low, high = map(self._point, self._bounds(flat))
                lines.append(f"# box = {{ min = {low}, max = {high} }}  # narrow it to take a part of the face")
        return lines

    def text(self) -> str:
        lines = [
            f"# The design space measures {self.sides} mm from {self._point(self.shape.bounds[0])}. "
            "Bare numbers are in mm, N and MPa.",
            "# Give it a support and a load from the regions below, then look at it with `mam check FILE --out DIR`.",
            *self.head,
            f"element_size = {self.size:g}  # about {self.volume / self.size**3:,.0f} elements",
            'build_direction = "z+"',
            "",
            "[design]",
            "safety_factor = 2",
            "",
            "# [[support]]",
            '# face = "z-"  # or a region from below',
            "",
            "# [[load]]",
            '# face = "z+"  # or a region from below; in a hole, it is the force of a pin',
            '# force = [0, 0, "-1 kN"]',
        ]
        return "\n".join([*lines, *self._holes(), *self._faces(), ""])

    def found(self) -> dict[str, Any]:
        """The document of `mam init`."""
        return {
            "bounds_mm": self.shape.bounds.tolist(),
            "volume_mm3": self.volume,
            "element_size_mm": self.size,
            "bodies": self.shape.bodies,
            "holes": [
                {"from": hole.start.tolist(), "to": hole.end.tolist(), "radius": hole.radius, "round": hole.is_round}
                | {"at": self._at(hole).tolist()}
                for hole in self.features.holes
            ],
            "faces": [
                {
                    "bounds_mm": self._bounds(flat).tolist(),
                    "normal": np.asarray(flat.normal).tolist(),
                    "area_mm2": flat.area,
                }
                | {"at": self._at(flat).tolist()}
                for flat in self._flats
            ],
            "warnings": self.warnings,
        }


def _quoted(value: int | str) -> str:
    return json.dumps(value, ensure_ascii=False)
