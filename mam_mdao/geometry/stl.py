"""Reading and writing STL files."""

import io
from pathlib import Path

import numpy as np

from mam_mdao.errors import InputError

_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def read_stl(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """The merged vertices (n, 3) and the faces (m, 3) of an STL file, with neighbouring faces wound alike."""
    import trimesh

    if path.suffix.lower() != ".stl":
        raise InputError(f"{path} is not an STL file; export the shape as STL")
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}; paths are relative to the case file") from None
    if len(raw) != 84 + _RECORD.itemsize * int.from_bytes(raw[80:84], "little"):
        raw = raw.replace(b"\r", b"\n").decode("ascii", "replace").replace("\ufffd", "_").encode()
    try:
        mesh = trimesh.load_mesh(io.BytesIO(raw), file_type="stl")
    except Exception:  # trimesh raises whatever its parser runs into
        mesh = None
    if mesh is None or len(mesh.faces) < 4:
        raise InputError(f"{path} holds no solid: it is empty, cut short or not STL; export it again")
    if not mesh.is_winding_consistent:
        mesh.update_faces(mesh.unique_faces())
        mesh.fix_normals(multibody=False)
    faces = mesh.faces if mesh.volume >= 0 else mesh.faces[:, ::-1]
    return np.array(mesh.vertices, float), np.array(faces, np.int64, order="C")


def stl_bytes(vertices: np.ndarray, faces: np.ndarray) -> bytes:
    """A binary STL file."""
    records = np.zeros(len(faces), _RECORD)
    corners = vertices[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    records["corners"] = corners
    records["normal"] = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30)
    return b"mam-mdao part, in mm".ljust(80) + len(faces).to_bytes(4, "little") + records.tobytes()
