"""Geometry files as people save them."""

import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import trimesh
from helpers import COMMAND, mam, mam_json, shared
from hypothesis import given
from hypothesis import strategies as st

from mam_mdao import InputError, case_from_dict
from mam_mdao.fem.voxel.structure import discretize
from mam_mdao.geometry.files.reading import read_shape
from mam_mdao.geometry.files.stl import stl_bytes
from mam_mdao.geometry.voxels.space import design_space

# name: the unit to give, a suitable element size, and the published volume
PUBLIC = {
    "solid_header_plate_holes.STL": ("mm", 0.794, 767362),
    "inch_featuretype.STL": ("in", 0.635, 190544),
    "ascii_crlf_cube.stl": ("mm", 0.1, 8),
    "ascii_two_solids.stl": ("mm", 0.1, 2),
    "hole_sphere.stl": ("mm", 0.05, 13.58),
    "ten_bodies_box.STL": ("in", 1, 263538),
    "cavity_hollowsphere.stl": ("mm", 0.01, 0.247573),
    "quads_negative_indices.obj": ("mm", 0.1, 8),
    "inch_holed_cube.3mf": (None, 2.54, 6227231),
    "components_wagon.3mf": (None, 1, 1310744),
    "inch_featuretype.STEP": (None, 0.635, 190448),
    "metre_cube_and_cylinder.step": (None, 0.2, 1785.398),
}


def box(low, high):
    return trimesh.creation.box(bounds=[low, high])


def space_of(path, size=1, **domain):
    return design_space(case_from_dict({"domain": {"file": str(path), "element_size": size} | domain}))


def saved(mesh, name="part.stl"):
    Path(name).write_bytes(stl_bytes(np.array(mesh.vertices), np.array(mesh.faces)))
    return name


def bracket():
    """No two axes are alike, and it lies off the origin."""
    hole = trimesh.creation.cylinder(3.2, 40, sections=48).apply_translation([24, 14, 0])
    return box([4, 8, -6], [34, 22, 2]).union(box([4, 8, 0], [10, 16, 14])).difference(hole)


@pytest.mark.public
@pytest.mark.parametrize("name", PUBLIC)
def test_public_files_have_their_volumes(name):
    unit, size, volume = PUBLIC[name]
    path = shared(f"files/{name}")
    assert mam_json("quote", path, *["--unit", unit] * bool(unit))["volume_mm3"] == pytest.approx(volume, rel=0.02)
    Path("case.toml").write_text(
        f"[domain]\nfile = '{path}'\nelement_size = {size}\n" + f"unit = '{unit}'" * bool(unit)
    )
    assert mam_json("check", "case.toml", status=2)["envelope_mm3"] == pytest.approx(volume, rel=0.02)


@pytest.mark.public
def test_step_and_stl_of_one_part_give_the_same_elements():
    stl, step = (
        space_of(shared("files/inch_featuretype.STL"), 1.1, unit="in"),
        space_of(shared("files/inch_featuretype.STEP"), 1.1),
    )
    assert step.grid.origin == pytest.approx(stl.grid.origin, abs=1e-4)
    assert (stl.domain != step.domain).mean() < 1e-3  # the two files facet their round holes differently


@pytest.mark.parametrize("name", ["part.obj", "part.ply", "text.ply", "part.3mf", "text.stl", "UPPER.STL"])
def test_every_format_gives_the_same_elements(name):
    mesh, wanted = bracket(), space_of(saved(bracket(), "plain.stl"))
    if name == "UPPER.STL":
        Path(name).write_text(mesh.export(file_type="stl_ascii").upper())
    else:
        mesh.export(name, **{"text.stl": {"file_type": "stl_ascii"}, "text.ply": {"encoding": "ascii"}}.get(name, {}))
    space = space_of(name)
    assert space.grid.origin == pytest.approx([4, 8, -6]) and np.array_equal(space.domain, wanted.domain)
    assert space.domain[0, 0, -1] and not space.domain[-1, 0, -1] and not space.domain[20, 6].any()


@pytest.mark.parametrize("fault", ["flipped", "mixed", "duplicates", "all twice", "gap", "cracks"])
def test_mesh_defects_are_repaired(fault):
    mesh, random = bracket().subdivide(), np.random.default_rng(0)
    wanted, triangles = space_of(saved(mesh)).domain, np.array(mesh.triangles)
    some = random.random(len(triangles)) < 0.4
    triangles = {
        "flipped": triangles[:, ::-1],
        "mixed": np.where(some[:, None, None], triangles[:, ::-1], triangles),
        "duplicates": np.vstack([triangles, triangles[some]]),
        "all twice": np.vstack([triangles, triangles[:, ::-1]]),
        "gap": np.delete(triangles, np.argsort(mesh.area_faces)[-2:], axis=0),
        "cracks": triangles + random.normal(0, 1e-4, triangles.shape),
    }[fault]
    Path("part.stl").write_bytes(stl_bytes(triangles.reshape(-1, 3), np.arange(3 * len(triangles)).reshape(-1, 3)))
    assert np.array_equal(space_of("part.stl").domain, wanted)


def test_bodies_overlap_and_cavities_stay():
    cavity = box([2, 2, 2], [4, 4, 4])
    cavity.invert()
    shape = read_shape(Path(saved(box([0, 0, 0], [8, 8, 8]) + box([6, 1, 1], [12, 7, 7]) + cavity)))
    assert shape.volume() == pytest.approx(512 + 4 * 36 - 8) and space_of("part.stl").domain.sum() == 512 + 4 * 36 - 8
    assert [space_of("part.stl", body=number).domain.sum() for number in (0, 1)] == [504, 216]
    with pytest.raises(InputError, match="has no body 'lid'; choose from 0"):
        space_of("part.stl", body="lid")


def test_a_surface_that_encloses_nothing_is_refused():
    tube = trimesh.creation.cylinder(5, 4)
    tube.update_faces(np.abs(tube.face_normals[:, 2]) < 0.5)
    for mesh in (tube, trimesh.Trimesh(np.eye(3), [[0, 1, 2]])):
        with pytest.raises(InputError, match="encloses nothing"):
            space_of(saved(mesh))


@pytest.mark.parametrize(("scale", "unit"), [(1e-3, "metres"), (1 / 25.4, "inches")])
def test_a_size_that_suggests_another_unit_is_warned_of(scale, unit):
    saved(bracket().apply_scale(scale))
    assert unit in mam_json("quote", "part.stl")["warnings"][0] and unit in space_of("part.stl", scale).warnings()[0]
    assert not mam_json("quote", "part.stl", "--unit", "mm")["warnings"]


def test_lost_walls_and_holes_are_warned_of():
    assert not space_of(saved(bracket())).grid_warnings()
    assert (
        "loses a wall"
        in space_of(saved(box([0, 0, 0], [30, 20, 8]) + box([10.1, 0, 0], [10.6, 20, 20])), 2).grid_warnings()[0]
    )
    drilled = box([0, 0, 0], [30, 20, 4]).difference(trimesh.creation.cylinder(0.6, 40).apply_translation([10, 10, 0]))
    assert "the hole of 1.2 mm at (10, 10, 2) mm" in space_of(saved(drilled), 2).grid_warnings()[0]


def test_a_bolt_that_only_touches_its_hole_supports_its_wall():
    saved(trimesh.creation.cylinder(3.1, 30).apply_translation([24, 14, 0]), "bolt.stl")
    case = {
        "domain": {"file": saved(bracket()), "element_size": 1},
        "support": [{"file": "bolt.stl", "joint": "bonded"}],
    }
    structure = discretize(case_from_dict(case | {"load": [{"face": "z+", "force": [100, 0, 0]}]}))
    held = structure.mesh.node_positions(structure.supports[0].nodes(structure.mesh))
    assert (
        np.ptp(held, axis=0) == pytest.approx([6, 6, 8], abs=1.01) and np.hypot(*(held[:, :2] - [24, 14]).T).max() < 4.2
    )


@given(st.integers(0, 10**6))
def test_moves_scales_and_triangle_order_keep_the_elements(tmp_path_factory, seed):
    random, path, mesh = np.random.default_rng(seed), tmp_path_factory.getbasetemp() / "moved.ply", bracket()
    wanted = space_of(saved(mesh, str(path.with_suffix(".stl")))).domain
    scale, turns = 2.0 ** random.integers(-6, 6), int(random.integers(4))
    mesh.faces = np.roll(random.permutation(mesh.faces), random.integers(3), axis=1)
    mesh.apply_transform(trimesh.transformations.rotation_matrix(turns * np.pi / 2, [0, 0, 1]))
    mesh.apply_translation(random.uniform(-300, 300, 3)).apply_scale(scale).export(path)
    assert np.array_equal(space_of(path, scale).domain, np.rot90(wanted, turns))


def test_init_finds_holes_and_faces_that_work_as_regions():
    Path("cad").mkdir()
    found = mam_json("init", saved(bracket(), "cad/my part.stl"), "--out", "case")
    assert [hole["radius"] for hole in found["holes"]] == pytest.approx([3.2], rel=1e-3)
    assert found["holes"][0]["from"] == pytest.approx([24, 14, -6], abs=1e-3)
    text = Path("case/case.toml").read_text("utf-8")
    hole, face = (
        next(line[2:] for line in text.splitlines() if line.startswith(f"# {key} =")) for key in ("surface", "box")
    )
    Path("case/case.toml").write_text(
        f"{text}[[support]]\n{hole}\nbolt = 'M6'\n[[load]]\n{face}\nforce = [0, 0, 9]\n", "utf-8"
    )
    checked = mam_json("check", "case/case.toml")
    assert checked["supports"][0]["centre_mm"] == pytest.approx([24, 14, -6], abs=0.01) and '"M6"' in hole
    assert checked["envelope_mm3"] == pytest.approx(bracket().volume, rel=0.05)
    assert mam("init", "cad/my part.stl", "--out", "case").exit_code == 2


def test_a_quote_gives_the_reference_values():
    """Those of a solid cantilever, from an independent implementation."""
    whole = mam_json("quote", saved(box([0, 0, 0], [150, 15, 60])), "--power", "2 kW")
    assert (whole["cost"]["total"], whole["build_time_h"]) == pytest.approx((344.6009, 3.242845), rel=1e-5)
    half = mam_json(
        "quote", saved(box([0, 0, 0], [150, 15, 30])), "--case", "cantilever", "--set", "machine.recoat_time=0.001"
    )
    void_hours = 67500 / (100 * 25.4 * 60 * 0.2 * 2.5)
    assert (half["envelope_mm3"], half["cost"]["waste"]) == pytest.approx((135000, 250 * 4.5e-6 * 0.01 * 67500))
    assert half["build_time_h"] == pytest.approx(3.242845 / 2 + void_hours + 300 * 0.001, rel=1e-4)
    lying = mam_json("quote", "part.stl", "--direction", "y+", "--set", "machine.recoat_time=0.001")
    assert lying["build_time_h"] == pytest.approx(3.242845 / 2 + 75 * 0.001, rel=1e-5)
    heat = '--set=discipline.0={use="post_processing", heat_price=100}'
    assert mam_json("quote", "part.stl", "--case", "cantilever", heat)["cost"]["heat_treatment"] == pytest.approx(
        30.375
    )


def test_limits_on_files(monkeypatch):
    with zipfile.ZipFile("large.3mf", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("3D/3dmodel.model", " " * 2_000_000)
    monkeypatch.setattr("mam_mdao.runtime.limits.GEOMETRY_BYTES", 1e6)
    monkeypatch.setattr("mam_mdao.runtime.limits.TRIANGLES", 100)
    assert "unpacks to" in mam("quote", "large.3mf").stderr
    assert "triangles, over the limit of 100" in mam("quote", saved(bracket())).stderr
    assert "over the limit of 20" in mam("check", "cantilever", "--set", "design.filter_radius=60").stderr


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
def test_too_fine_a_grid_is_refused_under_a_memory_cap():
    command = ["bash", "-c", 'ulimit -v 2000000; exec "$@"', "-", *COMMAND, "run", "cantilever"]
    done = subprocess.run([*command, "--set=domain.element_size=0.001"], capture_output=True, text=True)
    assert done.returncode == 2 and "mm would fit" in done.stderr and "Traceback" not in done.stderr
