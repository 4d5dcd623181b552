"""The stages that shape the density, against their definitions."""

import numpy as np
import pytest
from helpers import PAPER, beam, odd, random_problem

from mam_mdao import InputError
from mam_mdao.geometry.grid import spread
from mam_mdao.geometry.voxels import layers


def with_density(case, cells):
    problem = random_problem(case)
    problem["design_density"], problem["sharpness"] = cells.ravel() * 1.0, 64.0
    problem.run_model()
    return problem


@pytest.mark.parametrize("radius", [1, 3, 5.2, 40])
def test_the_filter_is_equation_10(radius):
    problem = random_problem(odd(PAPER | {"design.filter_radius": radius}))
    structure = problem.model.structure
    centres = structure.mesh.grid.centres(np.argwhere(structure.mesh.cells))
    weights = np.maximum(radius - np.linalg.norm(centres - centres[:, None], axis=2), 0)
    weights /= weights.sum(axis=1, keepdims=True)
    assert problem["power"] == pytest.approx(weights @ problem["design_power"])
    expected = np.select([structure.solid, structure.void], [1, 0], weights @ problem["design_density"])
    assert problem["density"] == pytest.approx(expected)


def test_the_smooth_wall_is_the_true_one_on_a_black_and_white_design():
    cells = np.random.default_rng(0).random((40, 8, 16)) < 0.9
    problem = with_density(beam({"domain.element_size": 1, "design.filter_radius": 0.5}), cells)
    solid = problem["density"] > 0.5
    exact = layers.wall_widths(solid.reshape(cells.shape), "z+", 1.0, 5.5).ravel()
    assert len(np.unique(exact[solid])) == 5
    assert problem["wall_width"][solid] == pytest.approx(exact[solid], abs=0.2)


@pytest.mark.parametrize(("direction", "kept"), [("z+", False), ("z-", True)])
def test_an_overhang_is_not_built(direction, kept):
    tee = np.zeros((20, 4, 8), bool)
    tee[:2], tee[:, :, 7] = True, True
    case = beam({"design.overhang_angle": 45, "domain.build_direction": direction, "design.filter_radius": 1})
    built = with_density(case, tee)["density"].reshape(tee.shape) > 0.5
    assert built[:3, :, 7].all()
    assert (built[3:18, :, 7] == kept).all()


def test_symmetry_mirrors_the_density():
    problem = random_problem(beam({"design.symmetry": "yz"}))
    density = spread(problem.model.structure.mesh.cells, problem["density"])
    assert density.std() > 0.01
    assert np.array_equal(density, density[:, ::-1]) and np.array_equal(density, density[:, :, ::-1])
    with pytest.raises(InputError, match=r"design\.symmetry: only"):
        random_problem(beam({"design.symmetry": "x", "domain.cut": [{"box": {"min": [0, 0, 8], "max": [20, 8, 16]}}]}))
