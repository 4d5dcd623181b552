"""Reading and writing STL files."""

import re

import numpy as np

_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_SOLID = re.compile(rb"(?im)^[ \t]*solid\b[ \t]*(.*)")
_END = re.compile(rb"(?i)\bend\s*solid")
_VERTEX = re.compile(rb"(?i)\bvertex\s+(\S+\s+\S+\s+\S+)")


def binary_triangle_count(head: bytes, size: int) -> int | None:
    """The triangle count of a binary STL file, from its first bytes and its size; None if the file is not binary.

    A leading "solid" does not indicate an ASCII file: many binary files start with it too.
    """
    count = int.from_bytes(head[80:84], "little")
    return count if count and 0 <= size - 84 - _RECORD.itemsize * count < _RECORD.itemsize else None


def stl_solids(raw: bytes) -> list[tuple[str, np.ndarray]]:
    """The name and the triangles (n, 3, 3) of each solid. Raises ValueError if the file is truncated."""
    if count := binary_triangle_count(raw, len(raw)):
        return [("", np.frombuffer(raw, _RECORD, count, 84)["corners"].astype(float))]
    if raw.startswith((b"\xff\xfe", b"\xfe\xff")):
        raw = raw.decode("utf-16").encode()
    pieces, solids = _SOLID.split(raw.removeprefix(b"\xef\xbb\xbf").replace(b"\r", b"\n")), []
    for name, text in zip(pieces[1::2], pieces[2::2], strict=True):
        facets, *after = _END.split(text, 1)
        if not after:
            raise ValueError("a solid has no end")
        numbers = np.array(b" ".join(_VERTEX.findall(facets)).replace(b",", b".").split(), float)
        solids.append((name.decode(errors="replace").strip(), numbers.reshape(-1, 3, 3)))
    return solids


def stl_bytes(vertices: np.ndarray, faces: np.ndarray) -> bytes:
    """A binary STL file."""
    records = np.zeros(len(faces), _RECORD)
    corners = vertices[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    records["corners"] = corners
    records["normal"] = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30)
    return b"mam-mdao part, in mm".ljust(80) + len(faces).to_bytes(4, "little") + records.tobytes()
