"""The optimizer finds whatever the check overlooks, so its parts get a second opinion."""

from pathlib import Path

import pytest
from helpers import CASES, mam_json
from second_opinion import Tetrahedra, needs_calculix

import mam_mdao

pytestmark = pytest.mark.slow


@needs_calculix
@pytest.mark.usefixtures("few_checks")
@pytest.mark.parametrize("size", [4, pytest.param(2, marks=pytest.mark.long)])
def test_calculix_finds_the_stress_and_the_buckling_factor_of_an_optimized_part(size):
    pytest.importorskip("pytetwild")
    result = mam_mdao.run(mam_mdao.load_case(CASES / "blade.toml", {"domain.element_size": size}))
    built = result.as_built
    assert built.holds and built.surface_utilization > 0.9
    mam_json("export", result.save("out"), "--to=inp", "--mesh=tetrahedra", f"--size={max(size, 2.5)}")
    found = Tetrahedra(Path("out/part.inp"))
    nodes, stress = found.von_mises()
    assert built.load_cases[0].surface_stress_mpa == pytest.approx(stress[0, nodes[:, 0] > 1].max(), rel=0.08)
    assert built.buckling_factor == pytest.approx(found.buckling_factors[0], rel=0.04)


def test_a_strut_is_designed_against_buckling_with_a_reserve_for_its_imperfection():
    messages = []
    end = {"min": [102, 3, 3], "max": [102, 6, 6]}
    case = mam_mdao.load_case(CASES / "strut.toml", {"domain.box": [102, 9, 9], "load.0.box": end})
    result = mam_mdao.run(case, progress=messages.append)
    assert "starting again, with a constraint on buckling" in messages
    assert result.feasible and 1.05 < result.as_built.buckling_factor < 1.5
