"""What only large grids reach: the threaded kernels, OpenMDAO's lean vectors, and a thin grey start."""

import sys

import numpy as np
import openmdao.api as om
import pytest
from helpers import ROOT, beam, on_two_threads

import mam_mdao
from mam_mdao.core import internals


def cantilever(side, force, **design):
    return mam_mdao.case_from_dict(
        {
            "domain": {"box": [2 * side, side, side], "element_size": 1},
            "support": [{"face": "x-"}],
            "load": [{"box": {"min": [2 * side, 0, 0], "max": [2 * side, side, 0]}, "force": [0, 0, -force]}],
            "design": design,
        }
    )


def test_the_first_steps_under_a_light_load_keep_the_load_path(rough_check):
    case = cantilever(14, 85, formulation="paper", volume_fraction=0.12, filter_radius=2.56)
    history = mam_mdao.run(case, optimizer="mma", max_iterations=20).history
    compliance = np.array([row.compliance_nmm for row in history])
    assert (compliance[1:] < 10 * compliance[:-1]).all()
    assert history[-1].cost < 0.8 * history[0].cost


def test_lean_vectors_give_the_same_totals_before_and_after_their_memory_is_shed(monkeypatch):
    monkeypatch.setattr(internals, "_BLOCK", 64)
    lean, plain = (mam_mdao.build_problem(beam(), optimizer="mma") for _ in range(2))
    internals.set_up_lean(lean)
    plain.setup(mode="rev")
    for density in (0.7, 0.4):
        for problem in (lean, plain):
            problem["design_density"] = density
            problem.run_model()
        ours, theirs = (each.compute_totals(return_format="array") for each in (lean, plain))
        assert np.array_equal(ours, theirs) and ours.any(axis=1).all()
        internals.shed(lean)
        assert np.array_equal(lean["stress"], plain["stress"])


class Sag(mam_mdao.Discipline):
    def system(self, structure):
        shape = 1, structure.mesh.n_nodes, 3
        return om.ExecComp(
            "sag = sum(displacement**2)", displacement={"shape": shape, "units": "mm"}, do_coloring=False
        )


@pytest.mark.parametrize(("penalty", "disciplines", "skips"), [(3, [], True), (1, [], False), (3, [Sag()], False)])
def test_the_void_is_solved_where_its_strain_counts(monkeypatch, rough_check, penalty, disciplines, skips):
    asked = []
    monkeypatch.setattr("mam_mdao.structure.state.State.omit_void", lambda state: asked.append(state))
    case = cantilever(3, 10, formulation="paper", penalty=penalty)
    mam_mdao.run(case, optimizer="mma", max_iterations=0, disciplines=disciplines)
    assert bool(asked) == skips


def assert_threads_agree():
    def after_some_steps(threads):
        with mam_mdao.runtime.resources.use_threads(threads) as count:
            problem = mam_mdao.build_problem(cantilever(28, 9000), optimizer="mma", max_iterations=3)
            problem.setup(mode="rev")
            problem.run_driver()
        assert count == threads
        return problem["design_density"]

    alone, first, second = map(after_some_steps, (1, 2, 2))
    assert np.array_equal(first, second)
    assert np.abs(first - alone).max() < 1e-4 < np.ptp(alone)


@pytest.mark.slow
def test_two_threads_repeat_to_the_bit_and_agree_with_one(monkeypatch):
    monkeypatch.chdir(ROOT / "tests")
    script = "from optimize import test_large_grids; test_large_grids.assert_threads_agree()"
    done = on_two_threads([sys.executable, "-c", script])
    assert done.returncode == 0, done.stderr
