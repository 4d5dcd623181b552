"""The contents of surface.npz: the part's surface with its stress, and the regions that act on it."""

import numpy as np
from scipy.spatial import KDTree

from mam_mdao.fem.cells.analysis import SurfaceAnalysis
from mam_mdao.geometry.cones import Cone
from mam_mdao.geometry.faces.contact import Patch
from mam_mdao.geometry.faces.skins import FaceShape
from mam_mdao.geometry.level_set.surface import Surface
from mam_mdao.geometry.shapes import BoxShape, MeshShape, Shape, mesh_of

_LEAST_VERTICES = 1500  # roughly; the cubes of a stocky part are too large for a picture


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
            arrays[f"{key}_{index}_triangles"] = shape.triangles
            arrays[f"{key}_{index}_normals"] = shape.normals
            if shape.bore:
                arrays[f"{key}_{index}_bore"] = np.hstack([shape.bore.point, shape.bore.axis, shape.bore.radius])
        else:
            mesh = (shape.vertices, shape.faces) if isinstance(shape, MeshShape) else mesh_of(shape.solid())
            arrays[f"{key}_{index}_vertices"], arrays[f"{key}_{index}_faces"] = mesh
    return arrays


def stored_patches(arrays: dict[str, np.ndarray], key: str, count: int) -> list[Patch]:
    """The inverse of `patch_arrays`."""

    def shape(name: str) -> Shape:
        if f"{name}_bounds" in arrays:
            return BoxShape(arrays[f"{name}_bounds"])
        if f"{name}_triangles" in arrays:
            bore = arrays.get(f"{name}_bore")
            cylinder = None if bore is None else Cone(bore[:3], bore[3:6], float(bore[6]))
            return FaceShape(arrays[f"{name}_triangles"], arrays[f"{name}_normals"], cylinder)
        return MeshShape(arrays[f"{name}_vertices"], [arrays[f"{name}_faces"]])

    size = float(arrays["patch_size"])
    return [Patch(shape(f"{key}_{index}"), size, float(arrays[f"{key}_{index}_gap"])) for index in range(count)]
