import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import BEAM, CASES, beam, mam, mam_json
from manifold3d import Manifold
from second_opinion import Tetrahedra, needs_calculix
from solids import every_load, link, saved

import mam_mdao


def assert_calculix_agrees(result, with_pins=0):
    found = Tetrahedra(Path("out/part.inp"))
    built = result.as_built
    assert found.compliances == pytest.approx([each.compliance_nmm for each in result.load_cases], rel=0.02)
    ours = [*(each.buckling_factor for each in built.load_cases), built.first_frequency_hz]
    ratios = np.divide(ours, [*found.buckling_factors, found.frequency])
    # In the first load cases `with_pins`, the deck's pressure turns with the hole, which raises its buckling factor.
    assert ratios[with_pins:].min() > 0.96 and ratios.max() < 1.01  # ours are lowered by their estimated error
    return found


@pytest.mark.slow
@needs_calculix
def test_the_deck_gives_a_buckling_factor_under_one_and_has_a_distributed_mass():
    pytest.importorskip("pytetwild")
    case = mam_mdao.load_case(CASES / "faults/verdict/euler.toml", {"mass": [{"face": "x+", "mass": 0.05}]})
    result = mam_mdao.verify(saved(Manifold.cube([60, 4, 8])), case)
    mam_json("export", result.save("out"), "--to=inp", "--mesh=tetrahedra")
    assert assert_calculix_agrees(result).buckling_factors == pytest.approx([0.49], abs=0.01)


@pytest.mark.slow
@needs_calculix
def test_calculix_runs_the_deck_and_agrees():
    pytest.importorskip("pytetwild")
    hole = Manifold.cylinder(8, 4, 4, 48).rotate([-90, 0, 0]).translate([30, 0, 8])
    pin = {"case": "pin", "cylinder": {"from": [30, 0, 8], "to": [30, 8, 8], "radius": 4.5}, "moment": [9000, 0, 0]}
    loads = [BEAM["load"][0], pin | {"force": [-3000, 0, 0], "bearing": False}]
    result = mam_mdao.verify(saved(Manifold.cube([40, 8, 16]) - hole), beam({"load": loads}))
    mam_json("export", result.save("out"), "--to=inp", "--mesh=tetrahedra", "--size=2.5")
    assert_calculix_agrees(result)


@pytest.mark.slow
@needs_calculix
def test_the_deck_has_every_kind_of_load_and_support():
    pytest.importorskip("pytetwild")
    slender = saved(link().scale([1, 0.25, 1]).translate([0, 3, 0]))  # so that it buckles as a whole
    result = mam_mdao.verify(slender, every_load({"domain.file": slender}))
    folder = result.save("out")
    Path(slender).unlink()
    mam_json("export", folder, "--to=inp", "--mesh=tetrahedra", "--size=1.5")
    assert_calculix_agrees(result, with_pins=1)


def test_a_missing_mesher_and_an_earlier_result_are_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "pytetwild", None)
    mam_mdao.evaluate(beam({"domain.element_size": 4}), density=1).save("out")
    shutil.copytree(Path(__file__).parents[1] / "released/format_1/finished", "old")
    for folder, fix in (("out", "mam-mdao[tetrahedra]"), ("old", "run mam verify")):
        done = mam("export", folder, "--to=inp", "--mesh=tetrahedra")
        assert done.exit_code == 2 and fix in done.stderr
