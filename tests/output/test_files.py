import base64
import json
import xml.etree.ElementTree as ET
import zipfile
import zlib

import numpy as np
import pytest
import trimesh
from helpers import beam
from second_opinion import calculix, needs_calculix

import mam_mdao

NAME = '<a href="x">&\n*STEP\x01'


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    loads = [
        {"case": NAME, "face": "x+", "force": [0, 0, -1000]},
        {"case": "twist", "face": "x+", "force": [0, 100, 0], "moment": [9000, 0, 0]},
    ]
    density, power = np.ones((20, 4, 8)), np.full((20, 4, 8), 5000.0)
    density[5:15, :, 3:5], power[:8], power[8:12] = 0, 1500, 3000
    design = {"design_density": density, "design_power": power}
    result = mam_mdao.evaluate(
        beam({"name": NAME, "load": loads, "design.filter_radius": 3}), design=design, gradients=True
    )
    return result, result.save(tmp_path_factory.mktemp("result"))


def test_json_and_fields(saved):
    result, folder = saved
    document = json.loads((folder / "result.json").read_text("utf-8"))
    assert document == result.to_dict() and document["case"] == NAME
    assert sum(document["cost"].values()) == pytest.approx(2 * document["cost"]["total"])
    with np.load(folder / "fields.npz") as fields:
        assert fields["domain"].dtype == bool and fields["element_size"] == 2
        assert fields["power"][7:9, 0, 0].tolist() == [1500, 3000]
        assert fields["passes"][19, 0, 0] == pytest.approx(2 * 2 / 4.567047)
        for response in ("cost", "compliance", "allowable_compliance"):
            assert fields[f"d_{response}_d_density"].any() and fields[f"d_{response}_d_power"].shape == (20, 4, 8)


def test_vti_has_x_fastest(saved):
    result, folder = saved
    image = ET.parse(folder / "fields.vti").find("ImageData")
    text = image.find(".//DataArray[@Name='power']").text
    values = np.frombuffer(zlib.decompress(base64.b64decode(text[44:])), "<f4")
    assert image.get("WholeExtent") == "0 20 0 4 0 8"
    assert np.array_equal(values.reshape(8, 4, 20).T, result.fields["power"])


def test_3mf_has_a_closed_body_for_each_power_that_add_up_to_the_part(saved):
    _, folder = saved
    model = ET.fromstring(zipfile.ZipFile(folder / "part.3mf").read("3D/3dmodel.model"))
    assert model.find("{*}metadata").text == NAME.replace("\x01", " ")
    bodies = {}
    for body in model.findall(".//{*}object")[:-1]:
        vertices = [[float(vertex.get(axis)) for axis in "xyz"] for vertex in body.findall(".//{*}vertex")]
        faces = [[int(face.get(key)) for key in ("v1", "v2", "v3")] for face in body.findall(".//{*}triangle")]
        bodies[body.get("name").split(",")[0]] = trimesh.Trimesh(vertices, faces)
    assert list(bodies) == ["1500 W", "3000 W", "5000 W"]
    assert all(body.is_watertight for body in bodies.values())
    assert bodies["3000 W"].bounds[:, 0] == pytest.approx([16, 24], abs=0.01)
    assert sum(body.volume for body in bodies.values()) == pytest.approx(trimesh.load(folder / "part.stl").volume)


def test_a_result_is_replaced_only_on_request_and_never_in_part(saved, monkeypatch):
    result, _ = saved
    folder = result.save("out")
    with pytest.raises(mam_mdao.InputError, match="--overwrite"):
        result.save(folder)
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    synced = []

    def fill_up(descriptor):
        synced.append(descriptor)
        if len(synced) > 3:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", fill_up)
    with pytest.raises(mam_mdao.InputError, match="No space left"):
        mam_mdao.evaluate(beam()).save(folder, overwrite=True)
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before


@needs_calculix
def test_calculix_gives_the_same_compliance_and_utilization(saved):
    result, folder = saved
    for figures, ours in zip(calculix(folder), result.as_built.load_cases, strict=True):
        assert figures == pytest.approx((ours.compliance_nmm, ours.utilization), rel=1e-4)
