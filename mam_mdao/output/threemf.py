"""The part as a 3MF file, with one body for each qualified setting, or for each band of power."""

import io
import re
import zipfile
from dataclasses import dataclass
from xml.sax.saxutils import escape, quoteattr

import numpy as np
from manifold3d import Manifold

from mam_mdao.core.part import Part
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.geometry.grid import spread
from mam_mdao.geometry.level_set.surface import Surface, continued, level_set
from mam_mdao.geometry.shapes import union_of
from mam_mdao.process.base import Beam
from mam_mdao.process.choice import process_of
from mam_mdao.runtime.kernels import thread_map

_BANDS = 16  # across the machine's power range; more bands follow the power map more closely, with more bodies
_GRID_OFFSET = 1e-3  # in elements; it keeps the faces of a Boolean operation from being coplanar
_SCHEMAS = "http://schemas.openxmlformats.org/package/2006"
_PACKAGE = {
    "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/content-types">'
    '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
    '<Default Extension="model" ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/></Types>',
    "_rels/.rels": f'<Relationships xmlns="{_SCHEMAS}/relationships"><Relationship Target="/3D/3dmodel.model" '
    'Id="model" Type="http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"/></Relationships>',
}
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True, eq=False)
class Body:
    name: str
    solid: Manifold
    metadata: dict[str, float]


def bodies_of(structure: Structure, part: Part, surface: Surface) -> list[Body]:
    process = process_of(structure)
    if process.has_free_beam:
        return _power_bands(structure, part, surface)
    if part.setting is None:
        return [Body(process.label(process.start()), surface.solid, {})]
    # The bodies meet on element faces, as the strength check assumes.
    mesh = structure.mesh
    field = continued(spread(mesh.cells, part.setting), spread(mesh.cells, part.solid), -1)
    corner = mesh.grid.origin - mesh.grid.size * np.subtract(field.shape, mesh.grid.shape) / 2
    used = np.unique(part.setting[part.solid])[::-1]
    rest = surface.solid
    bodies = []
    for number in used:  # the strongest comes last, and takes what is far from any element
        solid, rest = (
            (rest, None) if number == used[-1] else rest.split(_voxel_union(field == number, corner, mesh.grid.size))
        )
        if solid.volume() > 1e-6 * structure.element_volume:
            bodies.append(Body(process.names[int(number)], solid, {}))
    return bodies[::-1]


def _voxel_union(cells: np.ndarray, corner: np.ndarray, size: float) -> Manifold:
    """The union of the voxels marked in `cells`, offset slightly so that it shares no face with the part."""
    steps = np.diff(np.pad(cells, ((0, 0), (0, 0), (1, 1))).astype(np.int8))
    runs = zip(np.argwhere(steps > 0), np.argwhere(steps < 0)[:, 2], strict=True)
    union = union_of(Manifold.cube([1, 1, end - start[2]]).translate(start) for start, end in runs)
    return union.simplify(1e-6).scale([size] * 3).translate(corner + _GRID_OFFSET * size)


def _power_bands(structure: Structure, part: Part, surface: Surface) -> list[Body]:
    """The part split into bodies, each with the lowest power and the highest speed in it, so that its beads fit."""
    mesh, (low, high) = structure.mesh, structure.case.machine.power
    band = np.minimum((part.power - low) / max(high - low, 1e-9) * _BANDS + 1e-6, _BANDS - 1).astype(int)
    field = continued(spread(mesh.cells, band), spread(mesh.cells, part.solid), _BANDS)
    used, rest, bodies = np.unique(band[part.solid]), surface.solid, []
    for number in used:
        body, rest = (
            (rest, None) if number == used[-1] else rest.split(level_set((field <= number) * 1.0, 0.5, mesh.grid))
        )
        inside = part.solid & (band == number)
        if body.volume() > 1e-6 * structure.element_volume:
            power, speed = float(part.power[inside].min()), float(part.speed[inside].max())
            bodies.append(Body(Beam(power, speed).label, body, {"power_w": power, "speed_mm_s": speed}))
    return bodies


def threemf_bytes(name: str, bodies: list[Body], element_size: float) -> bytes:
    """A file with one build item, whose components are the bodies. Sliver triangles are removed."""
    model = [
        '<model unit="millimeter" xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02"'
        ' xmlns:mam="urn:mam-mdao">',
        f'<metadata name="Title">{escape(_NOT_XML.sub(" ", name))}</metadata><resources>',
    ]
    surfaces = [Surface.of(body.solid) for body in bodies]
    surfaces = thread_map(lambda surface: surface.tidied(element_size), surfaces)
    for number, (body, surface) in enumerate(zip(bodies, surfaces, strict=True), 1):
        metadata = "".join(f'<metadata name="mam:{key}">{value!r}</metadata>' for key, value in body.metadata.items())
        model += [
            f'<object id="{number}" type="model" name={quoteattr(_NOT_XML.sub(" ", body.name))}>',
            f"<metadatagroup>{metadata}</metadatagroup>" if metadata else "",
            "<mesh><vertices>",
            *(f'<vertex x="{x:.9g}" y="{y:.9g}" z="{z:.9g}"/>' for x, y, z in surface.vertices.tolist()),
            "</vertices><triangles>",
            *(f'<triangle v1="{a}" v2="{b}" v3="{c}"/>' for a, b, c in surface.faces.tolist()),
            "</triangles></mesh></object>",
        ]
    whole = len(bodies) + 1
    components = "".join(f'<component objectid="{number}"/>' for number in range(1, whole))
    model.append(f'<object id="{whole}" type="model" name="part"><components>{components}</components></object>')
    model.append(f'</resources><build><item objectid="{whole}"/></build></model>')
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for path, text in (_PACKAGE | {"3D/3dmodel.model": "\n".join(model)}).items():
            archive.writestr(
                zipfile.ZipInfo(path), f'<?xml version="1.0" encoding="UTF-8"?>\n{text}', zipfile.ZIP_DEFLATED, 1
            )
    return buffer.getvalue()
