"""Parsing a geometry file into triangles, before any repair."""

import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mam_mdao.errors import InputError
from mam_mdao.geometry.contents import Contents, Piece, check_triangle_count
from mam_mdao.geometry.files.stl import binary_triangle_count, stl_solids
from mam_mdao.geometry.files.threemf import read_threemf
from mam_mdao.runtime import limits
from mam_mdao.runtime.resources import usable_memory

_KINDS = {".stl": "STL", ".obj": "OBJ", ".ply": "PLY", ".3mf": "3MF", ".step": "STEP", ".stp": "STEP"}
_MEMORY_PER_TEXT_BYTE = 15  # peak memory of parsing a text format


def read_file(path: Path) -> Contents:
    kind = _KINDS.get(path.suffix.lower())
    if kind is None:
        raise InputError(f"{path} is not of a known format; export the shape as STL, OBJ, PLY, 3MF or STEP")
    try:
        contents = _parse(path, _bytes_within_limits(path, kind), kind)
    except (InputError, MemoryError):
        raise
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}; a case's paths are relative to its file") from None
    except Exception:  # the parsers raise many types of exception for a malformed file
        contents = Contents()
    pieces = [piece for piece in contents.pieces if len(piece.triangles)]
    if not pieces:
        raise InputError(f"{path} holds no solid: it is empty, cut short or not {kind}; export it again")
    if not all(np.abs(piece.triangles).max() < limits.COORDINATE for piece in pieces):
        raise InputError(f"{path} has coordinates that are not finite, or over {limits.COORDINATE:g}; export it again")
    check_triangle_count(path, sum(len(piece.triangles) for piece in pieces))
    return Contents(pieces, contents.millimetres)


def _bytes_within_limits(path: Path, kind: str) -> bytes:
    size, what = path.stat().st_size, "is"
    with path.open("rb") as file:
        count = binary_triangle_count(file.read(84), size) if kind == "STL" else None
        if kind == "3MF":
            with zipfile.ZipFile(file) as archive:
                size, what = sum(member.file_size for member in archive.infolist()), "unpacks to"
    check_triangle_count(path, count or 0)
    max_size = min(limits.GEOMETRY_BYTES, usable_memory() / (1 if count else _MEMORY_PER_TEXT_BYTE))
    if size > max_size:
        raise InputError(
            f"{path} {what} {size / 1e9:.3g} GB, over the limit of {max_size / 1e9:.2g} GB on this machine; "
            "export it as binary STL, or with a coarser tolerance"
        )
    return path.read_bytes()


def _parse(path: Path, raw: bytes, kind: str) -> Contents:
    if kind == "STL":
        return Contents([Piece(name, triangles) for name, triangles in stl_solids(raw)])
    if kind == "STEP":
        return _read_step(path, raw)
    return read_threemf(path, raw) if kind == "3MF" else _read_scene(path, raw, kind)


def _read_scene(path: Path, raw: bytes, kind: str) -> Contents:
    import trimesh

    options: dict[str, Any] = {"file_type": kind.lower(), "process": False, "skip_materials": True}
    if kind == "OBJ":
        text = raw.decode("utf-16" if raw.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig", "replace")
        raw = "\n".join(_plain_obj_lines(text)).encode()
        options |= {"split_objects": True, "group_material": False}
    scene = trimesh.load_scene(io.BytesIO(raw), **options)
    placed = [(node, *scene.graph[node]) for node in scene.graph.nodes_geometry]
    placed = [each for each in placed if isinstance(scene.geometry[each[2]], trimesh.Trimesh)]
    check_triangle_count(path, sum(len(scene.geometry[name].faces) for _, _, name in placed))
    pieces = []
    for _, matrix, name in placed:
        mesh = scene.geometry[name]
        faces = mesh.faces[:, ::-1] if np.linalg.det(matrix[:3, :3]) < 0 else mesh.faces
        pieces.append(Piece(str(name), np.asarray(trimesh.transform_points(mesh.vertices, matrix))[faces]))
    return Contents(pieces)


def _plain_obj_lines(text: str) -> Iterator[str]:
    """The lines of an OBJ file without comments, and with negative vertex indices made positive.

    A negative index counts back from its own line, where trimesh would count from the end of the file.
    """
    vertices = 0
    for line in text.splitlines():
        words = line.partition("#")[0].split()
        vertices += words[:1] == ["v"]
        if words[:1] == ["f"] and "-" in line:
            indices = [int(word.partition("/")[0]) for word in words[1:]]
            words = ["f", *(str(index if index > 0 else vertices + 1 + index) for index in indices)]
        yield " ".join(words)


def _read_step(path: Path, raw: bytes) -> Contents:
    try:
        from mam_mdao.geometry.files.step import read_step
    except ImportError as error:
        raise InputError(
            f'{path}: reading STEP takes the extra `step` ({error}); run pip install ".[step]" in the folder of '
            "mam-mdao, or export the shape as 3MF or STL"
        ) from None
    return read_step(path, raw)
