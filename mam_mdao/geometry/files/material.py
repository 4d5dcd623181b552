"""Selects the pieces of a file that would be printed, and subtracts its negative volumes from them."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from manifold3d import Manifold

from mam_mdao.errors import InputError
from mam_mdao.geometry.contents import Item, Piece, Role
from mam_mdao.geometry.shapes import MeshShape, mesh_of, union_of

_MAX_LISTED = 8


def is_named(name: str | None, wanted: str) -> bool:
    return name is not None and name.strip().casefold() == wanted.strip().casefold()


def named_pieces(pieces: list[Piece], name: str) -> list[Piece]:
    """The pieces whose mesh has this name or, if there are none, those whose displayed name or parent object has."""
    found = [piece for piece in pieces if is_named(piece.own_name, name)]
    return found or [piece for piece in pieces if any(is_named(each, name) for each in (piece.name, *piece.groups))]


def material_of(
    path: Path, pieces: list[Piece], body: int | str | None, joined: Callable[[list[Piece]], MeshShape]
) -> tuple[list[Piece], list[str]]:
    """The pieces to print, and warnings. A modifier or other non-material piece is used only if `body` names it."""
    named = named_pieces(pieces, body) if isinstance(body, str) else []
    if named and all(piece.role is not Role.MATERIAL for piece in named):
        return named, []
    notes: list[str] = []

    def solid_of(piece: Piece) -> Manifold:
        shape = joined([piece])
        notes.extend(shape.notes)
        solid = shape.solid()
        if solid is None:
            raise InputError(
                f"{path}: {piece.name!r} is not a closed solid, so its negative volumes cannot be cut; "
                "repair it in the slicer, or export the part from there as STL"
            )
        return solid

    cutter_of = cache(solid_of)  # a negative volume may meet many parts
    negatives = [piece for piece in pieces if piece.role is Role.NEGATIVE]
    material = []
    for piece in (piece for piece in pieces if piece.role is Role.MATERIAL):
        if cutters := [
            cutter_of(each) for each in negatives if each.item == piece.item and _bounds_overlap(each, piece)
        ]:
            vertices, faces = mesh_of(solid_of(piece) - union_of(cutters))
            piece = replace(piece, triangles=vertices[faces])
        material += [piece] if len(piece.triangles) else []
    others: Counter[Role] = Counter(piece.role for piece in pieces if piece.role is not Role.MATERIAL)
    if not material:
        raise InputError(
            f"{path} has nothing to print, only {_format_counts(others)}; "
            "make one a part in the slicer, or give its name as the body"
        )
    del others[Role.NEGATIVE]
    if others and body is None:
        notes.append(f"{path}: left out, since they are not part of the material: {_format_counts(others)}")
    return material, notes


def _bounds_overlap(first: Piece, second: Piece) -> bool:
    lows, highs = ([extreme(each.triangles, axis=(0, 1)) for each in (first, second)] for extreme in (np.min, np.max))
    return bool((np.maximum(*lows) < np.minimum(*highs)).all())


def _format_counts(roles: Counter[Role]) -> str:
    return ", ".join(f"{count} × {role.value}" for role, count in roles.items())


def multiple_object_warnings(path: Path, items: list[Item]) -> list[str]:
    """A warning if the part consists of more than one object."""
    if len(items) < 2:
        return []
    names = [repr(item.name) for item in sorted(items, key=lambda item: item.number)]
    listed = ", ".join(names if len(names) <= _MAX_LISTED else [*names[:_MAX_LISTED], "..."])
    plates = len({item.plate for item in items} - {None})
    where = f" on {plates} plates" if plates > 1 else ""
    return [
        f"{path} has {len(items)} objects{where} ({listed}), which are taken together as one part; "
        "to take one, give its name or number as the body"
    ]
