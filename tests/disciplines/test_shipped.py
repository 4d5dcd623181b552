"""Every figure here is illustrative."""

import numpy as np
import pytest
from helpers import PAPER, beam

import mam_mdao
from mam_mdao.disciplines import Batch, LifeCycle, PostProcessing
from mam_mdao.testing import check_discipline

pytestmark = pytest.mark.usefixtures("rough_check")

FACTORS = {"powder_energy": 100, "powder_co2": 40, "electricity_co2": 0.5}
PRICED = [
    LifeCycle(**FACTORS, use_energy=7, use_co2=3, use_price=1000, carbon_price="80 USD/t", max_co2=5),
    PostProcessing(
        support_price=0.02, finishing_price="0.1 USD/cm^2", heat_price=30, heat_batch_price=400, heat_batch_parts=8,
        removal_price=5, cutting_price=0.01,
    ),
    Batch(chamber=(100, 50, 50), spacing=5, annual_volume=20, annual_cost=600),
]  # fmt: skip
TIMED = {"machine.setup_time": 2, "machine.recoat_time": 0.01}
MASS = 40 * 8 * 16 * 4.5e-6
HOURS = 3.242845 * 40 * 8 * 16 / 135000  # from the reference value for a solid block at 2000 W
COARSE = {"domain.element_size": 5, "design.filter_radius": 7.5, "design.volume_fraction": 0.7}


@pytest.mark.parametrize("discipline", PRICED, ids=lambda each: each.name)
@pytest.mark.parametrize("overrides", [{}, PAPER | {"domain.build_direction": "x-"}], ids=["printable", "paper"])
def test_derivatives_agree_with_differences(discipline, overrides):
    check_discipline(discipline, beam(TIMED | overrides | {"domain.element_size": 4}), tolerance=1e-5)


def solid_block(discipline):
    return mam_mdao.evaluate(beam(PAPER | TIMED), density=1, disciplines=[discipline])


def test_life_cycle_by_hand():
    result = solid_block(PRICED[0])
    powder, electricity = MASS / 0.965, (2 * HOURS + 2 * (HOURS + 0.8 + 2)) / 0.965
    co2 = 40 * powder + 0.5 * electricity + 3 * MASS
    assert result.figures["co2"].value == pytest.approx(co2)
    assert result.figures["energy"].value == pytest.approx(100 * powder + electricity + 7 * MASS)
    assert (result.cost.use, result.cost.carbon) == pytest.approx((1000 * MASS, 0.08 * co2))
    assert result.cost.total == pytest.approx(
        mam_mdao.evaluate(beam(PAPER | TIMED), density=1).cost.total + 1000 * MASS + 0.08 * co2
    )


def test_post_processing_by_hand():
    cost = solid_block(PRICED[1]).cost
    faces, edges = 2 * (19 * 3 + 19 * 7 + 3 * 7), 4 * (19 + 3 + 7)  # nodes; an edge's and a corner's are chamfered
    assert cost.finishing == pytest.approx(0.001 * 4 * (faces + edges * 2**0.5 / 2 + 8 * 3**0.5 / 4), rel=1e-4)
    assert (cost.heat_treatment, cost.removal) == pytest.approx((30 * MASS + 50, 5 + 0.01 * 40 * 8))
    assert cost.supports == pytest.approx(0, abs=1e-6)


def test_a_flat_underside_needs_support_and_a_steep_one_none():
    case = beam(PAPER | {"domain.box": [40, 40, 40], "domain.element_size": 1, "design.filter_radius": 0.5})
    x, _, z = np.indices((40, 40, 40))

    def overhang(cells):
        design = {"design_density": cells * 1.0, "design_power": np.full(cells.shape, 2000.0)}
        return mam_mdao.evaluate(case, design=design, disciplines=[PRICED[1]]).figures["overhang_area"].value

    assert overhang((x < 10) | (z >= 30)) == pytest.approx(30 * 40, rel=0.07)
    assert overhang(x < 5 + z) < 30


def test_batch_by_hand():
    """Two rows of four fit on the plate, so 20 parts take three builds."""
    result = solid_block(PRICED[2])
    hourly = (1_100_000 / 7 + 50_000) / 7000 + 26 + 0.03 * 2
    assert result.figures["parts_per_build"].value == pytest.approx(20 / 3)
    assert result.cost.batch_sharing == pytest.approx(-(1 - 3 / 20) * (2 + 0.8) * hourly / 0.965)
    assert result.cost.annual_share == pytest.approx(30)
    with pytest.raises(mam_mdao.InputError, match="does not fit"):
        solid_block(Batch(chamber=(100, 50, 10)))


def optimum(*disciplines, case="cantilever", overrides=COARSE):
    result = mam_mdao.run(mam_mdao.load_case(case, overrides), optimizer="mma", disciplines=disciplines)
    assert result.feasible
    return result


@pytest.mark.slow
def test_prices_move_the_optimum_and_no_prices_leave_it():
    plain, free = optimum(), optimum(LifeCycle(**FACTORS), PostProcessing(), Batch(chamber=(400, 400, 400)))
    assert free.cost.total == pytest.approx(plain.cost.total, rel=1e-9)
    assert free.design.density == pytest.approx(plain.design.density, abs=1e-6)
    assert (
        optimum(PostProcessing(finishing_price="1 USD/cm^2")).figures["surface_area"].value
        < 0.97 * free.figures["surface_area"].value
    )


def test_a_price_on_use_buys_a_lighter_part_with_a_slower_build():
    """In this material a narrow bead is much stronger than a wide one, so mass trades against build time."""
    material = COARSE | {"material.a3": 16000, "material.a4": 400}
    plain = optimum(LifeCycle(**FACTORS), overrides=material)
    light = optimum(LifeCycle(**FACTORS, use_price=3000), overrides=material)
    assert light.mass_kg < 0.92 * plain.mass_kg
    assert light.build_time_h > 1.2 * plain.build_time_h
    assert light.cost.total - light.cost.use > plain.cost.total
    assert light.cost.total < plain.cost.total + 3000 * plain.mass_kg


@pytest.mark.slow
def test_a_cap_on_co2_is_met_or_reported():
    lowest = optimum(LifeCycle(**FACTORS, carbon_price=1000)).figures["co2"].value
    uncapped = optimum(LifeCycle(**FACTORS)).figures["co2"].value
    assert lowest < 0.97 * uncapped  # or else the cap would be met unasked
    cap = (lowest + uncapped) / 2
    assert optimum(LifeCycle(**FACTORS, max_co2=cap)).figures["co2"].value <= cap * 1.001
    case = mam_mdao.load_case("cantilever", COARSE)
    assert not mam_mdao.run(case, optimizer="mma", disciplines=[LifeCycle(**FACTORS, max_co2=lowest / 2)]).feasible
