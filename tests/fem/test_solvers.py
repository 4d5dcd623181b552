import numpy as np
import pytest
from helpers import clamped, scikit_fem_solve
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from mam_mdao import InputError, SolveError
from mam_mdao.fem.element import stiffness_matrix
from mam_mdao.fem.voxel import choice
from mam_mdao.fem.voxel.choice import make_solver
from mam_mdao.fem.voxel.products import internal_forces, mutual_energy
from mam_mdao.fem.voxel.stress import VonMises


def irregular(shape, seed):
    """A block with a notch and a void core, held in part at a few more places."""
    random = np.random.default_rng(seed)
    cells = np.ones(shape, bool)
    cells[shape[0] // 2 :, :, shape[2] // 2 + 1 :] = False
    cells[1:-1, 1:-1, 1:2] = False
    mesh, fixed, forces = clamped(cells, 1.7)
    return mesh, fixed | (random.random(fixed.shape) < 0.01), forces, random.uniform(0.01, 1, mesh.n_elements) ** 3


def solved(name, mesh, fixed, forces, modulus, **options):
    solver = make_solver(name, mesh, fixed, 0.3, len(forces))
    solver.update(modulus)
    return solver.solve(forces, **options), solver


@pytest.mark.parametrize("name", ["direct", "multigrid"])
def test_displacement_and_stress_agree_with_scikit_fem(name):
    mesh, fixed, forces, modulus = irregular((11, 4, 6), 0)
    expected, stress = scikit_fem_solve(mesh, modulus, 0.3, fixed, forces)
    displacement, _ = solved(name, mesh, fixed, forces, modulus)
    assert np.abs(displacement - expected).max() < 1e-7 * np.abs(expected).max()
    assert np.abs(VonMises(mesh, 1.0, 0.3)(displacement) - stress).max() < 1e-7 * stress.max()


@pytest.mark.parametrize("name", ["direct", "multigrid"])
def test_a_bar_in_tension_stretches_as_hooke_says(name):
    mesh, _, _ = clamped(np.ones((9, 3, 2), bool), 2.0)
    positions, forces = mesh.node_positions(), np.zeros((1, mesh.n_nodes, 3))
    forces[0, :, 0] = (positions[:, 0] == 18) * mesh.elements_at_nodes()  # a stress of 1
    displacement, _ = solved(name, mesh, positions == 0, forces, np.full(mesh.n_elements, 50.0))
    assert displacement[0] == pytest.approx(positions * [1, -0.3, -0.3] / 50, abs=1e-9)


def test_the_modes_give_the_gauss_point_matrix():
    mesh, _, _ = clamped(np.ones((1, 1, 1), bool), 2.5)
    unit, expected = np.eye(24).reshape(24, 8, 3), stiffness_matrix(2.5, 0.22)
    assert internal_forces(mesh, 0.22, np.ones(1), unit).reshape(24, 24) == pytest.approx(expected, abs=1e-14)
    assert mutual_energy(mesh, 0.22, unit[3:4], unit[7:8]) == pytest.approx(expected[3, 7])


@given(st.tuples(st.integers(1, 36), st.integers(1, 9), st.integers(1, 18)), st.integers(0, 100))
def test_multigrid_takes_any_grid_and_supports(shape, seed):
    problem = irregular(shape, seed)
    expected, _ = solved("direct", *problem)
    displacement, _ = solved("multigrid", *problem)
    assert np.abs(displacement - expected).max() < 1e-6 * np.abs(expected).max()


@pytest.mark.parametrize("blur", [0, 1.2])
def test_multigrid_on_a_random_black_and_white_design(blur):
    mesh, fixed, forces = clamped(np.ones((33, 13, 17), bool))
    solid = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=mesh.cells.shape), blur) > 0
    solid[-1] = True
    problem = mesh, fixed, forces, np.where(solid.ravel(), 1, 1e-11)
    (expected, _), (displacement, _) = solved("direct", *problem), solved("multigrid", *problem)
    assert np.vdot(forces, displacement) == pytest.approx(np.vdot(forces, expected), rel=1e-6)
    wanted, got = (solid.ravel() * mutual_energy(mesh, 0.3, u, u) for u in (expected, displacement))
    assert np.abs(got - wanted).max() < 1e-4 * wanted.max()


def test_iterations_do_not_grow_with_the_grid():
    counts = []
    for side in (8, 32):
        mesh, fixed, forces = clamped(np.ones((2 * side, side, side), bool))
        counts.append(solved("multigrid", mesh, fixed, forces, np.ones(mesh.n_elements))[1].iterations)
    assert counts[1] <= counts[0] + 3


def test_a_guess_saves_iterations_and_a_zero_load_takes_none():
    mesh, fixed, forces, modulus = irregular((20, 6, 9), 0)
    forces = np.concatenate([forces, 0 * forces, 2 * forces])  # more than one batch
    displacement, solver = solved("multigrid", mesh, fixed, forces, modulus)
    assert not displacement[2:4].any()
    before = solver.iterations
    assert solver.solve(3 * forces, displacement, 1e-6) == pytest.approx(3 * displacement, rel=1e-6, abs=1e-9)
    assert solver.iterations == before


def test_a_stalled_solve_is_repeated_in_double_precision_and_then_refused():
    mesh, fixed, forces, modulus = irregular((20, 6, 9), 0)
    expected, solver = solved("multigrid", mesh, fixed, forces, modulus)
    solver.single_precision_limit = 2
    assert np.abs(solver.solve(forces) - expected).max() < 1e-6 * np.abs(expected).max()
    solver.double_precision_limit = 2
    with pytest.raises(SolveError, match="did not converge"):
        solver.solve(forces)


def truss(shape=(40, 14, 20), seed=0):
    """Two chords and some grey webs in a void of the modulus 1e-11, and a load on the end of each chord."""
    mesh, fixed, _ = clamped(np.ones(shape, bool))
    density = np.zeros(shape)
    density[:, 4:8, :3] = density[:, 4:8, -3:] = 1
    density[5::9, 4:7] = density[6::9, 4:7] = np.random.default_rng(seed).uniform(0.5, 1)
    forces = np.zeros((2, mesh.n_nodes, 3))
    for case, height in enumerate((0, shape[2])):
        forces[case, (mesh.node_positions() == [shape[0], 6, height]).all(axis=1), 2 * case] = 1
    return mesh, fixed, forces, 1e-11 + density.ravel() ** 3


def knowing_the_void(mesh, fixed):
    solver = make_solver("multigrid", mesh, fixed, 0.3, 2)
    solver.void_modulus = 1e-11
    return solver


def test_a_loose_solve_leaves_out_the_void_and_lets_it_back_in():
    mesh, fixed, forces, modulus = truss()
    solver = knowing_the_void(mesh, fixed)
    grown = np.roll(modulus.reshape(mesh.cells.shape), 3, axis=1).ravel() + modulus - 1e-11
    guess = None
    for each in (modulus, grown, modulus):
        expected, _ = solved("multigrid", mesh, fixed, forces, each)
        solver.update(each)
        found = solver.solve(forces, guess, 1e-6)
        in_material = mesh.sum_at_nodes(1.0 * (each > 2e-11)) > 0
        assert np.abs(found - expected)[:, in_material].max() < 1e-5 * np.abs(expected).max()
        assert guess is not None or not found[:, ~in_material].any()
        guess = found
    assert solver.solve(forces, guess)[:, ~in_material].any(axis=2).mean() > 0.9  # a tight solve has all of it


def test_a_load_in_the_void_is_not_dropped():
    mesh, fixed, forces, modulus = truss((16, 10, 8))
    forces[0] = 0
    forces[0, -1, 2] = 1
    solver = knowing_the_void(mesh, fixed)
    solver.update(modulus)
    expected, _ = solved("direct", mesh, fixed, forces, modulus)
    assert np.vdot(forces, solver.solve(forces, tolerance=1e-5)) == pytest.approx(np.vdot(forces, expected), rel=1e-3)


def test_a_step_tolerance_ends_the_solve_sooner_with_an_error_small_against_the_step():
    mesh, fixed, forces, before = truss()
    after = truss(seed=1)[3]
    guess, expected = (solved("multigrid", mesh, fixed, forces, each)[0] for each in (before, after))
    _, tight = solved("multigrid", mesh, fixed, forces, after, guess=guess, tolerance=1e-5)
    solver = make_solver("multigrid", mesh, fixed, 0.3, 2)
    solver.step_tolerance = 0.02
    solver.update(after)
    errors = solver.solve(forces, guess, 1e-5) - expected, guess - expected
    left, step = (after @ mutual_energy(mesh, 0.3, each, each) for each in errors)
    assert solver.iterations < tight.iterations
    assert left < 0.05**2 * step


def test_a_solve_repeats_to_the_bit():
    first, second = (solved("multigrid", *irregular((30, 9, 14), 2))[0] for _ in range(2))
    assert np.array_equal(first, second)


def test_auto_chooses_by_size_and_memory(monkeypatch):
    small, large = (clamped(np.ones(shape, bool))[:2] for shape in [(8, 3, 3), (60, 6, 24)])
    assert (make_solver("auto", *small, 0.3).name, make_solver("auto", *large, 0.3).name) == ("direct", "multigrid")
    monkeypatch.setattr(choice, "usable_memory", lambda: 1000)
    assert make_solver("auto", *small, 0.3).name == "multigrid"
    with pytest.raises(InputError, match="use multigrid"):
        make_solver("direct", *small, 0.3)
