from typing import Any

import numpy as np

from mam_mdao.geometry.faces.template import Draft
from mam_mdao.output.report.pages import environment
from mam_mdao.output.report.views import packed


def picker_page(draft: Draft, file_name: str) -> bytes:
    """A self-contained HTML page, which offers the case file for download as `file_name`."""
    facets = draft.facets
    patches = draft.patches
    holes = np.full(len(patches), -1)
    for number, hole in enumerate(facets.holes):
        holes[hole.triangles] = number
    centre = draft.shape.bounds.mean(axis=0)
    data: dict[str, Any] = {
        "centre": centre.tolist(),
        "diagonal": facets.diagonal,
        "vertices": packed(facets.vertices - centre, "<f4"),
        "faces": packed(facets.faces, "<u4"),
        "edges": packed(facets.borders(patches * (len(facets.holes) + 1) + holes), "<u4"),
        "patch_of": packed(patches, "<i4"),
        "hole_of": packed(holes, "<i4"),
        "holes": [draft.hole_text(number) for number in range(len(facets.holes))],
        "head": draft.head,
        "digits": draft.digits,
        "volume": draft.volume,
        "file": file_name,
    }
    template = environment().get_template("picker/page.html")
    page = template.render(title=draft.name, sides=draft.sides, size=draft.size, warnings=draft.warnings, data=data)
    return page.encode(errors="replace")
