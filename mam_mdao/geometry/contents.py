"""What the reader of any geometry format gives."""

from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from mam_mdao.errors import InputError
from mam_mdao.runtime import limits
from mam_mdao.runtime.resources import usable_memory

_BYTES_PER_TRIANGLE = 900  # the peak of the repair


class Role(Enum):
    """What a piece is to a slicer. The values are for messages."""

    MATERIAL = "material"
    NEGATIVE = "negative volume"
    MODIFIER = "modifier"
    SUPPORT = "support body"
    UNPRINTED = "unprinted object"


@dataclass(frozen=True)
class Item:
    """An object on a slicer's plate."""

    number: int
    name: str
    plate: str | None = None


@dataclass(frozen=True, eq=False)
class Piece:
    name: str
    triangles: np.ndarray  # (n, 3, 3), placed as in the assembly
    role: Role = Role.MATERIAL
    item: Item | None = None
    own_name: str | None = None  # that of its mesh in the file, numbered where several are alike
    groups: tuple[str, ...] = ()  # the names of the objects that it is part of


@dataclass(frozen=True, eq=False)
class Contents:
    pieces: list[Piece] = field(default_factory=list)
    millimetres: float | None = None  # in the file's own unit, if it has one


def refuse_triangles(path: object, count: int) -> None:
    most = min(limits.TRIANGLES, usable_memory() // _BYTES_PER_TRIANGLE)
    if count > most:
        raise InputError(
            f"{path} has {count:,} triangles, over the limit of {most:,} on this machine; "
            "export it with a coarser tolerance"
        )
