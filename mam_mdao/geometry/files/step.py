"""Reads the solids of a STEP file with OpenCascade, and tessellates them face by face."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from OCP.BRep import BRep_Tool
from OCP.BRepAdaptor import BRepAdaptor_Surface
from OCP.BRepMesh import BRepMesh_IncrementalMesh
from OCP.GeomAbs import GeomAbs_Cone, GeomAbs_Cylinder
from OCP.IFSelect import IFSelect_RetDone
from OCP.STEPCAFControl import STEPCAFControl_Reader
from OCP.TCollection import TCollection_ExtendedString
from OCP.TDataStd import TDataStd_Name
from OCP.TDocStd import TDocStd_Document
from OCP.TopAbs import TopAbs_FACE, TopAbs_REVERSED, TopAbs_SHAPE, TopAbs_SOLID
from OCP.TopExp import TopExp_Explorer
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS
from OCP.XCAFDoc import XCAFDoc_ShapeTool
from OCP.XCAFPrs import XCAFPrs_DocumentExplorer, XCAFPrs_DocumentExplorerFlags_OnlyLeafNodes
from trimesh.util import unique_name

from mam_mdao.geometry.cones import Cone
from mam_mdao.geometry.contents import CadFace, Contents, Piece, Role, check_triangle_count

_DEFLECTION = 0.002  # of the size of each edge
_ANGLE = 0.1  # radians


def read_step(path: Path, raw: bytes) -> Contents:
    """Surfaces that bound no solid are material only in a file that has no solid."""
    solids, surfaces = [], []
    names: set[str] = set()
    count = 0
    for name, shape in _parts(raw):
        BRepMesh_IncrementalMesh(shape, _DEFLECTION, isRelative=True, theAngDeflection=_ANGLE, isInParallel=True)
        own = [_face(face) for solid in _children(shape, TopAbs_SOLID) for face in _children(solid, TopAbs_FACE)]
        loose = [_face(face) for face in _children(shape, TopAbs_FACE, outside=TopAbs_SOLID)]
        count += sum(len(face.triangles) for face in own + loose)
        check_triangle_count(path, count)
        if own or loose:
            names.add(name := unique_name(name, names))
        solids += [_piece(name, own, Role.MATERIAL)] if own else []
        surfaces += [(name, loose)] if loose else []
    role = Role.SURFACE if solids else Role.MATERIAL
    pieces = solids + [_piece(name, faces, role) for name, faces in surfaces]
    return Contents(pieces[::-1], 1.0)  # case files number the bodies from the last part of the assembly


def _parts(raw: bytes) -> Iterator[tuple[str, Any]]:
    """The name and the placed shape, in mm, of each part of the assembly."""
    reader = STEPCAFControl_Reader()
    document = TDocStd_Document(TCollection_ExtendedString("XCAF"))
    is_whole = b"END-ISO-10303-21" in raw[-4096:].upper()  # the reader would silently accept a truncated file
    if not (is_whole and reader.ReadStream("", io.BytesIO(raw)) == IFSelect_RetDone and reader.Transfer(document)):
        return
    explorer = XCAFPrs_DocumentExplorer(document, XCAFPrs_DocumentExplorerFlags_OnlyLeafNodes)
    while explorer.More():
        node = explorer.Current()
        name = TDataStd_Name()
        node.RefLabel.FindAttribute(TDataStd_Name.GetID_s(), name)
        yield name.Get().ToExtString(), XCAFDoc_ShapeTool.GetShape_s(node.RefLabel).Moved(node.Location)
        explorer.Next()


def _children(shape: Any, kind: Any, outside: Any = TopAbs_SHAPE) -> Iterator[Any]:
    explorer = TopExp_Explorer(shape, kind, outside)
    while explorer.More():
        yield explorer.Current()
        explorer.Next()


def _piece(name: str, faces: list[CadFace], role: Role) -> Piece:
    return Piece(name, np.vstack([face.triangles for face in faces]), role, faces=tuple(faces))


def _face(shape: Any) -> CadFace:
    face = TopoDS.Face(shape)
    location = TopLoc_Location()
    mesh = BRep_Tool.Triangulation_s(face, location)
    if mesh is None:  # the repair of the mesh closes the gap, and warns of it
        return CadFace(np.empty((0, 3, 3)), None)
    placement = location.Transformation()
    matrix = np.array([[placement.Value(row, column) for column in range(1, 5)] for row in range(1, 4)])
    nodes = np.array([mesh.Node(n + 1).Coord() for n in range(mesh.NbNodes())]) @ matrix[:, :3].T + matrix[:, 3]
    corners = np.array([mesh.Triangle(n + 1).Get() for n in range(mesh.NbTriangles())]) - 1
    is_reversed = (face.Orientation() == TopAbs_REVERSED) != placement.IsNegative()
    return CadFace(nodes[corners[:, ::-1] if is_reversed else corners], _cone(BRepAdaptor_Surface(face)))


def _cone(surface: Any) -> Cone | None:
    if surface.GetType() == GeomAbs_Cylinder:
        own = surface.Cylinder()
        radius, slope = own.Radius(), 0.0
    elif surface.GetType() == GeomAbs_Cone:
        own = surface.Cone()
        radius, slope = own.RefRadius(), float(np.tan(own.SemiAngle()))
    else:
        return None
    return Cone(np.array(own.Location().Coord()), np.array(own.Axis().Direction().Coord()), radius, slope)
