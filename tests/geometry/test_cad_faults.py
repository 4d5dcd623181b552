"""CAD parts on which a face or a hole is easily mistaken, each as a STEP file and as an STL of it."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from helpers import CASES, mam, mam_json
from manifold3d import CrossSection, Manifold
from solids import saved, stl_of_step

import mam_mdao

CAD = CASES / "faults" / "cad"
LASER = "--set=machine.preset=laser"  # an electron beam's beads are wider than a sheet of 1 mm


@pytest.fixture(params=["step", "stl"])
def part(request):
    """Copies a part to the current folder in one of the two formats, and gives the name of the file."""

    def copy(name):
        if request.param == "stl":
            return stl_of_step(CAD / f"{name}.step")
        return Path(shutil.copy(CAD / f"{name}.step", ".")).name

    return copy


@pytest.fixture
def case(part):
    """Copies a case with its parts, and gives its name and that of its design space."""

    def copy(name):
        text = (CAD / f"{name}.toml").read_text("utf-8")
        for each in CAD.glob("*.step"):
            if f'"{each.name}"' in text:
                text = text.replace(f'"{each.name}"', f'"{part(each.stem)}"')
        Path("case.toml").write_text(text, "utf-8")
        return "case.toml", tomllib.loads(text)["domain"]["file"]

    return copy


def verified(case, name, status):
    file, space = case(name)
    return mam_json("verify", space, "--case", file, status=status)


def holes_of(file):
    holes = mam_json("init", file)["holes"]
    return [
        (2 * each["radius"], np.linalg.norm(np.subtract(each["to"], each["from"])), each["round"]) for each in holes
    ]


@pytest.mark.slow
def test_a_support_ends_where_the_fillets_begin(case):
    assert mam_json("check", case("rounded_link")[0])["supports"][0]["area_mm2"] == pytest.approx(84, rel=1e-3)
    built = verified(case, "rounded_link", 3)["as_built"]
    assert not built["holds"] and built["load_cases"][0]["surface_stress_mpa"] == pytest.approx(1055, rel=0.05)


@pytest.mark.slow
def test_an_explicit_angle_goes_on_over_the_fillets(case):
    checked = mam_json("check", case("rounded_link")[0], "--set=support.0.surface.angle=20")
    assert checked["supports"][0]["area_mm2"] > 4000


@pytest.mark.slow
def test_a_load_ends_where_the_fillets_begin(case):
    (found,) = verified(case, "rounded_bar_load", 3)["as_built"]["load_cases"]
    assert found["reaction_moments_nmm"][0] == pytest.approx([0, -90e3, 0], abs=100)
    assert found["surface_stress_mpa"] == pytest.approx(700, rel=0.05)


@pytest.mark.parametrize(
    ("name", "diameters"),
    [
        ("threaded", [(6.6, 8)]),
        ("drafted_filleted", [(10.45, 10.55)]),
        ("taper_chamfered", [(10, 11.5)]),
        ("lug_with_bush", [(7.98, 8.02)]),
        ("dimpled", [(3.98, 4.02)]),
        ("ribbed_plate", []),
    ],
)
def test_init_lists_each_hole_once_and_no_recess(part, name, diameters):
    holes = holes_of(part(name))
    assert len(holes) == len(diameters)
    for (diameter, length, is_round), (low, high) in zip(holes, diameters, strict=True):
        assert is_round and low <= diameter <= high
        assert name == "dimpled" or length == pytest.approx(10, abs=0.01)


@pytest.mark.usefixtures("rough_check")
@pytest.mark.parametrize(
    ("name", "moment"), [("threaded", 0), ("drafted_filleted", 0), ("taper_chamfered", 0), ("open_eye", 400e3)]
)
@pytest.mark.slow
def test_a_pin_s_force_passes_through_the_middle_of_the_axis(case, name, moment):
    file, space = case(name)
    (found,) = mam_mdao.verify(space, mam_mdao.load_case(file)).as_built.load_cases
    assert np.linalg.norm(found.reaction_moments_nmm[0]) == pytest.approx(moment, abs=100)


@pytest.mark.slow
def test_init_writes_a_size_at_which_a_sheet_hangs_together(case):
    file, space = case("joggled_sheet")
    found = mam_json("init", space)
    checked = mam_json(
        "check",
        file,
        LASER,
        "--set=machine.chamber=[300,300,300]",
        f"--set=domain.element_size={found['element_size_mm']}",
    )
    assert not found["warnings"] and not checked["warnings"] and not checked["problems"]


def test_verify_needs_no_grid_that_resolves_the_design_space(rough_check):
    outline = [(0, 0), (10, 0), (20, 10), (30, 10), (30, 11), (19.6, 11), (9.6, 1), (0, 1)]
    sheet = saved(Manifold.extrude(CrossSection([outline]), 6))
    Path("case.toml").write_text(
        f'domain = {{ file = "{sheet}", element_size = 3 }}\n'
        'support = [{ face = "x-" }]\nload = [{ face = "x+", force = [0, 2, 0] }]',
        "utf-8",
    )
    assert mam("check", "case.toml").exit_code == 2
    result = mam_json("verify", sheet, "--case", "case.toml", LASER)
    (found,) = result["as_built"]["load_cases"]
    assert result["as_built"]["holds"] and found["surface_stress_mpa"] == pytest.approx(6 * 2 * 29 / 6, rel=0.3)


@pytest.mark.slow
def test_a_kept_bush_is_added_to_the_part(case):
    file, space = case("bush_as_solid")
    checked = mam_json("check", file)
    volumes = [
        mam_json("init", each, "--out", each + ".d")["volume_mm3"] for each in (space, space.replace("lug", "bush"))
    ]
    assert checked["solid_elements"] == pytest.approx(volumes[1], rel=0.1)
    assert checked["envelope_mm3"] == pytest.approx(sum(volumes), rel=0.01) and not checked["problems"]


def test_a_loose_surface_is_no_material(part):
    assert mam_json("quote", part("with_sheet"))["volume_mm3"] == pytest.approx(12000)


def test_a_3mf_that_requires_an_unknown_extension_is_refused():
    done = mam("quote", CAD / "sliced.3mf")
    assert done.exit_code == 2 and "extension" in done.stderr and "slice" in done.stderr


def test_a_misspelt_load_case_is_refused():
    command = "verify", CAD / "acc_typo.stl", "--case", CAD / "acc_typo.toml"
    done = mam(*command)
    assert done.exit_code == 2 and "acceleration.0.case" in done.stderr and "'landing'" in done.stderr
    built = mam_json(*command, "--set=acceleration.0.case=landing", status=3)["as_built"]
    assert built["surface_utilization"] > 1.7


def test_no_setting_among_balled_tracks_is_sound():
    found = mam_json("calibrate", CAD / "balled_tracks.csv")
    assert found["left_out"]["failed"] == 6 and found["fastest"]["speed_mm_s"] == pytest.approx(980, abs=20)
