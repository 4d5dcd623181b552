import shutil
import sys
from pathlib import Path

import pytest
from helpers import BEAM, beam, mam, mam_json
from manifold3d import Manifold
from second_opinion import calculix_on_tetrahedra, needs_calculix
from solids import every_load, link, saved

import mam_mdao


@pytest.mark.slow
@needs_calculix
def test_calculix_runs_the_deck_and_agrees():
    pytest.importorskip("pytetwild")
    hole = Manifold.cylinder(8, 4, 4, 48).rotate([-90, 0, 0]).translate([30, 0, 8])
    pin = {"case": "pin", "cylinder": {"from": [30, 0, 8], "to": [30, 8, 8], "radius": 4.5}, "moment": [9000, 0, 0]}
    loads = [BEAM["load"][0], pin | {"force": [-3000, 0, 0]}]
    result = mam_mdao.verify(saved(Manifold.cube([40, 8, 16]) - hole), beam({"load": loads}))
    mam_json("export", result.save("out"), "--to=inp", "--mesh=tetrahedra", "--size=2.5")
    compliance, factors = calculix_on_tetrahedra(Path("out/part.inp"))
    assert compliance == pytest.approx([each.compliance_nmm for each in result.load_cases], rel=0.02)
    assert factors == pytest.approx([each.buckling_factor for each in result.as_built.load_cases], rel=0.02)


@pytest.mark.slow
@needs_calculix
def test_the_deck_has_every_kind_of_load_and_support():
    pytest.importorskip("pytetwild")
    slender = saved(link().scale([1, 0.25, 1]).translate([0, 3, 0]))  # so that it buckles as a whole
    result = mam_mdao.verify(slender, every_load({"domain.file": slender}))
    folder = result.save("out")
    Path(slender).unlink()
    mam_json("export", folder, "--to=inp", "--mesh=tetrahedra", "--size=1.5")
    compliance, factors = calculix_on_tetrahedra(Path("out/part.inp"))
    assert compliance == pytest.approx([each.compliance_nmm for each in result.load_cases], rel=0.02)
    assert factors == pytest.approx([each.buckling_factor for each in result.as_built.load_cases], rel=0.02)


def test_a_missing_mesher_and_an_earlier_result_are_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "pytetwild", None)
    mam_mdao.evaluate(beam({"domain.element_size": 4}), density=1).save("out")
    shutil.copytree(Path(__file__).parents[1] / "released/format_1/finished", "old")
    for folder, fix in (("out", "mam-mdao[tetrahedra]"), ("old", "run mam verify")):
        done = mam("export", folder, "--to=inp", "--mesh=tetrahedra")
        assert done.exit_code == 2 and fix in done.stderr
