import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from manifold3d import Manifold

from mam_mdao.fem.cells.basis import basis
from mam_mdao.fem.cells.elements import CutElements, Springs
from mam_mdao.fem.cells.octree import Octree
from mam_mdao.fem.cells.stress import deviator_matrices, equivalent_stress
from mam_mdao.fem.criterion import VON_MISES
from mam_mdao.geometry.faces.contact import Patch, sample_triangles, unit_normals
from mam_mdao.geometry.faces.merging import merge_samples
from mam_mdao.geometry.shapes import BoxShape, mesh_of
from mam_mdao.geometry.solids.cutting import cut

ANGLES = st.lists(st.sampled_from([0, 45, 90]) | st.floats(0, 90), min_size=3, max_size=3)
SHIFTS = st.lists(st.sampled_from([0, 0.5]) | st.floats(0, 1), min_size=3, max_size=3)


@given(ANGLES, SHIFTS)
def test_the_cells_of_a_turned_box_are_one_body_with_its_volume_and_inertia(angles, shift):
    cells = cut(Manifold.cube([3, 2, 1], center=True).rotate(angles).translate(shift), np.zeros(3), 1.0)
    shapes = basis(2)
    moments = shapes.moments(cells.triangles, np.searchsorted(cells.owner, np.arange(len(cells))[:, None] + [0, 1])) / 8
    first, second = (moments[:, shapes.numbers(power * np.eye(3, dtype=int))] for power in (1, 2))
    middles = cells.cubes + 0.5 - shift
    inertia = (middles**2 * moments[:, :1] + middles * first + second / 4).sum()
    assert (moments[:, 0].sum(), inertia) == pytest.approx((6, 6 * (9 + 4 + 1) / 12), rel=1e-3)
    assert sample_triangles(Octree(cells).surface[0], 1).areas.sum() == pytest.approx(22, rel=1e-3)
    assert cells.bodies().max() == 0


def test_a_cavity_inside_one_cube_belongs_to_its_cell():
    cells = cut(Manifold.cube([2, 1, 1]) - Manifold.cube([0.5] * 3).translate([1.2] + [0.2] * 2), np.zeros(3), 1.0)
    volumes = basis(2).moments(cells.triangles, np.searchsorted(cells.owner, [[0, 1], [1, 2]]))[:, 0] / 8
    assert sorted(volumes) == pytest.approx([0.875, 1], rel=1e-5)


def test_cells_of_three_sizes_pass_the_patch_test():
    """A ball under pressure, on a bed that is too soft to matter, shrinks evenly."""
    cells = cut(Manifold.sphere(2.2, 16), np.full(3, 0.13), 1.0)
    tree = Octree(
        cells,
        lambda level: ((level.cubes < 0).all(axis=1) | (level.cubes == [1, 0, 0]).all(axis=1)) & (level.size > 0.25),
    )
    assert set(tree.sizes) == {1, 0.5, 0.25}
    elements = CutElements(tree, 1000.0, 0.3)
    triangles, owner = tree.surface
    samples = sample_triangles(triangles, 0.15)
    on = owner[samples.triangles]
    elements.factorize(Springs(on, samples.points, 1e-3 * samples.areas[:, None, None] * np.eye(3)))
    forces = elements.forces(on, samples.points, -unit_normals(triangles)[samples.triangles] * samples.areas[:, None])
    moved = elements.solve(forces[None])[0]
    assert elements.displacements(moved, on, samples.points) == pytest.approx(-4e-4 * samples.points, abs=2e-6)
    stress = elements.stress(moved[None])[0]
    von_mises = equivalent_stress(tree, stress, on, samples.points, 0 * samples.points, 0.3, VON_MISES)[:, 0]
    assert np.average(von_mises, weights=samples.areas) < 1e-3


def test_a_free_surface_has_the_plane_stress_of_the_strain_along_it():
    xx, yy, xy = 100 - 30, 20 - 30, 15  # ν / (1 − ν) of the normal stress of 90 is removed
    matrix = deviator_matrices(np.array([[0, 0, 1]]), 0.25, VON_MISES)[0]
    assert np.sum(([100, 20, 90, 15, 40, -70] @ matrix) ** 2) == pytest.approx(xx**2 - xx * yy + yy**2 + 3 * xy**2)


@pytest.mark.parametrize("side", [1, -1])
def test_both_cusps_where_a_hole_touches_a_plane_are_joined_to_the_material_behind(side):
    hole = Manifold.cylinder(1, 2, 2, 64).translate([side * 2, 0.5, 0])
    cells = cut(Manifold.cube([4, 3, 1]).translate([-2, -1, 0]) - hole, np.zeros(3), 1.0)
    cusps = np.flatnonzero((cells.cubes == [min(side, 0), 0, 0]).all(axis=1))
    assert len(cusps) and np.isin(cusps, cells.links[cells.links[:, 2] == 0, :2]).all()


def test_a_pin_in_a_tube_inside_one_cube_is_a_body_of_its_own():
    def rod(radius):
        return Manifold.cylinder(2.6, radius, radius, 12).translate([0.5, 0.5, 0.2])

    for turn in ([0, 0, 0], [90, 0, 0], [0, 90, 0]):
        solid = rod(0.45) - rod(0.35) + (rod(0.2) - rod(0.1))
        cells = cut(solid.rotate(turn), np.zeros(3), 1.0)
        assert (len(cells), len(cells.links), cells.bodies().max()) == (6, 4, 1)
        halves = cells.halved(np.ones(6, bool))
        assert (len(halves), halves.bodies().max(), halves.rims.sum()) == (48, 1, 0)


def test_the_solve_inverts_the_stiffness_for_more_loads_than_one_pass_takes():
    """The block is thick enough for fronts that are eliminated in several blocks."""
    tree = Octree(cut(Manifold.cube([5.5, 5.3, 5.1]), np.zeros(3), 1.0))
    elements = CutElements(tree, 1000.0, 0.3)
    points = tree.lows[::7] + 0.05
    elements.factorize(Springs(np.arange(len(tree))[::7], points, np.tile(100 * np.eye(3), (len(points), 1, 1))))
    forces = elements.internal_forces(np.random.default_rng(0).normal(size=(9, elements.n_functions, 3)))
    assert np.abs(elements.internal_forces(elements.solver.solve(forces)) - forces).max() < 1e-4 * np.abs(forces).max()
    assert np.abs(elements.internal_forces(elements.solve(forces)) - forces).max() < 1e-9 * np.abs(forces).max()


def test_a_small_contact_has_the_centre_of_its_region():
    vertices, faces = mesh_of(Manifold.cube([9.3, 7.1, 1]))
    samples = Patch(BoxShape(np.array([[2.3, 3.1, 1], [4.3, 5.1, 1]])), 1.0).on_surface(vertices[faces])
    assert samples.areas.sum() == pytest.approx(4, rel=0.01)
    assert np.average(samples.points, 0, samples.areas) == pytest.approx([3.3, 4.1, 1], abs=0.005)


@pytest.mark.parametrize(("width", "is_merged"), [(1.0, True), (0.1, False)])
def test_crowded_samples_are_merged_unless_that_makes_a_line_of_them(width, is_merged):
    samples = sample_triangles(
        np.array([[[0, 0, 0], [1, 0, 0], [1, width, 0]], [[0, 0, 0], [1, width, 0], [0, width, 0]]]), 0.05
    )
    fewer = merge_samples(samples, 0.15, np.zeros(len(samples), int))
    assert (len(fewer) < len(samples) / 5) == is_merged
    assert fewer.areas @ (fewer.points[:, 1] - width / 2) ** 2 == pytest.approx(width**3 / 12, rel=0.03)


@pytest.mark.parametrize("share", [0.03, 0.55, 1])
def test_any_split_of_the_fronts_into_branches_solves_the_same_equations(share, monkeypatch):
    monkeypatch.setattr(
        "mam_mdao.fem.cells.multifrontal.solver._LARGE_FACTORS", 0
    )  # stacks are freed as soon as they can be
    monkeypatch.setattr("mam_mdao.fem.cells.multifrontal.solver._SMALL_BRANCH", share)
    tree = Octree(cut(Manifold.cube([9, 5, 4]), np.zeros(3), 1.0))
    elements = CutElements(tree, 1000.0, 0.3)
    triangles, owner = tree.surface
    samples = sample_triangles(triangles, 1)
    elements.factorize(Springs(owner[samples.triangles], samples.points, 50 * samples.areas[:, None, None] * np.eye(3)))
    wanted = np.random.default_rng(0).normal(size=(9, elements.n_functions, 3))
    assert elements.solver.solve(elements.internal_forces(wanted)) == pytest.approx(wanted, abs=1e-3)
