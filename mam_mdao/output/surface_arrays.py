"""The contents of surface.npz: the part's surface with its stress, and the regions that act on it."""

from dataclasses import astuple
from itertools import count, takewhile
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from mam_mdao.fem.cells.analysis import SurfaceAnalysis
from mam_mdao.geometry.cones import Cone
from mam_mdao.geometry.faces.contact import Patch
from mam_mdao.geometry.faces.joints import Joint, JointShape, Seats, joints_of
from mam_mdao.geometry.faces.skins import FaceShape
from mam_mdao.geometry.level_set.surface import Surface
from mam_mdao.geometry.shapes import BoxShape, MeshShape, Shape, mesh_of

_LEAST_VERTICES = 1500  # roughly; the cubes of a stocky part are too large for a picture
_JOINT_VALUES = "kind", "radius", "holds_tilt", "holds_spin"
_JOINT_ARRAYS = "centre", "axis", "spans", "translations", "neighbours"
_CONTACT_ARRAYS = "support", "number", "cases", "multipliers", "held", "offsets"


def surface_arrays(surface: Surface, analysis: SurfaceAnalysis | None) -> dict[str, np.ndarray]:
    """The triangles of part.stl, with long ones subdivided so that vertex values resolve the fields."""
    if analysis is None:
        return {"vertices": surface.vertices.astype(np.float32), "faces": surface.faces.astype(np.int32)}
    edge = min(analysis.cube_size, np.sqrt(surface.solid.surface_area() / _LEAST_VERTICES))
    vertices, faces = mesh_of(surface.solid.refine_to_length(edge))
    distance, nearest = KDTree(analysis.points).query(vertices)
    is_analysed = distance < analysis.cube_size / 2  # vertices inside a support are not
    arrays = {
        "vertices": vertices,
        "stress": analysis.stress[:, nearest] * is_analysed,
        "utilization": analysis.utilization[:, nearest] * is_analysed,
    }
    if analysis.buckling_mode is not None:
        mode = analysis.buckling_mode[nearest] * is_analysed[:, None]
        arrays["buckling_mode"] = mode / np.linalg.norm(mode, axis=1).max()
    arrays = {name: array.astype(np.float32) for name, array in arrays.items()}
    for number, joint in enumerate(analysis.joints):
        arrays |= {f"contact_{number}_{key}": np.array(getattr(joint, key)) for key in _CONTACT_ARRAYS}
    return arrays | {"faces": faces.astype(np.int32), "counted": analysis.counted[:, nearest] & is_analysed}


def patch_arrays(key: str, patches: list[Patch]) -> dict[str, np.ndarray]:
    """The regions as arrays, so that a deck needs no geometry file: the bounds of a box, or a triangle mesh."""
    arrays = {}
    for index, patch in enumerate(patches):
        shape = patch.shape
        arrays[f"{key}_{index}_gap"] = np.array(patch.gap)
        if isinstance(shape, BoxShape):
            arrays[f"{key}_{index}_bounds"] = shape.bounds
        elif isinstance(shape, FaceShape):
            arrays |= _face_arrays(f"{key}_{index}", shape)
            for number, joint in enumerate(joints_of(shape)):
                arrays |= _joint_arrays(f"{key}_{index}_joint_{number}", joint)
        else:
            mesh = (shape.vertices, shape.faces) if isinstance(shape, MeshShape) else mesh_of(shape.solid())
            arrays[f"{key}_{index}_vertices"], arrays[f"{key}_{index}_faces"] = mesh
    return arrays


def stored_patches(arrays: dict[str, np.ndarray], key: str, regions: int) -> list[Patch]:
    """The inverse of `patch_arrays`."""

    def shape(name: str) -> Shape:
        if f"{name}_bounds" in arrays:
            return BoxShape(arrays[f"{name}_bounds"])
        if f"{name}_triangles" in arrays:
            face = _stored_face(arrays, name)
            names = takewhile(lambda each: f"{each}_kind" in arrays, (f"{name}_joint_{number}" for number in count()))
            joints = [_stored_joint(arrays, each) for each in names]
            return JointShape(joints, face.bore) if joints else face
        return MeshShape(arrays[f"{name}_vertices"], [arrays[f"{name}_faces"]])

    size = float(arrays["patch_size"])
    return [Patch(shape(f"{key}_{index}"), size, float(arrays[f"{key}_{index}_gap"])) for index in range(regions)]


def _face_arrays(name: str, face: FaceShape) -> dict[str, np.ndarray]:
    bore = {f"{name}_bore": np.hstack([face.bore.point, face.bore.axis, face.bore.radius])} if face.bore else {}
    return {f"{name}_triangles": face.triangles, f"{name}_normals": face.normals} | bore


def _stored_face(arrays: dict[str, np.ndarray], name: str) -> FaceShape:
    bore = arrays.get(f"{name}_bore")
    cylinder = None if bore is None else Cone(bore[:3], bore[3:6], float(bore[6]))
    return FaceShape(arrays[f"{name}_triangles"], arrays[f"{name}_normals"], cylinder)


def _joint_arrays(name: str, joint: Joint) -> dict[str, np.ndarray]:
    values = {key: getattr(joint, key) for key in _JOINT_VALUES + _JOINT_ARRAYS}
    values |= {"seats": astuple(joint.seats) if joint.seats else (), "balanced_in": np.array(joint.balanced_in, str)}
    return _face_arrays(name, joint.face) | {f"{name}_{key}": np.array(value) for key, value in values.items()}


def _stored_joint(arrays: dict[str, np.ndarray], name: str) -> Joint:
    values: dict[str, Any] = {key: arrays[f"{name}_{key}"] for key in _JOINT_ARRAYS}
    values |= {key: arrays[f"{name}_{key}"].item() for key in _JOINT_VALUES}
    seats = Seats(*arrays[f"{name}_seats"].tolist()) if len(arrays[f"{name}_seats"]) else None
    return Joint(
        face=_stored_face(arrays, name),
        seats=seats,
        balanced_in=tuple(arrays[f"{name}_balanced_in"].tolist()),
        **values,
    )


def stored_contacts(arrays: dict[str, np.ndarray]) -> list[dict[str, np.ndarray]]:
    """For each `JointResult` of the check, its attributes that describe the contact."""
    numbers = takewhile(lambda number: f"contact_{number}_support" in arrays, count())
    return [{key: arrays[f"contact_{number}_{key}"] for key in _CONTACT_ARRAYS} for number in numbers]
