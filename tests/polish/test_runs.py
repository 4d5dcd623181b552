"""Whole runs with `design.polish`."""

import io
import zipfile
from functools import cache
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
import trimesh
from helpers import CASES
from scipy.spatial import KDTree

import mam_mdao
from mam_mdao.design import _checksum
from mam_mdao.geometry.voxels import layers
from mam_mdao.optimize.polishing.phase import _ON_FINE_GRID

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("few_cells")]
sharing = pytest.mark.xdist_group("polished")
EYE = {
    "domain": {"box": [48, 12, 24], "element_size": 3},
    "solid": [{"cylinder": {"from": [41, 0, 12], "to": [41, 12, 12], "radius": 6}}],
    "void": [{"cylinder": {"from": [41, 0, 12], "to": [41, 12, 12], "radius": 2.5}}],
    "support": [{"face": "x-"}],
    "load": [{"cylinder": {"from": [41, 0, 12], "to": [41, 12, 12], "radius": 2.6}, "force": [0, 0, -5000]}],
    "design": {"symmetry": "y"},
}


@pytest.fixture
def few_cells(rough_check, monkeypatch):
    monkeypatch.setattr("mam_mdao.fem.cells.analysis._BUDGET_CELLS", 1500)
    monkeypatch.setattr("mam_mdao.fem.cells.analysis._FIRST_SHARE", 1.0)


def eye(overrides=None):
    return mam_mdao.case_from_dict(EYE, overrides)


@cache
def before_polishing():
    """The result without it, and a checkpoint from which a run goes straight to polishing."""
    said = []
    stopped = mam_mdao.run(
        eye(),
        optimizer="mma",
        checkpoint="first.npz",
        progress=said.append,
        interrupted=lambda: "polishing the surface" in said,
    )
    return stopped, Path("first.npz").read_bytes()


@pytest.fixture
def resumed(monkeypatch, tmp_path):
    monkeypatch.setattr("mam_mdao.optimize.checkpoint._INTERVAL_FACTOR", 0)

    def run(overrides=None, **arguments):
        if not (tmp_path / "run.npz").exists():
            (tmp_path / "run.npz").write_bytes(before_polishing()[1])
        return mam_mdao.run(eye(overrides), checkpoint="run.npz", resume=True, **{"optimizer": "mma"} | arguments)

    return run


@sharing
def test_a_polished_part_is_lighter_and_is_what_its_figures_say(resumed):
    result = resumed()
    earlier = before_polishing()[0]
    assert (earlier.status, result.status) == ("interrupted", "converged")
    assert "level_set" not in earlier.fields
    assert result.as_built.holds and result.as_built.beads_fit and result.feasible
    assert result.as_built.mass_kg < 0.9 * earlier.as_built.mass_kg
    assert result.cost == result.as_built.cost and result.cost.total < earlier.as_built.cost.total
    assert {row.stage for row in result.history} == {0, 1}

    folder = result.save("out")
    assert (folder / "analysis.npz").exists() and result.fields["stress"].max() > 0
    mesh = trimesh.load(folder / "part.stl")
    assert mesh.is_watertight and mesh.body_count == 1
    assert mesh.volume * result.structure.case.material.density == pytest.approx(result.as_built.mass_kg, rel=1e-3)
    assert result.fields["density"].sum() * 27 == pytest.approx(mesh.volume, rel=0.02)
    assert np.degrees(mesh.face_angles.min()) > 0.5
    with zipfile.ZipFile(folder / "part.3mf") as archive:
        assert archive.testzip() is None
    for body in trimesh.load(io.BytesIO((folder / "part.3mf").read_bytes()), "3mf").geometry.values():
        assert np.degrees(body.face_angles.min()) > 0.2

    from_axis = np.hypot(*(mesh.vertices[:, ::2] - [41, 12]).T)
    assert from_axis.min() > 2.49
    assert not ((from_axis > 2.51) & (from_axis < 5.99) & (np.abs(mesh.vertices[:, 1] - 6) < 5.99)).any()
    assert np.abs(mesh.vertices - np.clip(mesh.vertices, 0, [48, 12, 24])).max() < 1e-4
    assert (result.fields["density"] == result.fields["density"][:, ::-1]).all()
    dense = mesh.subdivide_to_size(0.3).vertices
    assert KDTree(dense).query(mesh.vertices * [1, -1, 1] + [0, 12, 0])[0].max() < 0.25

    again = mam_mdao.evaluate(eye(), design=folder)
    assert again.as_built.cost.total == pytest.approx(result.as_built.cost.total, rel=1e-9)
    assert again.as_built.surface_utilization == pytest.approx(result.as_built.surface_utilization, rel=1e-6)
    edited = mam_mdao.evaluate(eye(), design=result.fields | {"design_density": np.ones((16, 4, 8))})
    assert edited.volume_fraction > 0.9
    with pytest.raises(mam_mdao.InputError, match="level_set must be numbers of the shape"):
        mam_mdao.evaluate(eye(), design=result.fields | {"level_set": np.zeros((2, 2, 2))})

    rows = []
    (folder.parent / "run.npz").unlink()
    stopped = resumed(progress=rows.append, interrupted=lambda: len(rows) > 12)
    assert stopped.status == "interrupted" and stopped.as_built.cost == earlier.as_built.cost
    ended = resumed()
    assert (ended.iterations, ended.cost.total) == (result.iterations, pytest.approx(result.cost.total, rel=1e-9))


@sharing
@pytest.mark.parametrize("reason", ["off", "iterations", "unsound", "failure"])
def test_without_a_polished_part_the_best_of_the_continuation_is_returned(resumed, monkeypatch, reason):
    earlier = before_polishing()[0]
    if reason == "unsound":
        monkeypatch.setattr("mam_mdao.requirements.surface_stress._UNCHECKED_FACTOR", 0.3)
        monkeypatch.setattr("mam_mdao.optimize.polishing.phase._ON_FINE_GRID", _ON_FINE_GRID._replace(max_checks=0))
        monkeypatch.setattr("mam_mdao.optimize.polishing.phase._MAX_UNCHECKED_STEPS", 3)
    if reason == "failure":
        monkeypatch.setattr("mam_mdao.fem.cells.moving.solid.require_memory", lambda _: bytearray(2**60))
    limit = earlier.iterations + 3 if reason == "iterations" else None
    result = resumed({"design.polish": reason != "off"}, max_iterations=limit)
    assert result.status == ("iteration_limit" if reason == "iterations" else "converged")
    assert result.part.level_set is None
    if reason == "iterations":
        assert (result.as_built.cost, result.as_built.holds) == (earlier.as_built.cost, earlier.as_built.holds)
    else:  # the continuation has gone on from the early part
        assert result.as_built.holds and result.sharpness > earlier.sharpness
        assert result.as_built.cost.total < earlier.as_built.cost.total
    assert any("not polished" in warning for warning in result.warnings) == (reason in ("unsound", "failure"))


@sharing
def test_a_programming_error_is_not_reported_as_convergence(resumed, monkeypatch):
    def broken(*_):
        raise RuntimeError("a programming error")

    before_polishing()
    monkeypatch.setattr("mam_mdao.optimize.polishing.components.Filling.compute", broken)
    with pytest.raises(RuntimeError, match="a programming error"):
        resumed()


@sharing
def test_a_warm_start_keeps_its_members_and_is_no_costlier(resumed):
    first = resumed()
    # Its densities have no members at all, so only its surface can give them.
    start = first.fields | {"design_density": np.ones((16, 4, 8))}
    start["level_set_source"] = _checksum(start["design_density"].ravel())
    again = mam_mdao.run(eye(), optimizer="mma", start=start)
    assert again.feasible and again.status == "converged"
    assert again.cost.total <= first.cost.total * (1 + 1e-9)
    assert next(row for row in again.history if row.stage).volume_fraction < 1.1 * first.volume_fraction


def test_the_rules_and_the_disciplines_hold_with_another_driver():
    overrides = {
        "design.polish": True,
        "design.min_wall": 6,
        "design.overhang_angle": 45,
        "load.0.max_displacement": 0.3,
        "discipline": [{"use": "post_processing"}],
    }
    driver = mam_mdao.IpoptDriver()
    driver_file = Path("cases.sql").resolve()
    driver.add_recorder(om.SqliteRecorder(driver_file))
    result = mam_mdao.run(mam_mdao.load_case(CASES / "small_beam.toml", overrides), driver=driver)
    built = result.as_built
    assert result.part.level_set is not None
    assert built.holds and not built.failures and not built.overhanging_elements
    assert built.load_cases[0].displacement_mm <= 0.3
    solid = result.fields["density"] >= 0.5
    assert (layers.covered(solid, (2, 2, 2)) == solid)[:-1].all()
    assert built.cost.added and len(om.CaseReader(driver_file).list_cases("driver", out_stream=None)) > 1


class Stiff(mam_mdao.Discipline):
    def system(self, structure):
        return om.ExecComp("work = total_compliance / 3000", total_compliance={"units": "N*mm"})

    def constraints(self):
        return {"work": 1.0}


class OwnFilter(mam_mdao.Discipline):
    replaces = "speed_filter"

    def system(self, structure):
        shape = {"shape": structure.mesh.n_elements, "units": "mm/s"}
        return om.ExecComp("speed = design_speed", has_diag_partials=True, **shape)


@pytest.mark.parametrize(
    ("discipline", "reason"),
    [
        (Stiff, "discipline Stiff depend on the analysis of the elements"),
        (OwnFilter, "replaces the stage speed_filter"),
    ],
)
def test_what_a_discipline_has_asked_for_is_not_undone(discipline, reason):
    case = mam_mdao.load_case(CASES / "small_beam.toml", {"design.polish": True, "domain.element_size": 6})
    result = mam_mdao.run(case, optimizer="mma", disciplines=[discipline()])
    assert result.part.level_set is None
    assert any(reason in warning for warning in result.warnings)


def test_a_part_is_symmetric_although_the_plane_lies_between_the_samples():
    tables = {
        "domain": {"box": [58, 13.3, 29], "element_size": 3.1},
        "support": [{"face": "x-"}],
        "load": [{"box": {"min": [58, 0, 10], "max": [58, 13.3, 19]}, "force": [0, 500, -4000]}],
        "design": {"symmetry": "y"},
    }
    result = mam_mdao.run(mam_mdao.case_from_dict(tables), optimizer="mma")
    part = result.inspection.surface.solid
    assert result.feasible and result.part.level_set is not None
    assert (part - part.mirror([0, 1, 0]).translate([0, 13.3, 0])).volume() < 0.002 * part.volume()
