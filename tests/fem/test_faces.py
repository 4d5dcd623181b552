"""Supports and loads on the faces of a design space, as the model has them."""

import numpy as np
import pytest
from helpers import ROOT, beam, shared
from hypothesis import given
from hypothesis import strategies as st
from manifold3d import Manifold
from solids import CHAMFER, HOLE, every_load, saved, wedge

from mam_mdao import InputError, case_from_dict, load_case
from mam_mdao.fem.spreading import wrench
from mam_mdao.fem.voxel.applied import all_forces
from mam_mdao.fem.voxel.structure import discretize

SLANT = {"surface": {"at": [30, 6, 15]}}


def on_wedge(size, **tables):
    domain = {"file": saved(wedge()), "element_size": size}
    return discretize(case_from_dict({"domain": domain, "support": [{"face": "x-"}]} | tables))


@pytest.mark.parametrize("size", [3, 1.7, 1])
def test_the_resultant_of_a_pressure_on_a_slanted_face_is_exact(size):
    structure = on_wedge(size, load=[SLANT | {"pressure": 2}])
    load = structure.boundary.loads[0]
    found = wrench(structure.mesh.node_positions(load.nodes) - [30, 6, 15], 2 * load.pressure_forces)
    assert found == pytest.approx([-2 * 12 * 30, 0, -2 * 12 * 60, 0, 0, 0], abs=1e-6)
    depths = (60 - structure.centres[structure.solid] @ [1, 0, 2]) / 5**0.5
    assert depths.max() < 1.5 * size


def test_a_box_around_a_slanted_face_warns_that_the_part_must_stay_solid():
    structure = on_wedge(3, load=[{"box": {"min": [0, 0, 0], "max": [60, 12, 30]}, "force": [0, 0, -9]}])
    assert any("100% of the elements touch a load" in note for note in structure.notes)


def test_a_kept_skin_has_its_depth():
    structure = on_wedge(1, load=[{"face": "z-", "force": [0, 0, 9]}], void=[SLANT | {"depth": 3}])
    depths = (60 - structure.centres @ [1, 0, 2]) / 5**0.5
    middle = np.abs(structure.centres[:, 0] - 30) < 20
    assert np.array_equal(structure.void[middle], depths[middle] < 3)


def test_a_pin_pushes_on_one_half_of_its_hole_in_any_direction():
    cut = {"cylinder": {"from": [28, 0, 8], "to": [28, 8, 8], "radius": 5}}
    load = {"surface": {"at": [28, 4, 13]}, "force": [1, 0, 0], "bearing": True}
    structure = discretize(beam({"domain.element_size": 1, "domain.cut": [cut], "load": [load]}))
    offsets = structure.mesh.node_positions() - [28, 4, 8]

    @given(st.floats(0, 2 * np.pi))
    def holds_for(angle):
        force = np.array([[np.cos(angle), 0, np.sin(angle)]])
        forces = structure.boundary.at(force).forces(force, 0 * force)[0]
        assert wrench(offsets, forces) == pytest.approx([*force[0], 0, 0, 0], abs=1e-9)
        sizes = np.linalg.norm(forces, axis=1)
        assert sizes[offsets @ force[0] < -1].sum() < 0.02
        assert sizes.sum() == pytest.approx(4 / np.pi, rel=0.05)  # of a cosine

    holds_for()


def test_a_hole_of_any_outline_takes_a_pin():
    window = {"box": {"min": [24, 0, 4], "max": [32, 8, 12]}}
    load = {"surface": {"at": [28, 4, 12]}, "force": [0, 0, -700], "bearing": True}
    structure = discretize(beam({"domain.cut": [window], "load": [load]}))
    forces = all_forces(structure.case, structure.mesh, structure.boundary, np.ones(structure.mesh.n_elements))[0]
    assert forces[structure.mesh.node_positions()[:, 2] == 4].sum(axis=0) == pytest.approx([0, 0, -700], abs=1)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"load.1.surface.at": [28, 4, 60]}, r"load\.1\.surface\.at: the point is 44\.\d+ mm from the nearest face"),
        ({"load.1.surface.at": [32, 0, 6]}, r"load\.1\.surface\.at: .* as near to one face as to another"),
        ({"load.1": {"sphere": {"center": [28, 4, 14], "radius": 3}, "pressure": 1}}, r"load\.1.* is a volume"),
        ({"load.0.surface.at": [28, 4, 14]}, r"load\.0\.bearing: the face there is no hole"),
        ({"support.1.cases": ["giuded"]}, r"support\.1\.cases: there is no load case 'giuded'; use one of 'guided'"),
        ({"support.0.cases": ["guided", "free"]}, "support: none holds in load case 'shock'"),
        (
            {"support.0.cases": ["free", "shock"]},
            r"'guided'.* slide along y, and slide along \(0.89, 0, -0.45\)",
        ),
        ({"support": [HOLE | {"fix": "normal"}, {"face": "y-", "fix": "y"}]}, "can still turn about y;"),
        ({"support.1": CHAMFER | {"depth": 2}}, r"support\.1.* only a \[\[solid\]\] or a \[\[void\]\] takes a depth"),
        ({"acceleration.0.vector": [0, 0, "9 kg"]}, r"acceleration\.0\.vector"),
    ],
)
def test_bad_input_is_refused_before_any_solve(overrides, message):
    with pytest.raises(InputError, match=message):
        discretize(every_load(overrides))


@pytest.mark.public
def test_the_pin_of_the_ge_bracket_loads_both_ears():
    """Its rounded edges join both holes to one smooth face."""
    overrides = {"domain.file": str(shared("parts/ge_bracket/jetEngineDesignDomainFine.stl")), "domain.element_size": 3}
    structure = discretize(load_case(ROOT / "examples/ge_bracket.toml", overrides))
    both, _, _, left, right = structure.space.loads
    assert both.area == pytest.approx(left.area + right.area)
    assert both.bore.split(np.array([41.702, 44.725, -77.711]))[1] == pytest.approx(0, abs=2e-3)
    forces = all_forces(structure.case, structure.mesh, structure.boundary, np.ones(structure.mesh.n_elements))
    torsion = wrench(structure.mesh.node_positions(), forces[3])
    assert torsion == pytest.approx([0, 0, 0, 0, 5000 * 112.985, 0], rel=1e-3, abs=100)


def test_a_shaft_is_no_hole():
    domain = {"file": saved(Manifold.cylinder(20, 6, 6, 48)), "element_size": 2}
    load = {"surface": {"at": [6, 0, 10]}, "force": [9, 0, 0], "bearing": True}
    with pytest.raises(InputError, match="no hole"):
        discretize(case_from_dict({"domain": domain, "support": [{"face": "z-"}], "load": [load]}))


def test_gravity_in_the_wrong_unit_is_refused():
    with pytest.raises(InputError, match=r"acceleration.0.vector: .* \(0.001 g\) looks like another unit"):
        every_load({"acceleration.0.vector": [0, 0, -9.81]})
