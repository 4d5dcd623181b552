import numpy as np
import pytest
import trimesh
from helpers import beam

from mam_mdao import InputError, case_from_dict
from mam_mdao.geometry.voxels.space import design_space


def from_file(path, **domain):
    return design_space(case_from_dict({"domain": {"file": str(path)} | domain}))


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_ascii_stl_with_any_line_ending_and_a_unit(tmp_path, ending):
    text = trimesh.creation.box(bounds=[[1, 2, 3], [3, 3, 4]]).export(file_type="stl_ascii")
    (tmp_path / "box.stl").write_bytes(text.replace("\n", ending).encode())
    space = from_file(tmp_path / "box.stl", unit="cm", element_size=2)
    assert space.domain.shape == (10, 5, 5) and space.domain.all()
    assert np.array_equal(space.grid.origin, [10, 20, 30])


@pytest.mark.parametrize("content", [b"", b"hello", b"\0" * 80 + b"\x09\0\0\0" + b"\1" * 70, None])
def test_a_file_without_a_solid_is_refused(tmp_path, content):
    if content is not None:
        (tmp_path / "bad.stl").write_bytes(content)
    with pytest.raises(InputError, match=r"domain\.file: .*bad\.stl"):
        from_file(tmp_path / "bad.stl", element_size=1)


def test_regions_take_the_elements_whose_centres_they_hold():
    cylinder = {"from": [0, 4, 8], "to": [40, 4, 8], "radius": 2}
    space = design_space(beam({"solid": [{"cylinder": cylinder}, {"face": "z+"}], "void": [{"face": "x+"}]}))
    assert space.void.sum() == 4 * 8
    assert space.solid.sum() == 19 * (4 + 4)


def test_a_count_of_elements_is_met_roughly():
    assert design_space(beam({"domain.elements": 5000})).domain.sum() == pytest.approx(5000, rel=0.1)


def test_refusals():
    with pytest.raises(InputError, match=r"solid\.0: the region selects no element"):
        design_space(beam({"solid": [{"sphere": {"center": [99, 0, 0], "radius": 1}}]}))
    with pytest.raises(InputError, match=r"element_size: .* mm would fit"):
        design_space(beam({"domain.element_size": 0.001}))
