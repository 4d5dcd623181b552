"""Reads a geometry file as a closed solid in mm, with its bodies and cavities."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mam_mdao.case.units import millimetres_per
from mam_mdao.errors import InputError
from mam_mdao.geometry.contents import Piece
from mam_mdao.geometry.facet_gaps import without_facet_gaps
from mam_mdao.geometry.files.formats import read_file
from mam_mdao.geometry.files.material import is_named, material_of, multiple_object_warnings, named_pieces
from mam_mdao.geometry.files.repair import Shells, repair_mesh, vector_areas
from mam_mdao.geometry.graphs import indices_by_label
from mam_mdao.geometry.shapes import MeshShape
from mam_mdao.geometry.voxelize import contains

_MAX_GAP_FRACTION = 1 / 3  # of a shell's area; a box without a lid is closed, and a tube or a bowl is refused
_MIN_FACES = 4  # of a solid; fewer flat sheets are construction planes, however large they are
_METRES_BELOW, _INCHES_BELOW = 1.0, 20.0  # a longest side below these suggests another unit than mm


def read_shape(path: Path, unit: str | None = None, body: int | str | None = None) -> MeshShape:
    """The solid in `path`, or one `body` of it. `unit` applies if the file has none. Warnings are in `notes`."""
    contents = read_file(path)
    stated = None if unit is None else millimetres_per(unit)
    scale = contents.millimetres or stated or 1.0
    pieces = [replace(piece, triangles=piece.triangles * scale) for piece in contents.pieces]
    material, notes = material_of(path, pieces, body, lambda some: _build_shape(path, some, None))
    shape = _build_shape(path, material, body)
    if stated and not np.isclose(stated, scale) and path.suffix.lower() == ".3mf":
        notes.append(f"{path} carries its own unit, which is used in place of {unit!r}")
    shape.notes = list(dict.fromkeys(shape.notes + notes))
    shape.unit_is_known = bool(contents.millimetres or stated)
    return shape


def _build_shape(path: Path, pieces: list[Piece], body: int | str | None) -> MeshShape:
    notes = []
    shells = repair_mesh([piece.triangles for piece in pieces])
    vertices = shells.vertices
    faces = [shells.faces[each] for each in indices_by_label(shells.shell)]
    corners = [vertices[each.ravel()] for each in faces]
    bounds = np.array([(each.min(axis=0), each.max(axis=0)) for each in corners]).reshape(-1, 2, 3)
    areas = [vector_areas(vertices, each) for each in faces]
    volume = np.array([np.vdot(area, at[::3] - at[0]) / 3 for area, at in zip(areas, corners, strict=True)])
    is_flat = np.abs(volume) <= 1e-9 * np.ptp(bounds, axis=1).max(axis=1) ** 3
    solid = (shells.gap <= _MAX_GAP_FRACTION) & ~is_flat
    surface = np.array([np.linalg.norm(area, axis=1).sum() for area in areas])
    may_be_material = ~solid & ~(is_flat & (is_flat.sum() < _MIN_FACES))
    if not solid.any() or surface[may_be_material].sum() > surface[solid].sum():
        raise InputError(f"{path}: the surface encloses nothing: it is flat, or wide open; export a closed solid")
    if not solid.all():
        notes.append(f"{path}: {(~solid).sum()} open sheet(s) enclose nothing, and are left out")
    if shells.gap[solid].max() > 1e-6:
        notes.append(f"{path}: the surface has gaps of up to {shells.gap[solid].max():.2%} of its area, now filled")

    owner = _find_owners(path, shells, faces, bounds, volume, solid, notes)
    bodies = [index for index in np.flatnonzero(solid) if owner[index] == index]
    sources = [pieces[shells.part[index]] for index in bodies]
    chosen = _select_bodies(path, body, sources, bounds[bodies], notes) if body is not None else range(len(bodies))
    kept = np.flatnonzero(solid & np.isin(owner, [bodies[number] for number in chosen]))
    oriented = {
        index: faces[index] if (volume[index] > 0) == (owner[index] == index) else faces[index][:, ::-1]
        for index in sorted(kept, key=lambda index: -abs(volume[index]))
    }
    outer = [shell for index, shell in oriented.items() if owner[index] == index]
    shape = MeshShape(without_facet_gaps(vertices, outer), list(oriented.values()))
    if shells.gap[solid].any() and shape.volume() <= 0:
        raise InputError(f"{path}: the surface is open and passes through itself; export a closed solid")
    shape.bodies = [
        {"name": piece.name, "bounds_mm": bounds[index].tolist()} for piece, index in zip(sources, bodies, strict=True)
    ]
    shape.notes = notes
    shape.cad_faces = tuple(face for piece in dict.fromkeys(sources[n] for n in chosen) for face in piece.faces)
    shape.objects = list(dict.fromkeys(item for number in chosen if (item := sources[number].item)))
    shape.notes += multiple_object_warnings(path, shape.objects)
    return shape


def size_warnings(path: Path, shape: MeshShape) -> list[str]:
    """A warning if a file without a unit was read as mm, and is implausibly small."""
    longest = np.ptp(shape.bounds, axis=0).max()
    if shape.unit_is_known or longest >= _INCHES_BELOW:
        return []
    name, unit = ("metres", "m") if longest < _METRES_BELOW else ("inches", "in")
    return [f'{path} is only {longest:.4g} mm long, so it may be drawn in {name}; give its unit, "{unit}" or "mm"']


def _find_owners(
    path: Path,
    shells: Shells,
    faces: list[np.ndarray],
    bounds: np.ndarray,
    volume: np.ndarray,
    solid: np.ndarray,
    notes: list[str],
) -> np.ndarray:
    """For each shell, the index of the body whose cavity it is, or its own index if it is a body.

    A shell inside a body is a cavity, unless both are consistently oriented outwards; then both are bodies.
    """
    owner, outward = np.arange(len(faces)), (volume > 0) & ~shells.mixed
    by_size = np.array([index for index in np.argsort(-np.abs(volume), kind="stable") if solid[index]])
    # One row for each side of the bounding boxes, signed so that an enclosing box has the smaller value in every row.
    sides = np.ascontiguousarray((bounds[by_size] * [[1], [-1]]).reshape(-1, 6).T)
    for rank, index in enumerate(by_size):
        around = np.flatnonzero((sides[0, :rank] < sides[0, rank]) & (sides[3, :rank] < sides[3, rank]))
        around = around[(sides[:, around] < sides[:, [rank]]).all(axis=0)]
        points = shells.vertices[np.unique(faces[index])]
        for other in by_size[around[::-1]]:
            if contains(shells.vertices, faces[other], points[:: len(points) // 200 + 1]).all():
                if owner[other] == other and not (outward[index] and outward[other]):
                    owner[index] = other
                elif owner[other] == other and shells.part[index] == shells.part[other]:
                    notes.append(
                        f"{path}: a shell inside the solid faces outwards, so it is read as solid, not a cavity"
                    )
                break
    return owner


def _select_bodies(
    path: Path, body: int | str, sources: list[Piece], bounds: np.ndarray, notes: list[str]
) -> list[int]:
    names = [piece.name for piece in sources]
    if isinstance(body, int):
        chosen = [body] if body in range(len(names)) else []
    else:
        named = named_pieces(sources, body)
        chosen = [number for number, piece in enumerate(sources) if piece in named]
        alike = [number for number, name in enumerate(names) if is_named(name, body)]
        if len({sources[number] for number in alike}) > 1:
            notes.append(
                f"{path}: the bodies {_format_numbers(alike)} are all named {body!r}, and this takes "
                f"{_format_numbers(chosen)}; give a number to take one"
            )
    if not chosen:
        listed = [
            f"{number} {name!r} ({' × '.join(f'{side:.4g}' for side in high - low)} mm)"
            for number, (name, (low, high)) in enumerate(zip(names[:20], bounds, strict=False))
        ]
        raise InputError(f"{path} has no body {body!r}; choose from {', '.join(listed)}")
    return chosen


def _format_numbers(numbers: list[int]) -> str:
    return ", ".join(map(str, numbers[:20]))
