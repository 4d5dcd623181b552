import io

import numpy as np
import pytest
import trimesh
from helpers import beam
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from mam_mdao.geometry.files.stl import stl_bytes
from mam_mdao.geometry.level_set.surface import SurfaceBuilder
from mam_mdao.geometry.voxels.space import design_space

HOLE = {"from": [30, -1, 8], "to": [30, 9, 8], "radius": 3}
RING = {"from": [30, 0, 8], "to": [30, 8, 8], "radius": 7}
SPACE = design_space(
    beam({"domain.cut": [{"cylinder": HOLE}], "solid": [{"cylinder": RING}], "domain.element_size": 1})
)


def exported(level):
    cells = SPACE.domain & ((level >= 0.5) | SPACE.solid)
    surface = SurfaceBuilder(SPACE).build(level, cells)
    return trimesh.load_mesh(io.BytesIO(stl_bytes(surface.vertices, surface.faces)), file_type="stl"), cells


@given(st.integers(0, 10**6), st.sampled_from([0, 0.7, 2]), st.booleans())
def test_any_field_gives_a_closed_surface_inside_the_design_space(seed, blur, binary):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=SPACE.grid.shape), blur)
    mesh, _ = exported((noise > 0) * 1.0 if binary else np.clip(0.5 + 0.3 * noise / noise.std(), 0, 1))
    assert mesh.is_watertight and mesh.is_winding_consistent and mesh.volume > 0
    assert (mesh.bounds[0] > -1e-3).all() and (mesh.bounds[1] < np.array([40, 8, 16]) + 1e-3).all()
    assert np.hypot(mesh.vertices[:, 0] - 30, mesh.vertices[:, 2] - 8).min() > 2.99


def test_a_solid_region_keeps_its_exact_faces():
    mesh, _ = exported(np.zeros(SPACE.grid.shape))
    radii = np.hypot(mesh.vertices[:, 0] - 30, mesh.vertices[:, 2] - 8)
    assert np.minimum(np.abs(radii - 3), np.abs(radii - 7)).max() < 5e-3
    assert mesh.volume == pytest.approx(np.pi * (49 - 9) * 8, rel=2e-3)


def test_the_volume_is_that_of_the_elements():
    height = np.indices(SPACE.grid.shape)[2] + 0.5
    mesh, cells = exported(np.clip(0.5 + 0.25 * (5.3 - height), 0, 1))
    assert mesh.volume == pytest.approx(cells.sum(), rel=0.03)
