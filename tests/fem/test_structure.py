import numpy as np
import pytest
import trimesh
from helpers import beam
from hypothesis import given
from hypothesis import strategies as st

from mam_mdao import InputError
from mam_mdao.fem.voxel.applied import applied_loads
from mam_mdao.fem.voxel.structure import discretize

vectors = st.lists(st.integers(-1000, 1000).filter(bool), min_size=3, max_size=3)


def box(low, high):
    return {"box": {"min": low, "max": high}}


def nodal_forces(case):
    structure = discretize(case)
    return structure, structure.boundary.forces(*applied_loads(case))[0]


@given(vectors, vectors, st.floats(1, 3))
def test_resultants_are_exact_at_any_element_size(force, moment, size):
    load = {"sphere": {"center": [36, 4, 8], "radius": 5}, "force": force, "moment": moment}
    structure, forces = nodal_forces(beam({"load": [load], "domain.element_size": size}))
    nodes, positions = structure.boundary.loads[0].nodes, structure.mesh.node_positions()
    centroid = np.average(positions[nodes], axis=0, weights=structure.mesh.elements_at_nodes()[nodes])
    assert forces.sum(axis=0) == pytest.approx(force, abs=1e-6)
    assert np.cross(positions - centroid, forces).sum(axis=0) == pytest.approx(moment, abs=1e-4)


def test_a_line_load_is_uniform():
    _, forces = nodal_forces(beam({"load": [box([40, 0, 0], [40, 8, 0]) | {"force": [0, 0, 8]}]}))
    assert forces[forces != 0].tolist() == [1, 2, 2, 2, 1]


@pytest.mark.parametrize(
    ("x", "notes"),
    [(30.6, []), (40.6, ["load.0: no node lies in the region, so it takes the 45 nearest, from 0.6 mm away"])],
)
def test_a_region_without_nodes_takes_the_nearest_and_says_so_if_it_misses_the_design_space(x, notes):
    structure, _ = nodal_forces(beam({"load": [box([x, 0, 0], [x, 8, 16]) | {"force": [1, 0, 0]}]}))
    assert set(structure.mesh.node_positions(structure.boundary.loads[0].nodes)[:, 0]) == {int(x)}
    assert structure.notes == notes


def test_a_file_selects_the_nodes_that_its_box_does():
    trimesh.creation.box(bounds=[[36, 0, 4], [44, 8, 12]]).export("pin.stl")
    regions = {"file": "pin.stl"}, box([36, 0, 4], [44, 8, 12])
    from_file, from_box = (nodal_forces(beam({"load": [region | {"force": [1, 2, 3]}]}))[1] for region in regions)
    assert np.array_equal(from_file, from_box)


WALL = box([20, 0, 0], [22, 8, 16])


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"support": []}, "there is no support"),
        ({"load": []}, "there is no load"),
        ({"support.0.fix": "xz"}, "too few supports: the part can still slide along y;"),
        ({"support": [box([0, 0, 0], [0, 8, 0])]}, "too few supports: the part can still turn about y;"),
        ({"load.0.force": [0, 0, 0]}, "load.0: the load is zero"),
        ({"load": [{"face": "x-", "force": [1, 0, 0]}]}, "zero in effect"),
        ({"load.0.box": {"min": [50, 0, 0], "max": [60, 8, 16]}}, "selects nothing: .* is 10 mm away"),
        ({"domain.cut": [WALL]}, "load.0: the load is cut off from every support"),
        ({"void": [WALL]}, "load.0: the load is cut off from every support"),
        ({"domain.cut": [box([18, 0, 0], [20, 8, 8]), box([20, 0, 8], [22, 8, 16])]}, "cut off"),  # a hinge
        ({"load": [box([40, 0, 0], [40, 8, 0]) | {"moment": [0, 5, 0]}]}, "cannot take this moment"),
    ],
)
def test_what_cannot_be_analysed_is_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        discretize(beam(overrides))


def test_a_loose_piece_without_a_load_is_fixed():
    structure = discretize(beam({"domain.cut": [WALL], "load": [box([18, 0, 0], [18, 8, 16]) | {"force": [1, 0, 0]}]}))
    assert structure.boundary.fixed[structure.mesh.node_positions()[:, 0] > 21].all()
    assert "held by no support" in structure.notes[0]
