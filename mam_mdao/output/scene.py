"""The contents of scene.json: the supports, loads, process map and inputs that a report shows."""

from itertools import repeat
from typing import Any

import numpy as np

from mam_mdao.case.machines.base import Machine
from mam_mdao.case.origins import kept_presets, unused_keys
from mam_mdao.case.reference import key_units
from mam_mdao.case.regions import Support
from mam_mdao.case.schema import Case
from mam_mdao.core.exact_geometry import ExactGeometry
from mam_mdao.fem.voxel.applied import load_resultants
from mam_mdao.fem.voxel.mesh import Mesh
from mam_mdao.fem.voxel.selection import Selection
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.geometry.faces.contact import Samples
from mam_mdao.geometry.faces.joints import joints_of
from mam_mdao.geometry.faces.skins import FaceShape
from mam_mdao.geometry.shapes import Shape
from mam_mdao.geometry.voxels.space import DesignSpace
from mam_mdao.output.tables import format_value, point
from mam_mdao.process.base import Process
from mam_mdao.process.choice import process_of
from mam_mdao.runtime.folders import RESULT_FORMAT

LOADING_KEYS = "supports", "loads", "masses", "accelerations"  # the lists of a scene that hold its boundary conditions
_MAX_MARKERS = 400  # the most points that are drawn for one support or load; more would enlarge the report


def scene_of(structure: Structure) -> dict[str, Any]:
    process = process_of(structure)
    return structure_scene(structure) | {
        "process_map": _process_map(process, structure.case.machine) if process.has_free_beam else None,
        "settings": list(process.names),
    }


def _process_map(process: Process, machine: Machine) -> dict[str, Any]:
    window = machine.window
    steps = 61 if window else 21
    power = np.linspace(*machine.power, steps)
    speed = np.linspace(*machine.speed, steps)
    width, strength = process(power, speed[:, None])
    grids = {"power": power, "speed": speed, "bead_width": width, "yield_strength": strength}
    return {name: values.round(4).tolist() for name, values in grids.items()} | {
        "defects": {name: values.round(4).tolist() for name, values in process.window(power, speed[:, None]).items()},
        "tracks": [list(each) for each in window.tracks] if window else [],
        "failed_tracks": [list(each) for each in window.failed_tracks] if window else [],
    }


def structure_scene(structure: Structure) -> dict[str, Any]:
    geometry = ExactGeometry(structure)
    contacts = geometry.contacts(geometry.supports + geometry.loads + geometry.masses)
    selections = structure.supports + structure.loads + structure.masses
    return boundary_scene(structure.case, structure.mesh, structure.space, selections, contacts)


def _place(mesh: Mesh, shape: Shape, selection: Selection, contact: Samples | None) -> dict[str, Any]:
    """A region is drawn where it acts on the exact surface, or else at its nodes. An empty one is at its centre."""
    points = mesh.node_positions(selection.nodes(mesh))
    nodes = len(points)
    points = shape.closest(points) if selection.face else points if nodes else shape.bounds.mean(axis=0)[None]
    centre = selection.face.middle if selection.face else points.mean(axis=0)
    area = shape.area if isinstance(shape, FaceShape) else None
    bolts = [joint for joint in joints_of(shape) if joint.seats]
    if bolts:  # their faces may reach beyond the design space, and would hide the part
        centre, area = np.mean([joint.centre for joint in bolts], axis=0), sum(x.seats.area for x in bolts if x.seats)
    random = np.random.default_rng(0)
    if contact and contact.triangles[0] >= 0 and not bolts:
        area = area or float(contact.areas.sum())
        points = random.choice(contact.points, _MAX_MARKERS, p=contact.areas / contact.areas.sum())
    drawn = random.permutation(points)[:_MAX_MARKERS]
    return {"nodes": nodes, "area_mm2": area, "centre_mm": centre.tolist(), "points_mm": drawn.round(4).tolist()}


def boundary_scene(
    case: Case, mesh: Mesh, space: DesignSpace, selections: list[Selection], contacts: list[Samples] | None = None
) -> dict[str, Any]:
    """`selections` and `contacts` are for the supports, the loads and the masses."""
    shapes = space.supports + space.loads + space.masses
    places = map(_place, repeat(mesh), shapes, selections, contacts or repeat(None))
    return {
        "format": RESULT_FORMAT,
        "supports": [
            {"fix": table.fix, "joint": _joint_text(table, shape), "cases": _listed(table.cases)} | next(places)
            for table, shape in zip(case.support, space.supports, strict=True)
        ],
        "loads": [
            {
                "case": table.case,
                "force_n": (force + 0).tolist(),
                "moment_nmm": list(table.moment),
                "point_mm": _listed(table.point),
                "pressure_mpa": table.pressure,
                "bearing": bool(table.bearing or joints_of(shape)),
            }
            | next(places)
            for table, shape, force in zip(case.load, space.loads, load_resultants(case, space.loads), strict=True)
        ],
        "masses": [{"mass_kg": table.mass, "point_mm": _listed(table.point)} | next(places) for table in case.mass],
        "accelerations": [
            {"case": each.case, "vector_mm_s2": list(each.vector), "inertia_relief": each.inertia_relief}
            for each in case.acceleration
        ],
        "inputs": inputs_of(case),
        "assumptions": assumptions_of(case),
    }


def _joint_text(table: Support, shape: Shape) -> str | None:
    if not (joints := joints_of(shape)):
        return None
    first = joints[0]
    text = {"loose": "loose bolt", "ball": "ball joint"}.get(first.kind, first.kind)
    if table.bolt:
        text = f"{table.bolt.size} bolt with its head towards {point((first.axis.round(2) + 0).tolist())}"
    elif first.kind == "link":
        text += f" along {' and '.join(map(point, (first.translations.round(2) + 0).tolist()))}"
    elif len(first.translations) == 2:
        text += " that is free along its axis"
    return text if len(joints) == 1 else f"{len(joints)} × {text}"


def _listed(values: tuple[Any, ...] | None) -> list[Any] | None:
    return None if values is None else list(values)


def inputs_of(case: Case) -> list[list[str]]:
    """Each key that has an effect, with its value, its unit, and the source of a value that a preset gave."""
    origins = {row["key"]: row["origin"] for row in kept_presets(case)}
    unused = unused_keys(case)
    return [
        [key, f"{len(value)} tracks" if key.endswith("tracks") else format_value(value), unit, origins.get(key, "")]
        for key, value, unit in key_units(case)
        if key not in unused
    ]


def assumptions_of(case: Case) -> list[dict[str, Any]]:
    """The preset values of the case that are assumptions, with no published source."""
    return [{key: row[key] for key in ("key", "value", "unit")} for row in kept_presets(case) if row["assumption"]]
