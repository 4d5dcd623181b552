"""Small cases and independent references that the tests share."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import skfem
from click.testing import CliRunner
from skfem.models.elasticity import lame_parameters, linear_elasticity

from mam_mdao import MinimumCostModel, case_from_dict
from mam_mdao.cli.main import main
from mam_mdao.fem.voxel.mesh import Mesh
from mam_mdao.geometry.grid import Grid
from mam_mdao.studies import new_problem

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"

BEAM = {
    "name": "beam",
    "domain": {"box": [40, 8, 16], "element_size": 2},
    "support": [{"face": "x-"}],
    "load": [{"box": {"min": [40, 0, 4], "max": [40, 8, 12]}, "force": [0, 0, -2000]}],
    "design": {"polish": False},  # it has tests of its own, and would double the time of the others
}
# Free-form, with a solid and a void region, partial supports, a moment, and two load cases.
ODD = {
    "name": "odd",
    "domain": {"box": [10, 6, 8], "element_size": 2, "cut": [{"box": {"min": [6, 0, 6], "max": [10, 4, 8]}}]},
    "solid": [{"box": {"min": [0, 0, 0], "max": [2, 2, 2]}}],
    "void": [{"sphere": {"center": [5, 3, 3], "radius": 1}}],
    "support": [{"face": "x-"}, {"box": {"min": [4, 0, 0], "max": [6, 6, 0]}, "fix": "y"}],
    "load": [
        {"case": "a", "box": {"min": [10, 0, 0], "max": [10, 6, 2]}, "force": [100, 0, -900], "moment": [500, 0, 0]},
        {"case": "b", "box": {"min": [8, 6, 4], "max": [10, 6, 8]}, "force": [0, 700, 0]},
        {"case": "a", "box": {"min": [4, 0, 0], "max": [6, 2, 0]}, "force": [0, 50, 200]},
    ],
}
PAPER = {"design.formulation": "paper"}
COARSE = (
    "cantilever",
    "--set=domain.element_size=5",
    "--set=design.filter_radius=7.5",
    "--set=design.volume_fraction=0.6",
)
# Two names, and whether one is a slip of the other.
NAMES_OF_LOAD_CASES = [
    ("landing", "landng", True),
    ("landing", "lnading", True),
    ("cruise", "cruize", True),
    ("take off", "take-off", True),
    ("hard landing", "hard landings", True),
    ("LC1", "LC 1", True),
    ("LC1", "LC2", False),
    ("pull +x", "pull -x", False),
    ("shock_x", "shock_y", False),
    ("shockx", "shocky", False),
    ("lift", "left", False),
    ("push", "pull", False),
    ("case II", "case III", False),
    ("1.5 g", "15 g", False),
]
COMMAND = (sys.executable, "-m", "mam_mdao")


def beam(overrides=None):
    return case_from_dict(BEAM, overrides)


def odd(overrides=None):
    return case_from_dict(ODD, overrides)


def shared(name):
    """A file that lies beside the checkout. A test that needs one has the marker `public` or `long`."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"../shared/{name} is absent")
    return path


def random_problem(case, seed=0, solver="direct", **setup):
    """The model, run at a random design."""
    problem = new_problem(MinimumCostModel(case=case, solver=solver))
    problem.setup(**setup)
    random, count = np.random.default_rng(seed), problem.model.structure.mesh.n_elements
    problem["design_density"] = random.uniform(0.05, 1, count) ** 1.5
    problem["design_power"] = random.uniform(1000, 5000, count)
    problem["design_speed"] = random.uniform(20, 42, count)
    if case.design.projection:
        problem["sharpness"] = 4.0
    problem.run_model()
    return problem


def clamped(cells, size=1.0):
    """A mesh, held at x = 0, and two load cases on its far end."""
    mesh = Mesh(Grid(np.zeros(3), size, cells.shape), cells)
    x = mesh.node_positions()[:, 0]
    forces = np.zeros((2, mesh.n_nodes, 3))
    forces[0, x == x.max(), 2] = -1
    forces[1, x == x.max()] = 0.3, 1, 0
    return mesh, np.repeat(x[:, None] == 0, 3, axis=1), forces


def scikit_fem_solve(mesh, modulus, poisson_ratio, fixed, forces):
    """Displacements (cases, nodes, 3), and von Mises stress for a modulus of 1 at the centres (cases, elements)."""
    order = (skfem.ElementHex1.doflocs @ [4, 2, 1]).astype(int)
    grid = skfem.MeshHex(mesh.node_positions().T.copy(), mesh.element_nodes()[:, order].T.copy())
    element = skfem.ElementVector(skfem.ElementHex1())
    basis = skfem.Basis(grid, element, intorder=3)
    lam, mu = lame_parameters(1.0, poisson_ratio)
    form = linear_elasticity(lam, mu).form
    matrix = skfem.BilinearForm(lambda u, v, w: modulus[:, None] * form(u, v, w)).assemble(basis)
    centres = skfem.Basis(grid, element, quadrature=(np.full((3, 1), 0.5), np.ones(1)))
    dofs, displacements, stresses = basis.nodal_dofs.T, [], []
    for nodal in forces:
        right = np.zeros(basis.N)
        right[dofs] = nodal
        solution = skfem.solve(*skfem.condense(matrix, right, D=dofs[fixed]))
        gradient = centres.interpolate(solution).grad[..., 0]
        stress = mu * (gradient + gradient.transpose(1, 0, 2))
        deviator = stress - np.eye(3)[..., None] * np.trace(stress) / 3
        displacements.append(solution[dofs])
        stresses.append(np.sqrt(1.5 * (deviator**2).sum(axis=(0, 1))))
    return np.array(displacements), np.array(stresses)


def mam(*arguments):
    """Run the command in this process."""
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


def mam_json(*arguments, status=0):
    done = mam(*arguments, "--json")
    assert done.exit_code == status, done.stderr
    return json.loads(done.stdout)


def on_two_threads(command):
    """Run a command in a process that may use two threads. This one may not: under xdist, Numba is held to one."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if cores < 2 or _cores_in_quota() < 2:
        pytest.skip("there is only one core")
    environment = os.environ | {"NUMBA_NUM_THREADS": "2", "OMP_WAIT_POLICY": "passive"}
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def _cores_in_quota():
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return int(quota) / int(period)
    except (OSError, ValueError):  # there is no control group, or its quota is "max"
        return np.inf


def stored(folder, name="result.json"):
    return json.loads(Path(folder, name).read_text("utf-8"))
