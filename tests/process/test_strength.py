"""A stated yield strength, its directions, and qualified settings."""

import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
import trimesh
from helpers import beam, shared
from lasers import CALIBRATED, LASER, saved
from manifold3d import Manifold

from mam_mdao import case_from_dict, evaluate, load_case, quote, run, verify
from mam_mdao.fem.criterion import stress_weights

BAR = {
    "domain": {"box": [24, 6, 6], "element_size": 2},
    "support": [
        {"face": "x-", "fix": "x"},
        {"face": "y-", "fix": "y"},
        {"box": {"min": [0, 0, 0], "max": [24, 6, 0]}, "fix": "z"},
    ],
    "load": [{"face": "x+", "force": [3600, 0, 0]}],
    "design": {"safety_factor": 1},
}


@pytest.mark.parametrize(("direction", "strength"), [("x-", 400), ("z+", 500)])
def test_a_bar_yields_at_the_strength_of_its_direction(direction, strength):
    overrides = {"material.yield_strength": {"xy": 500, "z": 400}, "domain.build_direction": direction}
    built = verify(saved(Manifold.cube([24, 6, 6])), case_from_dict(BAR, overrides)).as_built
    assert (built.surface_utilization, built.utilization) == pytest.approx([100 / strength] * 2, rel=5e-3)


@pytest.mark.parametrize("direction", ["x+", "y+", "z-"])
@pytest.mark.parametrize(("xy", "z"), [(560, 490), (140, 200)])
def test_the_weights_are_hills_criterion(direction, xy, z):
    weights = stress_weights(beam({"material.yield_strength": {"xy": xy, "z": z}, "domain.build_direction": direction}))
    stress = np.random.default_rng(0).normal(size=(3, 3))
    stress += stress.T
    order = np.roll(range(3), 2 - "xyz".index(direction[0]))
    s = stress[np.ix_(order, order)]  # with the build direction last
    f = 1 / (2 * z**2)
    h = 1 / xy**2 - f
    hill = f * ((s[1, 1] - s[2, 2]) ** 2 + (s[2, 2] - s[0, 0]) ** 2) + h * (s[0, 0] - s[1, 1]) ** 2
    hill += 2 * (f + 2 * h) * s[0, 1] ** 2 + 3 / min(xy, z) ** 2 * (s[0, 2] ** 2 + s[1, 2] ** 2)
    deviator = np.append(np.diag(stress) - np.trace(stress) / 3, stress[[0, 0, 1], [1, 2, 2]])
    assert weights * [1.5, 1.5, 1.5, 3, 3, 3] @ deviator**2 == pytest.approx(hill * min(xy, z) ** 2)


TWO = [{"name": "strong", "volume_rate": 3}, {"name": 'fast & "<weak>"', "volume_rate": 12, "yield_strength": 80}]


def test_a_weak_core_under_a_strong_skin_does_not_hold_and_is_a_body_of_its_own():
    case = case_from_dict(BAR, LASER | {"machine.setting": TWO})
    core = np.zeros((12, 3, 3))
    core[3:9, 1, 1] = 1
    result = evaluate(case, design={"design_density": np.ones(core.shape), "design_setting": core})
    assert not result.as_built.holds and result.as_built.surface_utilization == pytest.approx(100 / 80, rel=5e-3)
    assert list(result.as_built.setting_volumes_mm3.values()) == pytest.approx([864 - 48, 48])
    assert result.as_built.figures["melting_time"].value == pytest.approx((816 / 3 + 48 / 12) / 3600)
    result.save("out")
    bodies = trimesh.load("out/part.3mf").geometry
    assert {name: each.volume for name, each in bodies.items()} == pytest.approx(
        {TWO[0]["name"]: 816, TWO[1]["name"]: 48}, rel=1e-3
    )
    assert "<weak>" not in Path("out/report.html").read_text("utf-8")
    assert evaluate(case, design="out").as_built.cost.total == result.as_built.cost.total


@pytest.mark.slow
@pytest.mark.usefixtures("rough_check")
@pytest.mark.parametrize(("weaker", "chosen"), [(470, "fast"), (60, "strong")])
def test_uniform_takes_the_best_single_setting(weaker, chosen):
    settings = [TWO[0], {"name": "fast", "volume_rate": 12, "yield_strength": weaker}]
    result = run(
        beam(LASER | {"machine.setting": settings, "load.0.force": [0, 0, -600]}), "uniform", max_iterations=30
    )
    result.save("out")
    assert re.findall('name="(fast|strong)"', zipfile.ZipFile("out/part.3mf").read("3D/3dmodel.model").decode()) == [
        chosen
    ]


@pytest.mark.slow
@pytest.mark.usefixtures("rough_check")
def test_a_calibrated_laser_speeds_up_to_the_edge_of_its_window():
    case = beam(LASER | CALIBRATED | {"design.initial_power": 120, "load.0.force": [0, 0, -600]})
    result = run(case, max_iterations=80)
    power, speed = result.part.power[0], result.part.speed[0]
    width = 0.102 * (power / 200) ** 0.34 * (speed / 1000) ** -0.43
    depth = 0.117 * (power / 200) ** 1.47 * (speed / 1000) ** -1.09
    assert 0.95 < (0.08 / width) ** 2 + (0.04 / depth) ** 2 <= 1 and 0.95 < depth / width <= 1
    assert "window" in result.as_built.checks
    assert not evaluate(case, density=1, power=500).as_built.holds


@pytest.mark.long
def test_two_settings_are_cheaper_than_the_best_one():
    case = load_case(shared("cases/two_settings.toml"))
    concurrent, uniform = (run(case, study).as_built for study in ("concurrent", "uniform"))
    assert concurrent.holds and uniform.holds
    assert concurrent.cost.total <= 0.85 * uniform.cost.total


@pytest.mark.long
def test_costing_the_supports_halves_them_and_gives_a_cheaper_part():
    quotes = []
    for fill in (0.25, 0):
        result = run(load_case("trestle", {"machine.support_fill": fill}))
        assert result.as_built.holds
        quotes.append(quote(result.save(f"at {fill}") / "part.stl", load_case("trestle")))
    seeing, blind = quotes
    assert seeing["support_volume_mm3"] <= blind["support_volume_mm3"] / 2
    assert seeing["cost"]["total"] < blind["cost"]["total"]
