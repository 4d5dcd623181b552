"""Finds faults in the supports and the loads of a case. Each message names a key and a fix."""

import numpy as np

from mam_mdao.case.schema import Case
from mam_mdao.fem.masses import assumed_size
from mam_mdao.fem.voxel.applied import all_forces, applied_loads
from mam_mdao.fem.voxel.bodies import Bodies
from mam_mdao.fem.voxel.boundary import Boundary
from mam_mdao.fem.voxel.mesh import Mesh
from mam_mdao.fem.voxel.selection import Selection


def missing_inputs(case: Case) -> list[str]:
    is_free = bool(case.free_cases) and len(case.free_cases) == len(case.load_cases)
    problems = [] if case.support or is_free else ["support: there is no support; add a [[support]] table"]
    problems += [] if case.load_cases else ["load: there is no load; add a [[load]] table"]
    problems += [
        f"acceleration: the load case {name!r} has inertia relief and no load; add a [[load]] with that name"
        for name in (case.load_cases[number] for number in case.free_cases)
        if all(load.case != name for load in case.load)
    ]
    return problems + [
        f"load.{index}: the load is zero; give it a force, a moment or a pressure"
        for index, load in enumerate(case.load)
        if not any(load.force + load.moment) and not load.pressure
    ]


def load_warnings(case: Case) -> list[str]:
    if case.mass and not case.acceleration:
        return ["mass: there is no [[acceleration]], so the masses have no weight, and count in frequencies only"]
    return []


def mass_notes(case: Case, mesh: Mesh, masses: list[Selection]) -> list[str]:
    notes = []
    for index, (table, selection) in enumerate(zip(case.mass, masses, strict=True)):
        points = selection.samples.points if selection.samples else mesh.node_positions(selection.nodes(mesh))
        if (size := assumed_size(case, table, points)) is not None:
            notes.append(
                f"mass.{index}: it has no size, so it is taken as a uniform box that reaches its mounting face, of "
                f"about {' × '.join(f'{side:.3g}' for side in size)} mm; a larger one vibrates more slowly, so give "
                "its size or its inertia"
            )
    return notes


def support_problems(case: Case, mesh: Mesh, material: np.ndarray, boundary: Boundary) -> list[str]:
    """The rigid motions that some load case leaves free, and the loads that no support would carry."""
    problems = []
    for conditions, numbers in boundary.cases_by_conditions.items():
        bodies = Bodies(mesh, material, conditions)
        names = ", ".join(repr(case.load_cases[number]) for number in numbers)
        when = f" in load case {names}" if any(each.cases for each in case.support) else ""
        if not conditions.touched.any():
            problems.append(f"support: none holds{when}; add it to the `cases` of a support")
            continue
        acting = {f"load.{index}": load for index, load in enumerate(boundary.loads) if load.case in numbers}
        acting |= {f"mass.{index}": mass for index, mass in enumerate(boundary.masses)}
        loose = {key: load.nodes[~bodies.is_constrained(load.nodes)] for key, load in acting.items()}
        if not bodies.held and not acting:
            loose["acceleration"] = np.flatnonzero(conditions.touched)
        for key, nodes in loose.items():
            if free := next((bodies.freedoms[n] for n in np.unique(bodies.at(nodes)) if bodies.freedoms.get(n)), None):
                problems.append(
                    f"support: too few supports{when}: the part can still {', and '.join(free)}; "
                    "fix more directions, or more nodes"
                )
            elif len(nodes):
                problems.append(
                    f"{key}: the load is cut off from every support{when}; "
                    "check the cuts and void regions, or add a support"
                )
            elif not acting[key].is_carried:
                table = getattr(case, key.partition(".")[0])[int(key.partition(".")[2])]
                problems.append(
                    f"{key}.{'point' if table.point else 'moment'}: its nodes lie on a line or a point, which cannot "
                    "take this moment; widen the region"
                )
    return problems


def zero_load_cases(case: Case, mesh: Mesh, material: np.ndarray, boundary: Boundary) -> list[str]:
    scale = np.abs(applied_loads(case)).max(initial=0)
    return [
        f"load: the case {name!r} is zero in effect: its loads cancel, or act only on supports"
        for name, forces in zip(case.load_cases, all_forces(case, mesh, boundary, material[mesh.cells]), strict=True)
        if np.abs(forces).sum() <= 1e-12 * scale
    ]
