"""The contents of a geometry file, independent of its format."""

from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from mam_mdao.errors import InputError
from mam_mdao.geometry.cones import Cone
from mam_mdao.runtime import limits
from mam_mdao.runtime.resources import usable_memory

_BYTES_PER_TRIANGLE = 900  # peak memory of the mesh repair


class Role(Enum):
    """The role of a piece in a slicer's project or a CAD file. The values are used in messages."""

    MATERIAL = "material"
    NEGATIVE = "negative volume"
    MODIFIER = "modifier"
    SUPPORT = "support body"
    UNPRINTED = "unprinted object"
    SURFACE = "loose surface"


@dataclass(frozen=True)
class Item:
    """An object on a slicer's plate."""

    number: int
    name: str
    plate: str | None = None


@dataclass(frozen=True, eq=False)
class CadFace:
    """A face as a CAD file has it, in mm."""

    triangles: np.ndarray  # (n, 3, 3)
    cone: Cone | None  # its surface, if that is a cylinder or a cone


@dataclass(frozen=True, eq=False)
class Piece:
    name: str
    triangles: np.ndarray  # (n, 3, 3), placed as in the assembly
    role: Role = Role.MATERIAL
    item: Item | None = None
    own_name: str | None = None  # the name of its mesh in the file, numbered if several share a name
    groups: tuple[str, ...] = ()  # the names of the objects that it is part of
    faces: tuple[CadFace, ...] = ()


@dataclass(frozen=True, eq=False)
class Contents:
    pieces: list[Piece] = field(default_factory=list)
    millimetres: float | None = None  # the length of the file's unit, if the file states one


def check_triangle_count(path: object, count: int) -> None:
    """Raise InputError if `count` triangles exceed the fixed limit or the free memory."""
    limit = min(limits.TRIANGLES, usable_memory() // _BYTES_PER_TRIANGLE)
    if count > limit:
        raise InputError(
            f"{path} has {count:,} triangles, over the limit of {limit:,} on this machine; "
            "export it with a coarser tolerance"
        )
