"""3MF files as slicers and CAD programs save them."""

import zipfile

import numpy as np
import pytest
import trimesh
from helpers import CASES, mam, mam_json
from hypothesis import given
from hypothesis import strategies as st
from projects import bambu, cube, group, link, mesh, model, prusa, saved, settings

from mam_mdao import InputError, quote
from mam_mdao.geometry.files.reading import read_shape

either_slicer = pytest.mark.parametrize("project", [prusa, bambu])
BLOCK = "block", "ModelPart", cube(20)


def names(path):
    return [body["name"] for body in read_shape(path).bodies]


@pytest.mark.parametrize(
    ("name", "volume"),
    [("negative_prusa", 14000), ("negative_bambu", 14000), ("same_body_names", 8125), ("item_in_another_part", 8000)],
)
def test_known_misreads(name, volume):
    assert mam_json("quote", CASES / f"faults/{name}.3mf")["volume_mm3"] == pytest.approx(volume)


@either_slicer
@pytest.mark.parametrize("kind", ["ParameterModifier", "SupportBlocker", "SupportEnforcer"])
def test_a_modifier_is_left_out_unless_it_is_named(project, kind):
    path = project(BLOCK, ("zone", kind, cube(30, 10)))
    quoted = quote(path)
    assert quoted["volume_mm3"] == pytest.approx(8000) and quoted["envelope_mm3"] == pytest.approx(8000)
    assert "1 × modifier" in quoted["warnings"][0]
    assert read_shape(path, body="Zone").volume() == pytest.approx(27000)


@either_slicer
def test_negative_volumes_make_cavities_and_split_bodies(project):
    cavity = "cavity", "NegativeVolume", ([2, 2, 2], [4, 4, 4])
    slot = "slot", "NegativeVolume", ([10, -1, -1], [11, 21, 21])
    assert quote(project(cavity, BLOCK))["volume_mm3"] == pytest.approx(8000 - 8)
    quoted = quote(project(BLOCK, cavity, slot))
    assert quoted["volume_mm3"] == pytest.approx(8000 - 8 - 400) and "2 separate bodies" in quoted["warnings"][0]
    with pytest.raises(InputError, match="nothing to print, only 1 × negative volume"):
        quote(project(BLOCK, ("all", "NegativeVolume", ([-1] * 3, [21] * 3))))


@given(st.lists(st.tuples(st.booleans(), *[st.integers(0, 5)] * 3, st.integers(1, 4)), max_size=4))
def test_negative_volumes_are_subtracted_from_random_boxes(tmp_path_factory, boxes):
    cells = np.zeros((2, 12, 12, 12), bool)
    volumes = []
    for is_negative, *corner, side in [(False, 9, 9, 9, 2), *boxes]:
        cells[int(is_negative)][tuple(slice(at, at + side) for at in corner)] = True
        volumes.append(("box", "NegativeVolume" if is_negative else "ModelPart", (corner, np.add(corner, side))))
    path = prusa(*volumes, name=tmp_path_factory.getbasetemp() / "boxes.3mf")
    assert read_shape(path).volume() == pytest.approx((cells[0] & ~cells[1]).sum(), rel=0.02)


@either_slicer
def test_bodies_have_the_names_that_the_slicer_shows(project):
    assert names(project(("block.stl", *BLOCK[1:]))) == ["Bracket"]
    path = project(BLOCK, ("Öse &amp; Stift", "ModelPart", cube(5, 20)))
    assert names(path) == ["block", "Öse & Stift"]
    volumes = [read_shape(path, body=body).volume() for body in ("block", "öse & stift", "Bracket")]
    assert volumes == pytest.approx([8000, 125, 8125])


def test_a_negative_volume_cuts_its_own_object_only():
    parts = '<part id="1" subtype="normal_part"/><part id="1" subtype="negative_part"/>'
    config = f'<config><object id="3">{parts}</object></config>'
    objects = [mesh(1, cube(10)), mesh(2, cube(2)), group(3, link("component", 1), link("component", 1, 6))]
    path = saved(model(objects, [link("item", 3), link("item", 2, 12)]), {"Metadata/model_settings.config": config})
    assert read_shape(path).volume() == pytest.approx(600 + 8)


def test_a_copy_has_the_name_and_the_volumes_of_its_original():
    path = prusa(BLOCK, ("hole", "NegativeVolume", cube(10)))
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    root = members.pop("3D/3dmodel.model").replace("</resources>", group(2, link("component", 1)) + "</resources>")
    quoted = quote(saved(root.replace("</build>", link("item", 2) + "</build>"), members))
    assert quoted["volume_mm3"] == pytest.approx(14000) and "('Bracket', 'Bracket')" in quoted["warnings"][0]


def test_several_objects_and_plates_give_a_warning():
    plates = [f"<plate><model_instance>{settings(object_id=n, instance_id=0)}</model_instance></plate>" for n in (1, 2)]
    shown = [f'<object id="{number}">{settings(name=name)}</object>' for number, name in ((1, "lid"), (2, "base"))]
    root = model([mesh(1, cube(10)), mesh(2, cube(20))], [link("item", 1), link("item", 2, 300)])
    path = saved(root, {"Metadata/model_settings.config": f"<config>{''.join(shown + plates)}</config>"})
    (warning,) = quote(path)["warnings"]
    assert "2 objects on 2 plates ('lid', 'base')" in warning and "2 objects" in mam("quote", path).stdout
    alone = quote(path, body="base")
    assert alone["envelope_mm3"] == pytest.approx(8000) and not alone["warnings"]


@pytest.mark.parametrize(
    ("more", "inside", "item"),
    [
        ('type="support"', "", ""),
        ('type="solidsupport"', "", ""),
        ("", '<metadatagroup><metadata name="cura:anti_overhang_mesh">True</metadata></metadatagroup>', ""),
        ("", "", 'printable="0"'),
    ],
)
def test_what_is_not_printed_as_the_part_is_left_out(more, inside, item):
    objects = [mesh(1, cube(20)), mesh(2, cube(10), more=more, inside=inside)]
    quoted = quote(saved(model(objects, [link("item", 1), link("item", 2, 20, item)])))
    assert quoted["volume_mm3"] == pytest.approx(8000) and "left out" in quoted["warnings"][0]


def test_ids_and_units_belong_to_their_model_part():
    items = [link("item", 1), link("item", 1, 2, 'p:path="/3D/My%20Objects/A.model"')]
    path = saved(model([mesh(1, cube(1))], items, "inch"), {"3D/my objects/a.model": model([mesh(1, cube(10))])})
    shape = read_shape(path)
    assert shape.volume() == pytest.approx(25.4**3 + 1000) and shape.bounds[1, 0] == pytest.approx(50.8 + 10)


def test_bodies_keep_the_numbers_and_the_names_that_trimesh_gives():
    """Stored cases name them so."""
    objects = [mesh(number, cube(number), more='name="Rib"') for number in (1, 2, 3, 4)]
    turned = '<component objectid="2" transform="0 -1 0 -1 0 0 0 0 1 0 50 0"/>'
    objects.append(group(5, link("component", 1), turned, link("component", 1, 10), link("component", 3, 20)))
    path = saved(model(objects, [link("item", 4, -20), link("item", 5), link("item", 5, 100)]))
    scene = trimesh.load_scene(path)
    for number, node in enumerate(scene.graph.nodes_geometry):
        matrix, name = scene.graph[node]
        theirs = scene.geometry[name].copy().apply_transform(matrix).bounds
        assert read_shape(path, body=number).bounds == pytest.approx(theirs)
    assert names(path) == ["Rib"] * 9 and read_shape(path, body="Rib_3").volume() == pytest.approx(64)
    assert "are all named 'Rib'" in read_shape(path, body="Rib").notes[0]


@pytest.mark.parametrize(
    ("objects", "cause"),
    [
        ([mesh(1, cube(9)), group(2, link("component", 1), link("component", 7))], "an object 7"),
        ([mesh(2, cube(9)).replace("</mesh>", '<b:beamlattice xmlns:b="urn:b"/></mesh>')], "a beam lattice"),
        ([group(2, link("component", 2))], "holds no solid"),
        ([mesh(2, cube(9)).replace('v1="1"', 'v1="-1"')], "holds no solid"),
        ([mesh(40, cube(9)), *(group(n, *[link("component", n + 1)] * 2) for n in range(2, 40))], "over the limit"),
    ],
)
def test_what_cannot_be_read_whole_is_refused(objects, cause):
    done = mam("quote", saved(model(objects, [link("item", 2)])))
    assert done.exit_code == 2 and cause in done.stderr and "project.3mf" in done.stderr
