"""The loads of a case as numbers, and the forces of its pressures and its accelerations."""

import numpy as np

from mam_mdao.case.schema import Case
from mam_mdao.fem.accelerations import accelerations, body_force_per_mass
from mam_mdao.fem.voxel.boundary import Boundary
from mam_mdao.fem.voxel.mesh import Mesh
from mam_mdao.fem.voxel.relief import FreeBody
from mam_mdao.geometry.faces.skins import FaceShape
from mam_mdao.geometry.shapes import Shape


def applied_loads(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """The force and the moment (loads, 3) of each load."""
    return np.reshape([load.force for load in case.load], (-1, 3)), np.reshape([x.moment for x in case.load], (-1, 3))


def distributed_loads(case: Case) -> dict[str, np.ndarray]:
    """The `pressure` of each load, each `acceleration`, and each `carried_mass`."""
    return {
        "pressure": np.array([load.pressure or 0.0 for load in case.load]),
        "acceleration": accelerations(case),
        "carried_mass": np.array([each.mass for each in case.mass]),
    }


def has_distributed_loads(case: Case) -> bool:
    return bool(case.acceleration) or any(load.pressure is not None for load in case.load)


def load_inputs(case: Case) -> dict[str, np.ndarray]:
    """The case's values of those inputs of the model that are loads."""
    inputs = dict(zip(("force", "moment"), applied_loads(case), strict=True))
    if has_distributed_loads(case):
        inputs |= distributed_loads(case)
    if not case.acceleration:
        inputs.pop("carried_mass", None)
    return {name: value for name, value in inputs.items() if value.size}


def pressure_forces(boundary: Boundary, pressure: np.ndarray) -> np.ndarray:
    """(cases, nodes, 3), from the pressure of each load."""
    forces = np.zeros((boundary.n_cases, *boundary.holds[0].fixed.shape), pressure.dtype)
    for load, value in zip(boundary.loads, pressure, strict=True):
        if load.pressure_forces is not None:
            forces[load.case, load.nodes] += value * load.pressure_forces
    return forces


def weight_forces(
    mesh: Mesh, boundary: Boundary, own: np.ndarray, carried: np.ndarray, force_per_kg: np.ndarray
) -> np.ndarray:
    """(cases, nodes, 3): the weight of each element's `own` mass and of each `carried` mass."""
    forces = (mesh.sum_at_nodes(own)[:, None] / 8 * force_per_kg[:, None]).astype(
        np.result_type(own, carried, force_per_kg)
    )
    for nodal, mass in zip(boundary.masses, carried, strict=True):
        forces[:, nodal.nodes] += mass * np.einsum("nij,cj->cni", nodal.shares[:, :, :3], force_per_kg)
    return forces


def all_forces(case: Case, mesh: Mesh, boundary: Boundary, material: np.ndarray) -> np.ndarray:
    """(cases, nodes, 3) with the elements in the mask `material` solid. Constrained components are zero."""
    forces = boundary.forces(*applied_loads(case))
    if has_distributed_loads(case):
        values = distributed_loads(case)
        own = material * case.material.density * mesh.grid.size**3
        carried = values["carried_mass"]
        spread = pressure_forces(boundary, values["pressure"])
        spread += weight_forces(mesh, boundary, own, carried, body_force_per_mass(case))
        if case.free_cases:
            body = FreeBody(case, mesh, boundary)
            momenta = body.momenta(own, carried)
            spread -= np.tensordot(
                body.acceleration(momenta, body.resultant(spread, np.hstack(applied_loads(case)))), momenta, 1
            )
        forces += boundary.free(spread)
    return forces


def load_resultants(case: Case, shapes: list[Shape]) -> np.ndarray:
    """(loads, 3): the force of each load including that of its pressure. `shapes` are their regions."""
    forces = applied_loads(case)[0]
    for index, (load, shape) in enumerate(zip(case.load, shapes, strict=True)):
        if load.pressure and isinstance(shape, FaceShape):
            forces[index] += load.pressure * shape.unit_pressure_resultant[:3]
    return forces


def resultants(case: Case, shapes: list[Shape], volume: float) -> list[list[float]]:
    """The resultant force of each load case, on a part of this volume."""
    forces = body_force_per_mass(case) * (case.material.density * volume + sum(each.mass for each in case.mass))
    for load, force in zip(case.load, load_resultants(case, shapes), strict=True):
        forces[case.load_cases.index(load.case)] += force
    return (forces + 0).tolist()
