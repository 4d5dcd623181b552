"""How a case with joints is read, refused, reported and exported."""

from pathlib import Path

import numpy as np
import pytest
from helpers import mam, mam_json
from jointed import KINDS, LEFT, PUSHED, RIGHT, TOP, angle, bar, wall
from manifold3d import Manifold
from second_opinion import Tetrahedra, calculix, needs_calculix
from solids import case_in, hole, saved, verified

import mam_mdao
from mam_mdao.errors import InputError
from mam_mdao.fem.voxel.structure import discretize
from mam_mdao.geometry.faces.joints import joints_of
from mam_mdao.output.tetrahedra import tetrahedral_deck

BOTTOM = {"face": "z-", "joint": "contact"}


def around(radius):
    return {"cylinder": {"from": [8, 0, 8], "to": [8, 8, 8], "radius": radius}}


@pytest.mark.parametrize(
    "region",
    [
        {"surface": {"at": [8, 4, 11]}},
        around(2.5),
        around(3.1),
        around(7),
        {"box": {"min": [3, -1, 3], "max": [13, 9, 13]}},
        {"box": {"min": [4, 0, 8], "max": [12, 8, 12]}},
        {"sphere": {"center": [8, 4, 8], "radius": 6}},
        {"regions": [around(3.1)]},
    ],
)
def test_a_hole_is_a_loose_bolt_with_a_ring_however_it_is_selected(region):
    structure = discretize(case_in(bar(), 2, support=[region, RIGHT], load=PUSHED))
    (joint,) = joints_of(structure.space.supports[0])
    assert joint.kind == "loose" and joint.face.area == pytest.approx(2 * np.pi * 3 * 8, rel=0.01)
    radii = np.hypot(*(structure.centres[:, ::2] - 8).T)
    assert structure.solid[radii < 5.9].all() and not structure.solid[(radii > 7) & (radii < 9)].any()


def test_a_bonded_hole_and_a_loaded_one_keep_rings_unless_the_case_has_its_own():
    tables = {"support": [LEFT | {"joint": "bonded"}], "load": [RIGHT | {"force": [0, 0, 9], "bearing": False}]}
    space = discretize(case_in(bar(), 2, **tables)).space
    assert len(space.rings) == 2 and not joints_of(space.supports[0]) and not joints_of(space.loads[0])
    assert len(discretize(case_in(bar(), 2, solid=[LEFT | {"depth": 2}], **tables)).space.rings) == 1


def test_a_hole_that_only_the_part_has_is_not_bonded_in_silence():
    tables = {"support": [around(3.2)], "load": [{"face": "x+", "force": [900, 0, 0]}]}
    with pytest.raises(InputError, match=r"support\.0: it acts in the hole .* add the hole as a"):
        verified(Manifold.cube([48, 8, 16]), 4, bar(), **tables)


def test_a_large_clamp_stays_one_although_it_has_a_hole():
    clamp = {"box": {"min": [0, 0, 0], "max": [18, 8, 16]}}
    assert not discretize(case_in(bar(), 2, support=[clamp], load=PUSHED)).space.holes


@pytest.mark.parametrize(
    ("support", "message"),
    [
        ([{"face": "x-", "joint": "pin"}], r"support\.0\.joint: the region has no hole; choose the wall of one"),
        ([{"surface": {"at": [24, 4, 0]}, "bolt": "M5"}], r"support\.0\.bolt: the region has no hole"),
        ([LEFT | {"bolt": "M8"}], r"support\.0\.bolt\.size: M8 does not fit a hole of 6 mm.* Choose M5 or M6"),
        ([LEFT | {"bolt": "M3"}], "M3 does not fit"),
        ([LEFT | {"bolt": {"size": "M5", "seat_diameter": 40}}], "needs a flat seat of 40 mm"),
        ([LEFT | {"bolt": "M5", "direction": [1, 0, 0]}], "not along the hole"),
        ([LEFT | {"bolt": "5 mm"}], "is no thread"),
        ([LEFT | {"bolt": {"size": "M5", "grade": 9}}], "is not one of 4.6"),
        ([LEFT | {"joint": "bolt"}], "needs its size"),
        ([LEFT | {"joint": "link"}], "needs its direction"),
        ([LEFT | {"joint": "pin", "fix": "x"}], "remove fix"),
        ([LEFT | {"bolt": "M5"}] * 2, r"support\.1: it acts in the hole of the bolt of support\.0"),
        ([LEFT, LEFT | {"bolt": "M5"}], r"support\.0: it acts in the hole of the bolt of support\.1"),
        ([LEFT], "can still turn about y; .* add a support"),
        ([LEFT | {"bolt": {"size": "M5", "friction": 0}}], "can still turn about y"),
        ([LEFT | {"joint": "pin"}, RIGHT | {"joint": "link", "direction": [1, 0, 0]}], "can still turn about y"),
        ([LEFT | {"joint": "ball"}, RIGHT | {"joint": "ball"}], "can still turn about x"),
        ([BOTTOM], "can still slide along x"),
        (
            [LEFT | {"joint": "pin"}, {"box": {"min": [40, 0, 16], "max": [48, 8, 16]}, "joint": "contact"}],
            "lift the part off",
        ),
    ],
)
def test_refusals_before_any_solve(support, message):
    with pytest.raises(InputError, match=message):
        discretize(case_in(bar(), 4, support=support, load=PUSHED))


def test_a_bolt_through_two_ears_is_refused_and_one_in_a_counterbore_is_not():
    tables = {
        "support": [{"cylinder": {"from": [8, 0, 8], "to": [8, 24, 8], "radius": 7}, "bolt": "M5"}],
        "load": PUSHED,
    }
    with pytest.raises(InputError, match=r"support\.0\.bolt: the region has several holes on one axis"):
        discretize(case_in(bar(width=24) - Manifold.cube([18, 12, 16]).translate([0, 6, 0]), 2, **tables))
    counterbored = bar(width=24) - hole(8, 8, 6, 10).translate([0, 14, 0])
    (bolt,) = joints_of(discretize(case_in(counterbored, 2, **tables)).space.supports[0])
    assert bolt.spans.tolist() == [[0, pytest.approx(14)]]


@pytest.mark.parametrize(("force", "design"), [(-900, {}), (900, {"min_frequency": 10})])
def test_a_part_hangs_on_one_pin_only_if_it_is_pulled_and_its_frequency_does_not_matter(force, design):
    tables = {"support": [LEFT | {"joint": "pin"}], "load": [{"face": "x+", "force": [900, 0, 0]}]}
    assert joints_of(discretize(case_in(bar(), 4, **tables)).space.supports[0])[0].balanced_in == ("default",)
    with pytest.raises(InputError, match="can still turn about y"):
        discretize(case_in(bar(), 4, **tables | {"load": [{"face": "x+", "force": [force, 0, 0]}], "design": design}))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"acceleration": [{"inertia_relief": True, "vector": [0, 0, "1 g"]}]}, "remove vector"),
        ({"acceleration": [{"case": "up", "inertia_relief": True}]}, "has inertia relief and no load"),
        (
            {"acceleration": [{"inertia_relief": True}], "support": [LEFT | {"cases": "down"}]},
            "the part is free in 'down'",
        ),
        ({"mass": [TOP | {"mass": 1, "size": [1, 1, 1], "inertia": [1, 1, 1]}]}, "give one of them"),
    ],
)
def test_refusals_of_inertia(tables, message):
    with pytest.raises(InputError, match=message):
        discretize(case_in(bar(), 4, **KINDS["loose"] | tables))


@pytest.mark.parametrize("joint", [{}, {"joint": "bonded"}, {"bolt": "M5"}])
@pytest.mark.parametrize("cut", [([40, 0, 7.4], [8, 8, 1.2]), ([32, 0, 0], [16, 8, 16])], ids=["slit", "gone"])
def test_a_part_that_has_lost_a_hole_does_not_hold(joint, cut):
    tables = {"support": [{"face": "x-"}, RIGHT | joint], "load": [TOP | {"force": [0, 0, -50]}]}
    result = verified(bar(), 4, bar() - Manifold.cube(cut[1]).translate(cut[0]), **tables)
    assert not result.as_built.holds and any("lost the hole of support.1" in x for x in result.as_built.failures)
    result.save("lost")
    assert "support.1" in Path("lost/report.html").read_text("utf-8").partition("Reactions")[2][:2000]


def test_a_bolt_finds_its_mounting_face_and_keeps_room_for_its_socket():
    roof = Manifold.cube([45, 24, 4]).translate([-16, -12, 26])
    tables = {"support": [wall(4.5, 0, 2) | {"bolt": "M8"}], "load": [{"face": "x+", "force": [0, 0, 100]}]}
    structure = discretize(
        case_in((angle() + roof).mirror([0, 0, 1]), 2, **tables | {"support": [wall(4.5, 0, -2) | {"bolt": "M8"}]})
    )
    (joint,) = joints_of(structure.space.supports[0])
    assert np.append(joint.centre, joint.axis) == pytest.approx([0, 0, 0, 0, 0, -1], abs=1e-3)
    assert structure.void.sum() * 8 == pytest.approx(np.pi * 9.4**2 * 4, rel=0.1)
    result = verified(angle() + roof, 2, **tables)
    assert not result.feasible and "the room for a bolt's socket" in result.as_built.failures[0]


def test_regions_are_kept_and_carry_a_mass_together():
    pads = {"regions": [{"box": {"min": [x, 0, 16], "max": [x + 4, 8, 16]}} for x in (16, 28)]}
    kept = {"regions": [{"box": {"min": [16, 0, 12], "max": [20, 8, 16]}}, {"surface": {"at": [48, 4, 8]}, "depth": 2}]}
    tables = {"support": [{"face": "x-"}], "solid": [kept], "mass": [pads | {"mass": 2}]}
    result = verified(bar(), 2, acceleration=[{"vector": [0, 0, "-10 m/s^2"]}], **tables)
    weight = 10 * (2 + result.as_built.mass_kg)
    assert result.as_built.load_cases[0].reaction_moments_nmm[0] == pytest.approx(
        [0, -24 * weight, 0], abs=0.003 * 24 * weight
    )
    assert result.structure.space.solid.sum() * 8 == 4 * 8 * 4 + 2 * 8 * 16


@pytest.mark.parametrize("bonded", ["support.0.joint=bonded", "load.0.bearing=false"])
def test_the_result_for_a_bonded_hole_is_not_taken_for_that_of_a_joint(bonded):
    saved(bar(), "room.stl")
    case = [
        'domain = { file = "room.stl", element_size = 4 }',
        'design = { formulation = "paper" }',
        'support = [{ surface = { at = [8, 4, 11] } }, { face = "x-" }]',
        "load = [{ surface = { at = [40, 4, 11] }, force = [0, 0, -200] }]",
    ]
    Path("case.toml").write_text("\n".join(case))
    run = "run", "case.toml", "--out=out", "--max-iterations=1", "--resume"
    first = mam_json(*run, f"--set={bonded}", status=3)
    Path("out/checkpoint.npz").unlink()
    assert mam_json(*run, f"--set={bonded}", status=3) == first
    assert "result of another case" in mam(*run).stderr


def test_the_commands_show_joints_and_bolts():
    saved(bar(), "room.stl")
    case = [
        'domain = { file = "room.stl", element_size = 4 }',
        'load = [{ face = "z+", force = [0, 0, -200] }]',
        "[[support]]",
        "regions = [{ surface = { at = [8, 4, 11] } }, { surface = { at = [40, 4, 11] } }]",
        'bolt = { size = "M5", grade = 10.9, preload = "6 kN", friction = 0.2 }',
    ]
    Path("case.toml").write_text("\n".join(case))
    assert "2 × M5 bolt with its head towards (0, 1, 0)" in mam("check", "case.toml").output
    printed = mam("verify", saved(bar()), "--case", "case.toml", "--out", "out").output
    assert "separation" in printed and "6,000" in printed
    assert "M5 10.9" in Path("out/report.html").read_text("utf-8")
    bolts = mam_json("verify", "part.stl", "--case", "case.toml", "--out", "again")["as_built"]["bolts"]
    assert [each["place"] for each in bolts] == [[8, 0, 8], [40, 0, 8]]
    assert bolts[0]["shear_n"] == pytest.approx(bolts[1]["shear_n"], rel=0.02)


@needs_calculix
@pytest.mark.parametrize("kind", ["pin and link", "ball", "relief"])
@pytest.mark.slow
def test_the_deck_of_voxels(kind):
    result = mam_mdao.evaluate(case_in(bar(), 2, **KINDS[kind]), design=np.ones((24, 4, 8)))
    result.save("out")
    expected = [(each.compliance_nmm, each.utilization) for each in result.as_built.load_cases]
    assert calculix(Path("out")) == pytest.approx(np.array(expected), rel=2e-3)


@needs_calculix
@pytest.mark.slow
@pytest.mark.parametrize("kind", ["pin and link", "bolt", "relief"])
def test_the_deck_of_tetrahedra(kind):
    pytest.importorskip("pytetwild")
    carried = {"mass": [TOP | {"mass": "30 g", "point": [24, 4, 26], "size": [10, 20, 30]}]}
    result = verified(bar() - hole(24, 8, 4, 8), 2, **carried | KINDS[kind])
    result.save("out")
    Path("part.inp").write_text(tetrahedral_deck(Path("out")))
    other = Tetrahedra(Path("part.inp"))
    nodes, stress = other.von_mises()
    analysis = result.inspection.surface_analysis
    own, theirs = (np.hypot(each[:, 0] - 24, each[:, 2] - 8) < 4.05 for each in (analysis.points, nodes))
    assert stress[:, theirs].max(axis=1) == pytest.approx(analysis.stress[:, own].max(axis=1), rel=0.12)
    assert kind == "relief" or other.frequency == pytest.approx(result.as_built.first_frequency_hz, rel=0.05)
