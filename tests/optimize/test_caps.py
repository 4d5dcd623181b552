"""Caps apply to the polished part, and cost nothing where it meets them anyway."""

import pytest
from helpers import CASES, mam_json

CO2_CAP = CASES / "faults" / "limits" / "co2_cap.toml"
FREE_COST = 22.6  # USD, of this case without a cap

pytestmark = pytest.mark.slow


def test_a_cap_on_co2_that_the_free_part_meets_costs_nothing():
    built = mam_json("run", CO2_CAP)["as_built"]
    assert built["cost"]["total"] == pytest.approx(FREE_COST, rel=0.01)
    assert built["figures"]["co2"]["value"] == pytest.approx(1.71, rel=0.02)


def test_a_cap_on_the_volume_that_the_free_part_meets_costs_nothing():
    result = mam_json("run", CASES / "small_beam.toml", "--set=design.polish=true", "--set=design.volume_fraction=0.38")
    assert result["as_built"]["cost"]["total"] == pytest.approx(FREE_COST, rel=0.01)
    assert result["volume_fraction"] == pytest.approx(0.225, abs=0.01)


def test_an_active_cap_is_met_closely():
    built = mam_json("run", CO2_CAP, "--set=discipline.0.max_co2=1.62")["as_built"]
    assert 1.55 < built["figures"]["co2"]["value"] <= 1.62 and FREE_COST < built["cost"]["total"] < 24
