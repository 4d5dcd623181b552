import numpy as np
import pytest
from helpers import PAPER, beam, scikit_fem_solve

import mam_mdao
from mam_mdao.runtime import resources

SHAPE = (20, 4, 8)


def built(cells, power=2000.0, overrides=None):
    case = beam(PAPER | {"design.filter_radius": 1} | (overrides or {}))
    return mam_mdao.evaluate(case, design={"design_density": cells * 1.0, "design_power": np.full(SHAPE, power)})


def test_a_bar_in_tension_has_its_closed_form_utilization():
    rollers = [{"face": f"{axis}-", "fix": axis} for axis in "xyz"]
    result = built(np.ones(SHAPE), overrides={"support": rollers, "load": [{"face": "x+", "force": [12800, 0, 0]}]})
    figures = result.as_built
    assert figures.peak_stress_mpa == pytest.approx(100)
    assert figures.utilization == pytest.approx(2 * 100 / 816.669, rel=1e-5)
    assert figures.surface_utilization == pytest.approx(2 * 100 / 816.669, rel=3e-3)  # it has stretched by 0.2%
    corner = np.linalg.norm([40, 0.3 * 8, 0.3 * 16]) / 1000
    assert result.inspection.voxel_analysis.displacement[0] == pytest.approx(corner)
    assert figures.load_cases[0].displacement_mm == pytest.approx(corner, rel=1e-3)  # its supports give by 0.1%
    assert figures.holds and figures.beads_fit


def test_void_is_absent_and_the_stress_is_scikit_fems():
    cells = np.ones(SHAPE, bool)
    cells[4:16, :, 2:6] = False
    result = built(cells)
    own = result.inspection.voxel_analysis
    displacement, stress = scikit_fem_solve(own.mesh, np.full(cells.sum(), 1e5), 0.3, own.fixed, own.forces)
    inner = np.zeros(SHAPE, bool)
    inner[1:19] = inner[19, :, [0, 7]] = True
    assert result.as_built.utilization == pytest.approx(2 * 1e5 * stress[0, inner[cells]].max() / 816.669, rel=1e-5)
    assert result.as_built.load_cases[0].compliance_nmm == pytest.approx(np.vdot(own.forces, displacement))
    assert result.as_built.volume_mm3 == pytest.approx(result.inspection.surface.volume)


def test_the_surface_has_the_bending_stress_that_the_voxels_miss():
    cells = np.ones(SHAPE, bool)
    cells[4:16, :, 2:6] = False
    figures = built(cells).as_built
    assert figures.utilization < 1 < figures.surface_utilization and not figures.holds


def test_a_load_that_hangs_on_an_edge_or_on_nothing_does_not_hold():
    hinged = np.ones(SHAPE, bool)
    hinged[9, :, :4] = hinged[10, :, 4:] = False
    figures = built(hinged).as_built
    assert (figures.bodies, figures.connected, figures.holds, figures.utilization) == (2, False, False, None)
    figures = built(np.zeros(SHAPE)).as_built
    assert (figures.bodies, figures.holds, figures.mass_kg) == (0, False, 0)


def test_a_bead_must_fit_its_wall():
    cells = np.zeros(SHAPE, bool)
    cells[:, 1] = True  # a wall of 2 mm
    narrow, wide = built(cells, 1220), built(cells, 1280)
    assert narrow.part.bead_width.max() < 2 < wide.part.bead_width.max() < 2.1
    assert narrow.as_built.beads_fit and not wide.as_built.beads_fit
    assert built(cells, 5000, {"domain.build_direction": "y+"}).as_built.beads_fit


def test_trapped_powder_is_reported():
    cells = np.ones(SHAPE, bool)
    cells[8:11, 1:3, 3:5] = False
    result = built(cells)
    volume = result.as_built.cavity_volume_mm3
    assert result.as_built.cavities == 1 and 60 < volume < 96  # the surface chamfers the edges of the 12 voxels
    assert result.as_built.surface_volume_mm3 == pytest.approx(40 * 8 * 16 - volume)
    assert any("powder is trapped in the closed cavity" in warning for warning in result.warnings)


def test_a_check_that_does_not_fit_is_not_taken_for_a_pass(monkeypatch):
    monkeypatch.setattr(resources, "usable_memory", lambda: 1e6)
    figures = built(np.ones(SHAPE)).as_built
    assert figures.utilization < 1 and figures.surface_utilization is None and not figures.holds
    assert "the check of the surface was not made: it needs about" in figures.failures[0]
    assert "the check buckling was not made" in figures.failures
