"""Pressures, pins, remote forces, masses and accelerations in the check, against closed forms."""

import numpy as np
import pytest
from manifold3d import Manifold
from second_opinion import calculix, needs_calculix
from solids import every_load, hole, link, saved, verified, wedge

import mam_mdao
from mam_mdao.geometry.shapes import mesh_of

MODULUS = 1e5
DENSITY = 4.5e-6
GRAVITY = 9.80665  # N on 1 kg
WALL = {"face": "x-"}


def test_a_thick_tube_under_inner_pressure():
    """Lamé's solution, with open ends. It is held on three planes only, so that it is free to swell."""
    tube = hole(0, 0, 12, 6) - hole(0, 0, 6, 6)
    quarter = tube ^ Manifold.cube([20, 6, 20])
    support = [{"face": side, "fix": "normal"} for side in ("x-", "y-", "z-")]
    result = verified(quarter, 1, support=support, load=[{"surface": {"at": [4.2, 3, 4.3]}, "pressure": 100}])
    found = result.as_built.load_cases[0]
    hoop = 100 * (12**2 + 6**2) / (12**2 - 6**2)
    assert found.surface_stress_mpa == pytest.approx(np.sqrt(hoop**2 + 100 * hoop + 100**2), rel=0.05)
    assert found.displacement_mm == pytest.approx(6 * (hoop + 0.3 * 100) / MODULUS, rel=0.05)
    assert result.load_cases[0].compliance_nmm == pytest.approx(100 * 18 * np.pi * found.displacement_mm, rel=0.05)
    assert np.array(found.reactions_n) == pytest.approx(np.diag([-3600, 0, -3600]), abs=1e-2)


def test_a_beam_under_its_own_weight():
    result = verified(Manifold.cube([100, 6, 6]), 1.5, support=[WALL], acceleration=[{"vector": [0, 0, "-1 g"]}])
    found = result.as_built.load_cases[0]
    weight = DENSITY * 36 * GRAVITY  # of each mm
    stiffness = MODULUS * 6**4 / 12
    assert found.displacement_mm == pytest.approx(weight * 100**4 / (8 * stiffness), rel=0.05)
    assert found.surface_stress_mpa == pytest.approx(weight * 98.5**2 / 2 / 36, rel=0.05)
    assert found.compliance_nmm == pytest.approx(weight**2 * 100**5 / (20 * stiffness), rel=0.05)  # of the cubes
    assert result.load_cases[0].force_n == pytest.approx([0, 0, -100 * weight])
    assert found.reaction_moments_nmm == [pytest.approx([0, -weight * 100**2 / 2, 0], abs=1e-5)]


def test_a_carried_mass_has_weight_and_inertia_but_no_cost():
    beam = Manifold.cube([60, 6, 4])
    tables = {"support": [WALL], "acceleration": [{"vector": [0, 0, "-2 g"]}]}
    bare = verified(beam, 2, **tables).as_built
    built = verified(
        beam, 2, mass=[{"face": "x+", "mass": 1, "point": [80, 3, 2], "inertia": [0, 0, 0]}], **tables
    ).as_built
    flexibility = (80**3 - 20**3) / (3 * MODULUS * 6 * 4**3 / 12)
    assert built.first_frequency_hz == pytest.approx(np.sqrt(1000 / flexibility) / (2 * np.pi), rel=0.03)
    assert built.load_cases[0].surface_stress_mpa == pytest.approx(2 * GRAVITY * 78 / 16, rel=0.05)
    assert (built.cost, built.mass_kg) == (bare.cost, bare.mass_kg)


def test_a_remote_force_equals_its_force_and_moment():
    force = [30, -50, 80]
    loads = [
        {"case": "remote", "face": "x+", "force": force, "point": [50, 9, -4]},
        {"case": "near", "face": "x+", "force": force, "moment": np.cross([20, 5, -8], force).tolist()},
    ]
    remote, near = verified(Manifold.cube([30, 8, 8]), 2, support=[WALL], load=loads).as_built.load_cases
    for name in ("compliance_nmm", "utilization", "surface_stress_mpa", "displacement_mm", "reaction_moments_nmm"):
        assert np.ravel(getattr(remote, name)) == pytest.approx(np.ravel(getattr(near, name)), rel=1e-4, abs=1e-4)


def test_a_pin_loads_its_hole_more_than_an_even_force_does():
    """Another code, with quadratic tetrahedra finds a mean of 224.7 MPa within 0.75 mm under the pin."""
    plate = Manifold.cube([60, 6, 24]) - hole(36, 12, 6, 6)
    force = {"surface": {"at": [36, 1.5, 18]}, "force": [7200, 0, 0]}
    loads = [force | {"case": "pin"}, force | {"case": "even", "bearing": False}]
    pin, even = verified(plate, 1.5, support=[WALL], load=loads).as_built.load_cases
    assert 1 <= pin.surface_stress_mpa / 224.7 <= 1.06
    assert pin.surface_stress_mpa > 1.3 * even.surface_stress_mpa


def test_a_pin_that_is_free_to_turn_takes_no_moment():
    bar = Manifold.cube([60, 4, 14]) - hole(8, 7, 3.5, 4) - hole(52, 7, 3.5, 4)
    support = [{"surface": {"at": [x, 2, 10.5]}, "fix": "normal"} for x in (8, 52)] + [{"face": "y-", "fix": "y"}]
    load = {"box": {"min": [17, 0, 14], "max": [21, 4, 14]}, "force": [0, 0, -1000]}
    found = verified(bar, 2, support=support, load=[load]).as_built.load_cases[0]
    assert np.array(found.reactions_n)[:, 2] == pytest.approx([750, 250, 0], abs=0.5)
    assert np.array(found.reaction_moments_nmm)[:2, 1] == pytest.approx([0, 0], abs=20)


@pytest.fixture
def all_at_once():
    """One more support clamps some material, with its weight and a part of the mass's face."""
    clamp = {"box": {"min": [0, 0, 0], "max": [5, 8, 3]}, "cases": ["shock"]}
    return mam_mdao.verify(saved(link()), every_load({"support.2": clamp}))


def test_reactions_balance_the_loads(all_at_once):
    built = all_at_once.as_built
    vertices, faces = mesh_of(link())
    volumes = np.linalg.det(vertices[faces]) / 6
    centroid = volumes @ vertices[faces].sum(axis=1) / 4 / volumes.sum()

    def weights(vector):
        return [(centroid, DENSITY * volumes.sum() * GRAVITY * vector), ([20, 4, -10], 0.5 * GRAVITY * vector)]

    applied = {
        "guided": [([16, 4, 8], [300, 100, 2000])],
        "free": [([28, 4, 14], [-96, 0, -192]), ([50, 10, 6], [0, 50, -100]), *weights(np.array([0, 20, -50]))],
        "shock": weights(np.array([90, 0, 40])),
    }
    for stated, found in zip(all_at_once.load_cases, built.load_cases, strict=True):
        points, forces = map(np.array, zip(*applied[found.name], strict=True))
        size = np.linalg.norm(forces.sum(axis=0))
        assert stated.force_n == pytest.approx(forces.sum(axis=0), abs=1e-6 * size)
        assert np.sum(found.reactions_n, axis=0) == pytest.approx(-forces.sum(axis=0), abs=1e-6 * size)
        moments = np.cross(built.support_centres_mm, found.reactions_n) + found.reaction_moments_nmm
        assert moments.sum(axis=0) == pytest.approx(-np.cross(points, forces).sum(axis=0), abs=1e-6 * size * 32)
    holding = [[any(force) for force in each.reactions_n] for each in built.load_cases]
    assert holding == [[True, True, False], [True, False, False], [True, False, True]]
    assert np.cross(built.load_cases[0].reactions_n[1], [1, 0, 2]) == pytest.approx([0, 0, 0], abs=1e-3)


@needs_calculix
def test_calculix_repeats_the_figures_of_the_cubes(all_at_once):
    ours = [(each.compliance_nmm, each.utilization) for each in all_at_once.as_built.load_cases]
    assert np.array(calculix(all_at_once.save("out"))) == pytest.approx(np.array(ours), rel=1e-3)


def test_a_part_that_lacks_the_face_of_a_pressure_or_a_pin_does_not_hold():
    pressed = {"support": [WALL], "load": [{"surface": {"at": [30, 6, 15]}, "pressure": 0.1}]}
    pinned = {"support": [WALL], "load": [{"surface": {"at": [16, 4, 12]}, "force": [10, 0, 0], "bearing": True}]}
    for room, tables in ((wedge(), pressed), (link(), pinned)):
        built = verified(room, 2, room ^ Manifold.cube([15, 12, 30]), **tables).as_built
        assert not built.holds and "does not join all of load.0" in built.failures[0]
