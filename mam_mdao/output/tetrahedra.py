"""part.stl as a deck of quadratic tetrahedra, for Abaqus and CalculiX."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from mam_mdao.case.regions import Acceleration, Load, Mass, Support
from mam_mdao.case.schema import Case
from mam_mdao.case.tables import Table
from mam_mdao.errors import InputError
from mam_mdao.fem.accelerations import body_force_per_mass
from mam_mdao.fem.dirichlet import DirichletConditions
from mam_mdao.fem.joints.nodes import conditions_on
from mam_mdao.fem.joints.rows import JointPoints, MeanMotion
from mam_mdao.fem.masses import CarriedMass
from mam_mdao.fem.spreading import rigid_motions
from mam_mdao.geometry.faces.contact import Patch
from mam_mdao.geometry.faces.joints import JointShape, joints_of
from mam_mdao.geometry.files.reading import read_shape
from mam_mdao.output.deck import LoadSteps, Tie, node_rows, number_rows, plain_name
from mam_mdao.output.migrations import migrate_surface
from mam_mdao.output.stored import read_arrays, read_result
from mam_mdao.output.surface_arrays import stored_contacts, stored_patches
from mam_mdao.output.tetrahedral_mesh import Tetrahedra

_MAX_DEVIATION = 0.02  # of the mesh from the surface, in edge lengths; a smaller one needs more tetrahedra
_MAX_TIED_NODES = 200
_LEAST_FACTOR = 2  # CalculiX skips buckling factors that are well under 1, so a step is scaled to have at least this


def tetrahedral_deck(folder: Path, size: float | None = None) -> str:
    """The deck for a result folder, in mm, N and MPa. `size` is the edge length, by default the element size."""
    result = read_result(folder)
    if result["as_built"]["surface_utilization"] is None:
        raise InputError(
            f"{folder}: the surface of its part was not checked, so there is no deck; "
            "see its warnings, or run mam verify on its part.stl and export that result"
        )
    if size is not None and not size > 0:
        raise InputError(f"--size: {size:g} mm is not a positive length; give the edge length of the tetrahedra")
    arrays = read_arrays(folder / "surface.npz")
    migrate_surface(arrays)
    element = float(arrays["element_size"])
    shape = read_shape(folder / "part.stl")
    mesh = Tetrahedra(shape.vertices, shape.faces, size or element, _MAX_DEVIATION * min(size or element, element))
    material = result["resolved_case"]["material"]
    lines = [
        "*HEADING",
        f"mam-mdao part.stl, in mm, N and MPa: {plain_name(result['case'])}",
        "*NODE, NSET=NALL",
        *node_rows(mesh.points),
        "*ELEMENT, TYPE=C3D10, ELSET=EALL",
        *number_rows(np.column_stack([np.arange(len(mesh.nodes)), mesh.nodes]).ravel() + 1, 11),
        "*MATERIAL, NAME=METAL",
        "*ELASTIC",
        f"{material['youngs_modulus']:.10e}, {material['poisson_ratio']:.10e}",
        "*DENSITY",
        f"{material['density'] / 1000:.10e}",
        "*SOLID SECTION, ELSET=EALL, MATERIAL=METAL",
    ]
    case = _loads_of(result["resolved_case"])
    regions = {key: stored_patches(arrays, key, len(getattr(case, key))) for key in ("support", "load", "mass")}
    forces = mesh.nodal_volumes()[:, None] * material["density"] * body_force_per_mass(case)[:, None]
    for table, patch in zip(case.load + case.mass, regions["load"] + regions["mass"], strict=True):
        forces += mesh.nodal_forces(case, table, patch)
    carried = [mesh.carried(case, table, patch) for table, patch in zip(case.mass, regions["mass"], strict=True)]
    if free := case.free_cases:
        inertias = [(table.mass, inertia) for table, (inertia, _) in zip(case.mass, carried, strict=True)]
        forces[free] -= _inertia_forces(mesh, material["density"], inertias, forces[free])
    plain = [None if joints_of(patch.shape) else patch for patch in regions["support"]]
    nodes = [mesh.support_nodes(patch) if patch else np.empty(0, int) for patch in plain]
    faces = [patch.face if patch else None for patch in plain]
    conditions = conditions_on(case, mesh.points, nodes, faces, np.arange(len(mesh.points)))
    ties = []
    for contact in stored_contacts(arrays):
        patch = regions["support"][contact["support"]]
        ties += _add_joint(mesh, case, patch, contact, material["youngs_modulus"], conditions, forces)
    forces = np.array([fixed.free(each) for fixed, each in zip(conditions, forces, strict=True)])
    stiffness = material["youngs_modulus"] * element
    steps = LoadSteps(case.load_cases, conditions, forces, mesh.points, len(mesh.nodes), stiffness, ties)
    masses = steps.point_masses()
    for table, (inertia, centre) in zip(case.mass, carried, strict=True):
        if inertia.gyration is None:
            masses.add_spread(table.mass * inertia.shares[:, 0, 0])
        else:
            masses.add_rigid(table.mass, centre, inertia)
    lines += masses.cards + steps.model_cards()
    # The static steps come last: after one of them, Abaqus would take its loads as a preload.
    # A free part has only those, since its three fixed nodes would change its modes.
    for fixed in dict.fromkeys(each for number, each in enumerate(conditions) if number not in free):
        lines += [
            *steps.step_cards(conditions.index(fixed), "*FREQUENCY", "4", scale=0),
            "*NODE FILE",
            "U",
            "*END STEP",
        ]
    for number, checked in enumerate(result["as_built"]["load_cases"]):
        if (factor := checked["buckling_factor"]) is not None and number not in free:
            scale = min(10.0 ** np.floor(np.log10(factor / _LEAST_FACTOR)), 1.0)
            lines += [*steps.step_cards(number, "*BUCKLE", "4", scale=scale), "*NODE FILE", "U", "*END STEP"]
    for number in range(len(forces)):
        lines += [*steps.step_cards(number, "*STATIC"), "*NODE PRINT, NSET=LOADED", "U"]
        lines += ["*NODE FILE", "U", "*EL FILE", "S", "*END STEP"]
    return "\n".join([*lines, ""])


def _inertia_forces(
    mesh: Tetrahedra, density: float, carried: list[tuple[float, CarriedMass]], forces: np.ndarray
) -> np.ndarray:
    """Those of a free part that have the resultants of the `forces` (cases, nodes, 3)."""
    motions = rigid_motions(mesh.points - mesh.points.mean(axis=0)).transpose(2, 0, 1)
    momenta = sum(
        (mass * each.forces(motions) for mass, each in carried), density * mesh.nodal_volumes()[:, None] * motions
    )
    accelerations = np.linalg.solve(
        np.einsum("ani,bni->ab", motions, momenta), np.einsum("ani,cni->ac", motions, forces)
    )
    return np.tensordot(accelerations.T, momenta, 1)


def _add_joint(
    mesh: Tetrahedra,
    case: Case,
    patch: Patch,
    contact: dict[str, np.ndarray],
    modulus: float,
    conditions: list[DirichletConditions],
    forces: np.ndarray,
) -> list[Tie]:
    """Add the forces of a joint's `contact` in the check to the `forces`, and return the springs that hold it."""
    assert isinstance(patch.shape, JointShape)
    samples, interpolation = mesh.samples(patch)
    own = patch.shape.owners(samples.points) == contact["number"]
    at = JointPoints(patch.shape.joints[contact["number"]], samples.points[own], samples.areas[own], modulus, None)
    if at.is_lost:
        raise InputError(f"--size: the tetrahedra lose a joint of support.{contact['support']}; give a smaller size")
    to_nodes = interpolation[own].T
    cases = contact["cases"]
    rows = at.rows(case.load_cases[cases[0]])[0]
    forces[cases] += [to_nodes @ each.reshape(-1, 3) for each in contact["multipliers"] @ rows.matrix]
    # An equation makes the matrix dense among its nodes, so the mean motion is taken over a few.
    areas = to_nodes @ at.anchor
    nodes = np.flatnonzero(areas > 0)
    nodes = np.sort(np.random.default_rng(0).permutation(nodes)[:_MAX_TIED_NODES])
    mean = MeanMotion(
        mesh.points[nodes],
        np.bincount(KDTree(mesh.points[nodes]).query(at.points)[1], at.anchor, len(nodes)),
        at.middle,
    )
    weights = (contact["held"] * np.repeat([1, at.length / mean.length], 3)) @ mean.means
    springs = weights.reshape(-1, len(nodes), 3), at.stiffnesses(contact["held"], modulus), contact["offsets"].T
    return [
        Tie(conditions[cases[0]], nodes, own, stiffness, np.bincount(cases, offsets, len(forces)))
        for own, stiffness, offsets in zip(*springs, strict=True)
    ]


def _loads_of(resolved: dict[str, Any]) -> Case:
    """The supports and the loads of a stored case. They are not validated, since its files may be gone."""
    kinds: dict[str, type[Table]] = {"support": Support, "load": Load, "mass": Mass}
    tables: dict[str, Any] = {
        key: tuple(kind.model_construct(**table) for table in resolved[key]) for key, kind in kinds.items()
    }
    return Case.model_construct(
        acceleration=tuple(map(Acceleration.model_validate, resolved["acceleration"])), **tables
    )
