from contextlib import suppress
from typing import Any

from mam_mdao.case.bolts import GRADES, sizes_for
from mam_mdao.case.units import to_unit
from mam_mdao.geometry.faces.template import Draft
from mam_mdao.output.templates import environment, packed

# For each kind of field: its unit, the units that a refusal suggests, and the others that it takes.
_UNITS = {
    "force": ("N", "N kN lbf kgf kip", "daN MN kips newton newtons"),
    "pressure": ("MPa", "MPa bar psi kPa N/mm2", "Pa GPa ksi atm N/mm^2 N/mm² N/m2 N/m^2"),
    "mass": ("kg", "kg g lb t", "lbs tonne oz"),
    "length": ("mm", "mm cm m in", 'um µm inch inches ft mil "'),
    "acceleration": ("g_0", "g m/s^2 mm/s^2 in/s^2", "m/s2 m/s² mm/s2 mm/s² in/s2 in/s² ft/s2 ft/s^2 ft/s²"),
    "number": ("", "", ""),
}
_MAX_ELEMENTS = 2e7


def _kind(unit: str, usual: str, others: str) -> dict[str, Any]:
    """The factor of each spelling that the case file reads. A bare acceleration on the page is in g."""
    own = "mm/s^2" if unit == "g_0" else unit
    factors = {}
    for name in f"{usual} {others}".split():
        for spelling in (name, name.lower(), name.upper(), name.capitalize()):
            with suppress(ValueError):
                factors[spelling] = to_unit(f"1 {spelling}", own) / to_unit(f"1 {unit}", own)
    return {"factors": factors, "usual": usual.split(), "bare": "g" if unit == "g_0" else ""}


def _hole(draft: Draft, number: int) -> dict[str, Any]:
    hole = draft.features.holes[number]
    return {
        "name": draft.hole_text(number),
        "centre": hole.centre.tolist(),
        "axis": hole.cylinder.axis.tolist(),
        "round": bool(hole.is_round),
        "threads": sizes_for(2 * hole.radius) if hole.is_round else [],
    }


def picker_page(draft: Draft, file_name: str) -> bytes:
    """A self-contained HTML page, which offers the case file for download as `file_name`."""
    features = draft.features
    facets = features.facets
    centre = draft.shape.bounds.mean(axis=0)
    finest = min(float(f"{(draft.volume / _MAX_ELEMENTS) ** (1 / 3):.2g}"), draft.size)
    data: dict[str, Any] = {
        "centre": centre.tolist(),
        "diagonal": facets.diagonal,
        "vertices": packed(facets.vertices - centre, "<f4"),
        "faces": packed(facets.faces, "<u4"),
        "edges": packed(facets.edges[~facets.is_within(features.face_numbers)], "<u4"),
        "patch_of": packed(features.face_numbers, "<i4"),
        "hole_of": packed(features.numbered(features.holes), "<i4"),
        "holes": [_hole(draft, number) for number in range(len(features.holes))],
        "kinds": {name: _kind(*units) for name, units in _UNITS.items()},
        "sizes": [finest, draft.sizing.coarsest()],
        "head": draft.head,
        "digits": draft.digits,
        "volume": draft.volume,
        "file": file_name,
    }
    template = environment().get_template("picker/page.html")
    page = template.render(
        title=draft.name, sides=draft.sides, size=draft.size, warnings=draft.warnings, grades=list(GRADES), data=data
    )
    return page.encode(errors="replace")
