"""Design spaces with slanted and round faces, and a case that has every kind of load and support."""

from pathlib import Path

import numpy as np
from manifold3d import Manifold

from mam_mdao import case_from_dict, verify
from mam_mdao.geometry.files.stl import stl_bytes
from mam_mdao.geometry.shapes import mesh_of


def saved(solid, name="part.stl"):
    Path(name).write_bytes(stl_bytes(*mesh_of(solid)))
    return name


def case_in(room, size, **tables):
    return case_from_dict({"domain": {"file": saved(room, "room.stl"), "element_size": size}} | tables)


def verified(room, size, part=None, **tables):
    """The design space is `room`, and so is the part unless it is given."""
    return verify(saved(part or room), case_in(room, size, **tables))


def wedge():
    """60 × 12 × 30 mm. Its slanted face has the middle (30, 6, 15), and faces (1, 0, 2)."""
    return Manifold.hull_points(np.array([(x, y, z) for x, z in ((0, 0), (60, 0), (0, 30)) for y in (0, 12)], float))


def hole(x, z, radius, length):
    """Along y."""
    return Manifold.cylinder(length, radius, radius, 48).rotate([-90, 0, 0]).translate([x, 0, z])


def link():
    """32 × 8 × 16 mm, with a hole, and a chamfer whose middle is (28, 4, 14)."""
    corners = [(0, 0), (32, 0), (32, 12), (24, 16), (0, 16)]
    return Manifold.hull_points(np.array([(x, y, z) for x, z in corners for y in (0, 8)], float)) - hole(16, 8, 4, 8)


HOLE = {"surface": {"at": [16, 4, 12]}}
CHAMFER = {"surface": {"at": [28, 4, 14]}}
EVERY_LOAD = {
    "domain": {"file": "link.stl", "element_size": 2},
    "support": [{"face": "x-"}, CHAMFER | {"fix": "normal", "cases": ["guided"]}],
    "load": [
        HOLE | {"case": "guided", "force": [300, 100, 2000], "bearing": True},
        CHAMFER | {"case": "free", "pressure": 3},
        {"case": "free", "face": "x+", "force": [0, 50, -100], "point": [50, 10, 6]},
    ],
    "mass": [{"surface": {"at": [10, 4, 0]}, "mass": 0.5, "point": [20, 4, -10]}],
    "acceleration": [
        {"case": "free", "vector": [0, "20 g", "-50 g"]},
        {"case": "shock", "vector": ["90 g", 0, "40 g"]},
    ],
}


def every_load(overrides=None):
    saved(link(), "link.stl")
    return case_from_dict(EVERY_LOAD, overrides)


def stl_of_step(path, deflection=0.05, angle=0.3):
    """An STL of a STEP file as a CAD program saves it: by OpenCascade's own mesher and writer."""
    from OCP.BRepMesh import BRepMesh_IncrementalMesh
    from OCP.STEPControl import STEPControl_Reader
    from OCP.StlAPI import StlAPI_Writer

    reader = STEPControl_Reader()
    reader.ReadFile(str(path))
    reader.TransferRoots()
    BRepMesh_IncrementalMesh(reader.OneShape(), deflection, False, angle, False)
    StlAPI_Writer().Write(reader.OneShape(), f"{path.stem}.stl")
    return f"{path.stem}.stl"
