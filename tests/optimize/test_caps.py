"""Caps apply to the polished part, and cost nothing where it meets them anyway."""

import pytest
from helpers import CASES, mam_json

CO2_CAP = CASES / "faults" / "limits" / "co2_cap.toml"

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("rough_check")]


def test_caps_that_the_free_part_meets_cost_nothing():
    """The design before polishing is over both."""
    free = mam_json("run", CASES / "small_beam.toml", "--set=design.polish=true")["as_built"]
    capped = mam_json("run", CO2_CAP, "--set=design.volume_fraction=0.38")["as_built"]
    assert capped["holds"] and capped["cost"]["total"] == pytest.approx(free["cost"]["total"], rel=0.01)
    assert capped["figures"]["co2"]["value"] < 2


def test_an_active_cap_is_met_closely():
    """Without a cap, the part has about 1.8 kg and costs about 23.1 USD."""
    built = mam_json("run", CO2_CAP, "--set=discipline.0.max_co2=1.56")["as_built"]
    assert built["holds"] and 0.96 * 1.56 < built["figures"]["co2"]["value"] <= 1.56
    assert 23.5 < built["cost"]["total"] < 26
