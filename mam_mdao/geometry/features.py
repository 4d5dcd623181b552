"""The round holes and flat faces of a solid, which is where parts are held and loaded."""

from dataclasses import dataclass

import numpy as np

from mam_mdao.geometry.shapes import MeshShape

_SMOOTH = np.radians(50)  # between neighbouring facets of one cylinder: eight or more go round it


@dataclass(frozen=True, eq=False)
class Hole:
    start: np.ndarray
    end: np.ndarray
    radius: float


@dataclass(frozen=True, eq=False)
class Flat:
    bounds: np.ndarray
    normal: np.ndarray
    area: float


def features(shape: MeshShape) -> tuple[list[Hole], list[Flat]]:
    """The holes, widest first, and the flat faces of 1% of the surface or more, largest first."""
    import trimesh

    mesh = trimesh.Trimesh(shape.vertices, shape.faces, process=False)
    pairs, angles, normals = mesh.face_adjacency, mesh.face_adjacency_angles, mesh.face_normals

    def groups(joined: np.ndarray) -> list[np.ndarray]:
        return trimesh.graph.connected_components(pairs[joined], min_len=2)

    # Two facets of a cylinder meet along its axis.
    curved = ~mesh.face_adjacency_convex & (angles > 1e-3) & (angles < _SMOOTH)
    axes = trimesh.unitize(np.cross(normals[pairs[curved, 0]], normals[pairs[curved, 1]]))
    weights, holes, curved_faces = angles[curved], [], np.zeros(len(normals), bool)
    for _ in range(50):
        if weights.sum() < np.pi:
            break
        keys = np.unique(
            np.round(axes * np.sign(axes @ [1.0, 0.37, 0.11])[:, None], 2) + 0, axis=0, return_inverse=True
        )[1]
        best = keys == np.bincount(keys, weights).argmax()
        axis = np.linalg.svd(axes[best], full_matrices=False)[2][0]
        axis *= np.sign(axis[np.abs(axis).argmax()])
        along = np.abs(normals @ axis) < 0.03
        for faces in groups(along[pairs].all(axis=1) & (angles < _SMOOTH)):
            if not curved_faces[faces].any() and (hole := _fitted(mesh.triangles[faces], normals[faces], axis)):
                holes.append(hole)
                curved_faces[faces] = True
        rest = ~best & (np.abs(axes @ axis) < 0.9999)
        axes, weights = axes[rest], weights[rest]

    flats = []
    for faces in groups(angles < 1e-3):
        area, corners = float(mesh.area_faces[faces].sum()), mesh.triangles[faces].reshape(-1, 3)
        if area >= 0.01 * mesh.area and not curved_faces[faces].any():
            normal = trimesh.unitize(mesh.area_faces[faces] @ normals[faces])
            flats.append(Flat(np.array([corners.min(axis=0), corners.max(axis=0)]), normal, area))
    holes.sort(key=lambda hole: (-float(f"{hole.radius:.3g}"), *hole.start.round(3)))
    return holes, sorted(flats, key=lambda flat: -flat.area)


def _fitted(triangles: np.ndarray, normals: np.ndarray, axis: np.ndarray) -> Hole | None:
    """The cylinder through the corners, if they lie on one, face its axis and go most of the way round."""
    across = np.linalg.svd(axis[None])[2][1:]
    corners = triangles.reshape(-1, 3)
    middle = corners.mean(axis=0)
    flat, height = (corners - middle) @ across.T, (corners - middle) @ axis
    centre = np.linalg.lstsq(np.column_stack([2 * flat, np.ones(len(flat))]), (flat**2).sum(axis=1))[0][:2]
    spokes = flat - centre
    radii, turns = np.linalg.norm(spokes, axis=1), np.sort(np.arctan2(*spokes.T))
    inward = np.all(((normals @ across.T) * spokes[::3]).sum(axis=1) < 0)
    if not inward or np.ptp(radii) > 0.03 * radii.max() or np.diff(turns, append=turns[0] + 2 * np.pi).max() > 2:
        return None
    base = middle + centre @ across
    return Hole(base + height.min() * axis, base + height.max() * axis, float(np.median(radii)))
