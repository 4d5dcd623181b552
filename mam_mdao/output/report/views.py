"""Fields packed for the page: one byte for each voxel or vertex, compressed."""

from typing import Any

import numpy as np

from mam_mdao.geometry.grid import axis_of
from mam_mdao.geometry.voxels.space import DesignSpace
from mam_mdao.output.scene import LOADING_KEYS
from mam_mdao.output.stored import StoredResult
from mam_mdao.output.templates import packed

_FIELD_LABELS = {
    "utilization": "Utilization of the elements",
    "stress": "Stress of the elements, MPa",
    "power": "Power, W",
    "passes": "Passes in a layer",
    "density": "Density",
}


def _field(label: str, values: np.ndarray, shown: np.ndarray, bounds: Any = None) -> dict[str, Any]:
    """Code 0 marks a voxel that is not shown, and 1 to 255 span the range."""
    low, high = bounds or (float(values[shown].min(initial=np.inf)), float(values[shown].max(initial=0)))
    low = min(low, high)
    high = high if high - low > 1e-6 * high else low + max(abs(low), 1) / 100
    codes = np.where(shown, 1 + np.rint(254 * np.clip((values - low) / (high - low), 0, 1)), 0)
    return {"label": label, "low": low, "high": high, "codes": packed(codes)}


def _view(
    name: str, origin: np.ndarray, size: float, shape: tuple[int, ...], direction: str, scene: dict[str, Any]
) -> dict[str, Any]:
    grid = {"origin": origin.tolist(), "size": float(size), "shape": list(shape)}
    layers = {"axis": axis_of(direction), "downward": direction.endswith("-")}
    return {"name": name} | grid | layers | {key: scene[key] for key in LOADING_KEYS}


def result_view(name: str, result: StoredResult) -> dict[str, Any]:
    fields, case = result.fields, result.document["resolved_case"]
    domain, solid = fields["domain"], fields["density"] >= 0.5
    ranges = {"power": case["machine"]["power"], "density": (0.0, 1.0)}
    if "utilization" in fields:
        ranges["utilization"] = 0.0, max(float(fields["utilization"].max()), 1.0)
    settings = np.column_stack([fields["power"][solid].round(-1), fields["speed"][solid].round(1)])
    used, counts = np.unique(settings @ [1, 1j], return_counts=True)
    commonest = np.argsort(-counts)[:500]
    view = _view(
        name,
        fields["origin"],
        float(fields["element_size"]),
        domain.shape,
        case["domain"]["build_direction"],
        result.scene,
    )
    coloured = {
        key: _field(label, fields[key], domain if key == "density" else solid, ranges.get(key))
        for key, label in _FIELD_LABELS.items()
        if key in fields and (key != "power" or result.scene["process_map"])
    }
    if names := result.scene["settings"]:
        setting = _field("Setting", fields["setting"], solid, (0, max(len(names) - 1, 1))) | {"names": names}
        coloured = {"setting": setting} | coloured
    return view | {
        "solid": packed(solid),
        "skin": _surface_view(result) if result.surface else None,
        "pillars": _pillars(result.surface),
        "fields": coloured,
        "process_map": result.scene["process_map"],
        "in_use": {
            "power": used.real[commonest].tolist(),
            "speed": used.imag[commonest].tolist(),
            "share": (counts[commonest] / max(counts.sum(), 1)).tolist(),
        },
    }


def _pillars(arrays: dict[str, np.ndarray]) -> dict[str, Any] | None:
    if not len(arrays.get("pillars", ())):
        return None
    lines = arrays["pillars"].astype(float).round(2)
    return {"open": lines[~arrays["hidden_pillars"]].tolist(), "hidden": lines[arrays["hidden_pillars"]].tolist()}


def _surface_view(result: StoredResult) -> dict[str, Any]:
    arrays = result.surface
    vertices = arrays["vertices"]
    low = vertices.min(axis=0)
    sides = np.ptp(vertices, axis=0)
    everywhere = np.ones(len(vertices), bool)
    fields = {}
    if "utilization" in arrays:
        load_cases = result.document["as_built"]["load_cases"]
        worst = max(load_cases, key=lambda each: each["surface_utilization"])
        mark = {"worst": {"place": worst["surface_place"], "text": f"worst: {worst['surface_utilization']:.3f}"}}
        highest = {
            "utilization": max(worst["surface_utilization"], 1.0),
            "stress": max(each["surface_stress_mpa"] for each in load_cases),
        }
        for key, label in (("utilization", "Utilization"), ("stress", "Stress, MPa")):
            fields[f"surface_{key}"] = _field(label, arrays[key].max(axis=0), everywhere, (0.0, highest[key])) | mark
    if "buckling_mode" in arrays:
        mode = arrays["buckling_mode"]
        label = f"Buckling mode, at a factor of {result.document['as_built']['buckling_factor']:.3g}"
        fields["buckling_mode"] = _field(label, np.linalg.norm(mode, axis=1), everywhere, (0.0, 1.0))
        fields["buckling_mode"]["mode"] = packed(np.rint(127 * mode.T), "i1")
    return {
        "low": low.tolist(),
        "sides": sides.tolist(),
        "vertices": packed(np.rint(65535 * ((vertices - low) / sides).T), "<u2"),
        "faces": packed(arrays["faces"], "<u4"),
        "fields": fields,
    }


def space_view(space: DesignSpace, direction: str, scene: dict[str, Any]) -> dict[str, Any]:
    kinds = _field("Region", space.solid + 2.0 * space.void, space.domain, (0, 2)) | {
        "names": ["free", "solid", "void"]
    }
    view = _view("design space", space.grid.origin, space.grid.size, space.grid.shape, direction, scene)
    return view | {"solid": packed(space.domain), "fields": {"region": kinds}}
