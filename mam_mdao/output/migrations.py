"""Migration of files that earlier releases wrote to the current layout. No other code knows an earlier layout."""

from typing import Any

import numpy as np

Document = dict[str, Any]
_VOXELS_ONLY = (
    "an earlier release checked this part for static yield on voxels only, which misses buckling and the bending of "
    "thin walls; run mam verify on part.stl"
)
_NO_COLLAPSE = (
    "an earlier release checked this part with a mean over half an element, and not for collapse, so it may miss a "
    "neck, a thin wall or a slender member; run mam verify on part.stl"
)
_BONDED_HOLES = (
    "an earlier release took the holes that support this part as bonded all over, so it may pull on a pin or lean on a "
    "bolt as no real part can; run mam verify on part.stl"
)


def migrate_result(
    document: Document, scene: Document | None = None, analysis: dict[str, np.ndarray] | None = None
) -> None:
    """Migrate the contents of result.json in place, and those of scene.json and analysis.npz if they are given.

    No key is removed, so `fine_utilization` and `fine_place` can still be read from a result that has them.
    """
    if "margins" not in document["as_built"]:
        _add_surface_keys(document)
    elif document["versions"]["mam-mdao"] == "0.1.0":
        _convert_margins(document)
    _add_missing(document, "geometry_digest")
    if "imperfection" not in document["resolved_case"]["design"]:
        _add_collapse_row(document)
    if "bolts" not in document["as_built"]:
        document["as_built"]["bolts"] = []
        for support in document["resolved_case"]["support"]:
            _add_missing(support, joint="bonded")
        if any(each.get("surface", {}).get("hole") for each in document["resolved_case"]["support"]):
            document["warnings"].append(_BONDED_HOLES)
    if scene is not None:
        _add_scene_keys(scene)
    if analysis is not None:
        _add_condition_keys(analysis)


def _add_condition_keys(analysis: dict[str, np.ndarray]) -> None:
    if "hold_of_case" not in analysis:  # all load cases had the same fixed supports
        analysis["hold_of_case"] = np.zeros(len(analysis["forces"]), int)
        analysis["hold_0_fixed"] = analysis["fixed"]
        analysis["hold_0_sliding"] = np.zeros(0, int)
        analysis["hold_0_projectors"] = np.zeros((0, 3, 3))
    for number in np.unique(analysis["hold_of_case"]):
        analysis.setdefault(f"hold_{number}_released_nodes", np.zeros(0, int))
        analysis.setdefault(f"hold_{number}_released", np.zeros((0, 0, 3)))


def _add_missing(table: Document, *null_keys: str, **values: Any) -> None:
    for key, value in (dict.fromkeys(null_keys) | values).items():
        table.setdefault(key, value)


def _add_surface_keys(document: Document) -> None:
    """The first results of 0.1.0 were checked on voxels only, and have no figures of the exported surface."""
    built = document["as_built"]
    _add_missing(document, "data_digest", "verified", optimizer_options={})
    _add_missing(document["resolved_case"], mass=[], acceleration=[])
    _add_missing(built, "surface_utilization", "buckling_factor", "first_frequency_hz", "check_cube_mm")
    _add_missing(built, "support_centres_mm", "support_volume_mm3", "setting_volumes_mm3", checks=["strength_on_cubes"])
    for load_case in built["load_cases"]:
        _add_missing(load_case, "surface_utilization", "surface_stress_mpa", "surface_place", "left_out_stress_mpa")
        _add_missing(load_case, "contact_stress_mpa", "reactions_n", "reaction_moments_nmm", "buckling_factor")

    peak = max((built[key] for key in ("utilization", "fine_utilization") if built[key] is not None), default=None)
    margin, reading = (None, "not made") if peak is None else (1 - peak, f"utilization {peak:.3f}; at most 1")
    built["margins"] = [
        {"check": "strength_on_cubes", "passed": built["holds"], "margin": margin, "reading": reading},
        {"check": "buckling", "passed": None, "margin": None, "reading": "not checked; run mam verify on part.stl"},
        {"check": "beads", "passed": built["beads_fit"], "margin": None, "reading": ""},
    ]
    document["warnings"].append(_VOXELS_ONLY)


def _add_collapse_row(document: Document) -> None:
    row = {"check": "collapse", "passed": None, "margin": None, "reading": "not checked; run mam verify on part.stl"}
    if row not in document["as_built"]["margins"]:
        document["as_built"]["margins"].append(row)
        document["warnings"] += [] if _VOXELS_ONLY in document["warnings"] else [_NO_COLLAPSE]


def _convert_margins(document: Document) -> None:
    """0.1.0 stored 1 − (limit / value)ⁿ for the two lower limits. The margin is now value / limit − 1."""
    exponents = {"buckling": 1}
    if document["resolved_case"]["design"].get("min_frequency"):  # otherwise, a check of this name is a discipline's
        exponents["frequency"] = 2
    for row in document["as_built"]["margins"]:
        if row["check"] in exponents and row["margin"] is not None:
            ratio = 1 - row["margin"]  # zero if no load case buckles the part
            row["margin"] = ratio ** (-1 / exponents[row["check"]]) - 1 if ratio > 0 else None


def _add_scene_keys(scene: Document) -> None:
    _add_missing(scene, masses=[], accelerations=[], assumptions=[], disciplines=[], settings=[])
    for support in scene["supports"]:
        _add_missing(support, "cases", "area_mm2", "joint")
    for mass in scene["masses"]:
        _add_missing(mass, "area_mm2")
    for acceleration in scene["accelerations"]:
        _add_missing(acceleration, inertia_relief=False)
    for load in scene["loads"]:
        _add_missing(load, "point_mm", "pressure_mpa", "area_mm2", bearing=False)
    if scene["process_map"]:
        _add_missing(scene["process_map"], defects={}, tracks=[], failed_tracks=[])
    scene["inputs"] = [[*row, ""][:4] for row in scene["inputs"]]  # the fourth column is the source of a preset


def migrate_surface(arrays: dict[str, np.ndarray]) -> None:
    """Migrate the contents of surface.npz in place. The tolerances of a region once scaled with the elements."""
    arrays.setdefault("patch_size", arrays["element_size"])


def migrate_checkpoint(saved: Document, identity: Document) -> None:
    """Migrate a checkpoint in place. `identity` is that of the run that resumes it.

    A checkpoint without `caps` needs no change: its run had the caps as constraints from the start, and keeps them so.
    """
    _add_missing(saved, hurries=True, taken_on=())
    # The digests of files that an earlier release did not store cannot be compared.
    _add_missing(saved["identity"], data=identity["data"], geometry=identity["geometry"])
