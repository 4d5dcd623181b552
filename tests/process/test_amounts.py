"""The amounts of a part are measured on its surface, for every process and every command."""

import math

import numpy as np
import openmdao.api as om
import pytest
from helpers import CASES, PAPER, beam
from lasers import LASER, saved
from manifold3d import Manifold, OpType

from mam_mdao import Discipline, evaluate, load_case, quote, verify
from mam_mdao.components import Areas
from mam_mdao.disciplines import LifeCycle, PostProcessing

pytestmark = pytest.mark.usefixtures("rough_check")

LIMITS = CASES / "faults" / "limits"


@pytest.mark.parametrize("overrides", [{}, LASER], ids=["ebm", "laser"])
def test_walls_that_fall_between_the_voxels_have_their_area(overrides):
    case = load_case(LIMITS / "tube.toml", overrides)
    verified = verify(LIMITS / "tube.stl", case, threads=1)
    quoted = quote(LIMITS / "tube.stl", case, power=verified.verified["power_w"])
    assert verified.figures["surface_area"].value == pytest.approx(9760, rel=1e-4)
    assert verified.cost.finishing == pytest.approx(97.60, rel=1e-4)
    assert quoted["figures"]["surface_area"]["value"] == pytest.approx(9760, rel=1e-4)
    assert quoted["cost"]["total"] == pytest.approx(verified.cost.total)


def test_a_part_that_fills_its_design_space_has_no_waste():
    case = load_case(LIMITS / "strip.toml")
    verified = verify(LIMITS / "strip.stl", case, threads=1)
    quoted = quote(LIMITS / "strip.stl", case, power=verified.verified["power_w"])
    assert (verified.volume_mm3, quoted["volume_mm3"], quoted["envelope_mm3"]) == pytest.approx([963.3] * 3, abs=0.05)
    assert 0 <= verified.cost.waste < 1e-12 and 0 <= quoted["cost"]["waste"] < 1e-12
    assert quoted["cost"]["total"] == pytest.approx(verified.cost.total)


def test_a_part_that_exceeds_its_design_space_has_no_negative_waste():
    case = beam().with_disciplines([LifeCycle(powder_energy=1, powder_co2=1, electricity_co2=0)])
    quoted = quote(saved(Manifold.cube([42, 8, 16])), case)
    assert quoted["cost"]["waste"] == 0
    assert quoted["figures"]["powder_co2"]["value"] == pytest.approx(quoted["mass_kg"] / 0.965)


def test_a_design_costs_as_built_what_its_exported_part_is_quoted_at():
    case = beam(PAPER | {"machine.recoat_time": 0.01}).with_disciplines([PostProcessing(finishing_price=0.01)])
    x, _, z = np.indices((20, 4, 8))
    result = evaluate(case, design=1.0 * (np.hypot(x - 9, z - 3.5) > 2.5), threads=1)
    result.save("out")
    quoted = quote("out/part.stl", case)
    built = result.as_built
    assert (built.cost.total, built.cost.waste, built.cost.finishing, built.volume_mm3) == pytest.approx(
        (quoted["cost"]["total"], quoted["cost"]["waste"], quoted["cost"]["finishing"], quoted["volume_mm3"]), rel=1e-3
    )


@pytest.mark.parametrize(("angle", "overhang"), [(None, 0), (60, 8 * 10)])
def test_a_discipline_reads_the_areas_of_the_surface(angle, overhang):
    """The wedge has an underside at 50°. With an angle, the discipline has its own `Areas` component."""

    class Reader(Discipline):
        def system(self, structure):
            group = om.Group()
            if angle:
                group.add_subsystem("areas", Areas(structure=structure, angle=angle), promotes=["*"])
            copies = om.ExecComp(["skin = surface_area", "underside = overhang_area"], units="mm**2")
            group.add_subsystem("copies", copies, promotes=["*"])
            return group

        def figures(self):
            return ["skin", "underside"]

    rise = 10 * math.tan(math.radians(50))
    wedge = Manifold.hull_points([[x, y, z] for x, z in ((0, 0), (10, rise), (0, rise)) for y in (0, 8)])
    figures = quote(saved(wedge), beam().with_disciplines([Reader()]))["figures"]
    assert (figures["skin"]["value"], figures["underside"]["value"]) == pytest.approx((wedge.surface_area(), overhang))


def test_a_quote_counts_bodies_without_decomposing_them(monkeypatch):
    """`Manifold.decompose` takes gigabytes for thousands of bodies."""
    cubes = [Manifold.cube([1, 1, 1]).translate(2.0 * np.array(place)) for place in np.ndindex(3, 3, 3)]
    part = saved(Manifold.batch_boolean(cubes, OpType.Add))
    monkeypatch.delattr(Manifold, "decompose")
    assert any("has 27 separate bodies" in warning for warning in quote(part)["warnings"])
