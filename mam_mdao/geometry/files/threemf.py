"""Reads the build of a 3MF file, following the core specification and its production extension.

trimesh drops items that lie in other model parts. Neither it nor lib3mf knows a slicer's volumes, which are ranges of
a mesh's triangles or components that only the slicer's own settings tell apart.
"""

import io
import zipfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
from lxml import etree

from mam_mdao.case.units import millimetres_per
from mam_mdao.errors import InputError
from mam_mdao.geometry.contents import Contents, Item, Piece, Role, check_triangle_count
from mam_mdao.geometry.files.slicers import Project, Volume, cura_role

_PRODUCTION = "http://schemas.microsoft.com/3dmanufacturing/production/2015/06"
_PATH = f"{{{_PRODUCTION}}}path"
# The last gives colours and materials, which do not change the shape.
_KNOWN_EXTENSIONS = (
    "http://schemas.microsoft.com/3dmanufacturing/core/2015/02",
    _PRODUCTION,
    "http://schemas.microsoft.com/3dmanufacturing/material/2015/02",
)
_TYPES = {"support": Role.SUPPORT, "solidsupport": Role.SUPPORT, "other": Role.MODIFIER}
# Extensions that give an object a shape other than that of its triangles.
_UNSUPPORTED = {
    "beamlattice": "a beam lattice",
    "booleanshape": "a boolean operation",
    "displacementmesh": "a displacement map",
    "levelset": "an implicit shape",
}

Key = tuple[str, str]  # a model part, and the id of an object in it


@dataclass(frozen=True, eq=False)
class _Link:
    """A build item or a component."""

    key: Key
    matrix: np.ndarray  # (4, 4), for row vectors
    is_printed: bool


@dataclass(frozen=True, eq=False)
class _Object:
    name: str | None
    own_name: str
    role: Role | None
    triangles: np.ndarray  # (n, 3, 3), in the unit of the root model
    components: list[_Link]
    unsupported: str | None


def read_threemf(path: Path, raw: bytes) -> Contents:
    package = _Package(path, zipfile.ZipFile(io.BytesIO(raw)))
    check_triangle_count(path, sum(package.count(link.key) for link in package.build))
    copies: Counter[Key] = Counter()
    items = {}
    for number, link in enumerate(package.build):
        own = package.objects[link.key]
        # PrusaSlicer saves a copy as an object without a name, whose one component is the original.
        name = package.name_of(link.key) or (len(own.components) == 1 and package.name_of(own.components[0].key))
        items[link] = Item(number, name or own.own_name, package.project.plates.get((link.key[1], copies[link.key])))
        copies[link.key] += 1
    pieces: list[Piece] = []
    for link in _in_body_order(package.build):
        whole = Piece(items[link].name, np.empty(0), Role.MATERIAL if link.is_printed else Role.UNPRINTED, items[link])
        pieces += package.pieces(link.key, link.matrix, whole, Volume())
    return Contents(pieces, package.unit)


def _in_body_order(links: list[_Link]) -> list[_Link]:
    """The order in which case files number the bodies: grouped by object, and reversed after the first."""
    ranks = {key: rank for rank, key in enumerate(dict.fromkeys(link.key for link in links))}
    grouped = sorted(links, key=lambda link: ranks[link.key])
    return grouped[:1] + grouped[:0:-1]


class _Package:
    def __init__(self, path: Path, archive: zipfile.ZipFile) -> None:
        self._path = path
        self._archive = archive
        self._members = {_part_name(name): name for name in archive.namelist()}
        self._root = self._root_part()
        self._names: set[str] = set()
        self._counts: dict[Key, int] = {}
        self._parents: dict[Key, str | None] = {}
        self.objects: dict[Key, _Object] = {}
        self.project = Project(self._tree)
        self._parts = [self._root]  # it grows as links are read
        root = self._tree(self._root)
        self.unit = millimetres_per(root.get("unit", "millimeter"))
        self.build = self._read(self._root, root)
        for part in self._parts:
            if part != self._root and part in self._members:
                self._read(part, self._tree(part))

    def _tree(self, part: str) -> Any:
        if part not in self._members:
            return None
        parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True)
        return etree.fromstring(self._archive.read(self._members[part]), parser)

    def _root_part(self) -> str:
        relationships = self._tree("_rels/.rels")
        for each in () if relationships is None else relationships:
            if each.get("Type", "").endswith("/3dmodel"):
                return _part_name(each.get("Target"))
        return "3d/3dmodel.model"

    def _read(self, part: str, model: Any) -> list[_Link]:
        """Read the objects of a model part, and return its build items."""
        for prefix in model.get("requiredextensions", "").split():
            if (extension := model.nsmap.get(prefix, prefix)) not in _KNOWN_EXTENSIONS:
                raise InputError(
                    f"{self._path} requires the 3MF extension {extension[:200]}, which is not read, so its triangles "
                    "may not be its shape; export it as a plain mesh"
                )
        scale = millimetres_per(model.get("unit")) / self.unit if model.get("unit") else 1.0
        for element in model.iterfind("{*}resources/{*}object"):
            key = part, element.get("id")
            components = [self._link(each, part, scale) for each in element.iterfind("{*}components/{*}component")]
            for link in components:
                self._parents.setdefault(link.key, element.get("name"))
            unsupported = [
                what for tag, what in _UNSUPPORTED.items() if next(element.iter(f"{{*}}{tag}"), None) is not None
            ]
            self.objects[key] = _Object(
                name=element.get("name"),
                own_name=self._unique_name(element.get("name", self._parents.get(key) or key[1])),
                role=cura_role(element) or _TYPES.get(element.get("type")),
                triangles=_triangles(element) * scale,
                components=components,
                unsupported=unsupported[0] if unsupported else None,
            )
        return [self._link(each, part, scale) for each in model.iterfind("{*}build/{*}item")]

    def _unique_name(self, name: str) -> str:
        from trimesh.util import unique_name

        self._names.add(name := unique_name(name, self._names))
        return name

    def _link(self, element: Any, part: str, scale: float) -> _Link:
        matrix = np.eye(4)
        if transform := element.get("transform"):
            matrix[:, :3] = np.array(transform.split(), float).reshape(4, 3)
        matrix[3, :3] *= scale
        part = _part_name(element.get(_PATH, part))
        if part not in self._parts:
            self._parts.append(part)
        return _Link((part, element.get("objectid")), matrix, element.get("printable") not in ("0", "false"))

    def count(self, key: Key) -> int:
        """The number of triangles in an object, without expanding its instances. Refuses an unsupported object."""
        if key not in self.objects:
            raise InputError(f"{self._path} refers to an object {key[1]} that {key[0]} lacks; export it again")
        own = self.objects[key]
        if own.unsupported:
            raise InputError(
                f"{self._path}: {own.own_name!r} has {own.unsupported}, which is not read; export it as a mesh"
            )
        if key not in self._counts:
            self._counts[key] = max(len(own.triangles) + sum(self.count(link.key) for link in own.components), 1)
        return self._counts[key]

    def name_of(self, key: Key) -> str | None:
        return (self.project.names.get(key[1]) if key[0] == self._root else None) or self.objects[key].name

    def pieces(self, key: Key, matrix: np.ndarray, parent: Piece, shown: Volume) -> Iterator[Piece]:
        """The pieces of an object. Properties that neither the object nor the slicer sets come from `parent`."""
        own = self.objects[key]
        volumes = self.project.volumes.get(key[1], []) if key[0] == self._root else []
        if len(volumes) == 1 and self.name_of(key):  # the slicer then shows the object alone
            volumes = [replace(volumes[0], name=self.name_of(key))]
        name = shown.name or self.name_of(key) or parent.name
        groups = (*parent.groups, name, name.partition("(")[0])  # SolidWorks adds the configuration in brackets
        whole = replace(parent, name=name, own_name=own.own_name, groups=groups)

        def with_role(piece: Piece, role: Role | None) -> Piece:
            return replace(piece, role=role) if role and parent.role is Role.MATERIAL else piece

        whole = with_role(whole, shown.role or own.role)
        if len(own.triangles):
            placed = own.triangles @ matrix[:3, :3] + matrix[3, :3]
            placed = placed[:, ::-1] if np.linalg.det(matrix) < 0 else placed
            is_left = np.ones(len(placed), bool)
            for volume in volumes:
                if volume.triangles or volume.component == key[1]:
                    taken = volume.triangles or slice(None)
                    is_left[taken] = False
                    yield replace(with_role(whole, volume.role), name=volume.name or name, triangles=placed[taken])
            yield replace(whole, triangles=placed[is_left])
        # An object may have one mesh twice, once as a part and once as a negative volume.
        unused = list(volumes)
        of_component = {}
        for link in own.components:
            found = next((volume for volume in unused if volume.component == link.key[1]), None)
            of_component[link] = unused.pop(unused.index(found)) if found else Volume()
        for link in _in_body_order(own.components):
            yield from self.pieces(link.key, link.matrix @ matrix, whole, of_component[link])


def _part_name(name: str) -> str:
    return unquote(name).replace("\\", "/").strip("/").lower()


def _triangles(element: Any) -> np.ndarray:
    vertices = [
        (each.get("x"), each.get("y"), each.get("z")) for each in element.iterfind("{*}mesh/{*}vertices/{*}vertex")
    ]
    faces = [
        (each.get("v1"), each.get("v2"), each.get("v3"))
        for each in element.iterfind("{*}mesh/{*}triangles/{*}triangle")
    ]
    return np.array(vertices, float).reshape(-1, 3)[np.array(faces, np.uint32).reshape(-1, 3)]
