"""These tests start mpirun themselves."""

import json
import os
import shutil
import signal
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from helpers import COARSE, COMMAND, mam, mam_json, stored
from hypothesis import given
from hypothesis import strategies as st

from mam_mdao.parallel.cuts import cut

MPIRUN = shutil.which("mpirun", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
needs_mpi = pytest.mark.skipif(
    not (find_spec("petsc4py") and find_spec("mpi4py") and MPIRUN), reason="the extra `mpi` is absent; see docs/mpi.md"
)
ON_A_PIN = [
    "--set=domain.cut.0={cylinder={from=[50,0,30], to=[50,15,30], radius=10}}",
    '--set=support.1={surface={at=[50,5,40]}, fix="normal"}',
]
RUN = ("run", *COARSE, "--optimizer=mma")


@pytest.fixture(autouse=True)
def _sharing_cores(monkeypatch):
    """With more ranks than cores, one that waits without yielding slows the others more than tenfold."""
    monkeypatch.setenv("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")


def mpirun(ranks, *command):
    return subprocess.run([MPIRUN, "-n", str(ranks), *map(str, command)], capture_output=True, text=True, timeout=900)


def on_ranks(ranks, *arguments, status=0):
    done = mpirun(ranks, *COMMAND, *arguments, "--json")
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout)


@needs_mpi
@pytest.mark.parametrize("ranks", [2, *(pytest.param(count, marks=pytest.mark.long) for count in (1, 3))])
def test_ranks_agree_with_the_serial_direct_solver(ranks):
    done = mpirun(ranks, sys.executable, "-m", "mpi4py", Path(__file__).with_name("on_ranks.py"), "found.json")
    assert done.returncode == 0, done.stderr
    found = stored(".", "found.json")
    assert found["ranks"] == ranks
    for errors, largest_share in found["models"].values():
        assert all(error <= 1e-6 for error in errors.values()), errors
        assert largest_share <= 1.3 / ranks
    assert all(error <= 1e-5 for error in found["runs"].values()), found["runs"]


@needs_mpi
def test_a_checkpoint_goes_on_with_other_ranks_to_a_serial_run_s_folder():
    # It stops early, since MMA's last steps turn the solvers' difference of 1e-9 into one of 1e-4 on some processors.
    sequential = [*RUN, "--study=sequential", "--optimizer-option=tolerance=1e-3"]
    serial = mam_json(*sequential, "--solver=direct", "--out=serial")
    mam_json(*sequential, "--max-iterations=1", "--out=out", status=3)
    assert on_ranks(2, *sequential, "--max-iterations=2", "--out=out", "--resume", status=3)["iterations"] == 2
    split = on_ranks(3, *sequential, "--solver=petsc", "--out=out", "--resume")
    assert split == stored("out") and split.keys() == serial.keys() and split["solver"] == "petsc"
    assert split["cost"] == pytest.approx(serial["cost"], rel=1e-4)
    assert {path.name for path in Path("out").iterdir()} == {path.name for path in Path("serial").iterdir()}
    assert np.load("out/fields.npz")["density"] == pytest.approx(np.load("serial/fields.npz")["density"], abs=0.02)


@needs_mpi
@pytest.mark.slow
def test_a_printable_part_is_checked_and_holds():
    part = ["--set=design.formulation=printable", "--set=design.volume_fraction=1", "--set=load.0.force=[0,0,-4000]"]
    part += ["--set=domain.box=[80,15,40]", "--set=load.0.box={min=[80,0,0], max=[80,15,10]}"]
    result = on_ranks(2, *RUN, *part, "--study=uniform", "--out=out")
    again = mam_json("evaluate", *COARSE, *part, "--design=out/fields.npz")["as_built"]
    assert result["status"] == "converged" and result["volume_fraction"] < 0.7
    assert result["cost"] == result["as_built"]["cost"]  # it is polished
    assert result["as_built"]["holds"] and again["holds"] and again["cost"] == pytest.approx(result["as_built"]["cost"])


@needs_mpi
def test_a_bolt_is_split_among_ranks():
    cut = "--set=domain.cut.0={cylinder={from=[50,0,30], to=[50,15,30], radius=6.75}}"
    command = ["evaluate", *COARSE, cut, '--set=support.0={surface={at=[50,5,36.75]}, bolt="M12"}', "--density=1"]
    serial, split = mam(*command, "--json"), mpirun(2, *COMMAND, *command, "--solver=petsc", "--json")
    serial, split = (
        {**each["load_cases"][0], **each["as_built"]["bolts"][0]}
        for each in map(json.loads, (serial.stdout, split.stdout))
    )
    for key in ("compliance_nmm", "shear_n"):
        assert split[key] == pytest.approx(serial[key], rel=1e-4)


@needs_mpi
@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--solver=direct"], 2, "use --solver petsc"),
        (
            ON_A_PIN,
            2,
            "cannot be split",
        ),
        (["--set=acceleration.0={inertia_relief=true}"], 2, "inertia relief cannot be split"),
        (["--optimizer=ipopt"], 2, "use mma"),
        (["--petsc-options=-ksp_max_it 1"], 1, "did not converge: DIVERGED_MAX_IT"),
    ],
)
def test_a_refusal_is_said_once(arguments, status, message):
    done = mpirun(2, *COMMAND, *RUN, *arguments)
    assert (done.returncode, done.stderr.count("error: "), done.stdout) == (status, 1, "") and message in done.stderr


@needs_mpi
def test_a_failure_on_one_rank_ends_all():
    Path("faulty.py").write_text(
        "from mam_mdao.cli.main import main\nfrom mam_mdao.structure.simp import Simp\n"
        "from mam_mdao.runtime.ranks import world\n"
        "if world().rank == 1:\n    Simp.compute_partials = lambda *_: 1 / 0\nmain()\n"
    )
    done = mpirun(2, sys.executable, "faulty.py", *RUN)
    assert done.returncode and done.stderr.count("error: ") == 1 and "rank 1: ZeroDivisionError" in done.stderr


@needs_mpi
@pytest.mark.parametrize(
    "work",
    [
        "with contextlib.suppress(ZeroDivisionError):\n    mam_mdao.run(case, solver='petsc')",
        "problem = mam_mdao.build_problem(case, solver='petsc')\nproblem.setup(mode='rev')\nproblem.run_driver()",
    ],
)
def test_a_failure_on_one_rank_ends_a_script_too(work):
    Path("faulty.py").write_text(
        "import contextlib, mam_mdao\nfrom mam_mdao.components import Simp\nfrom mpi4py.MPI import COMM_WORLD\n"
        "if COMM_WORLD.rank == 1:\n    Simp.compute_partials = lambda *_: 1 / 0\n"
        f"case = mam_mdao.load_case('cantilever', {{'domain.element_size': 5}})\n{work}\n"
    )
    done = mpirun(2, sys.executable, "faulty.py")
    assert done.returncode and "ZeroDivisionError" in done.stderr


@needs_mpi
def test_a_split_problem_with_the_user_s_driver_is_evaluated():
    Path("own.py").write_text(
        "import mam_mdao\ncase = mam_mdao.load_case('cantilever', {'domain.element_size': 5})\n"
        "problem = mam_mdao.build_problem(case, solver='petsc', driver=mam_mdao.MMADriver(max_iterations=3))\n"
        "problem.setup(mode='rev')\nproblem.run_driver()\n"
        "result = mam_mdao.evaluate(case, design=problem, solver='petsc')\n"
        "assert problem.driver.iter_count == 4 and abs(result.cost.total / problem['cost'][0] - 1) < 1e-9\n"
    )
    done = mpirun(2, sys.executable, "own.py")
    assert done.returncode == 0, done.stderr


@needs_mpi
def test_ctrl_c_leaves_a_whole_result():
    command = [MPIRUN, "-n", "2", *COMMAND, "run", "cantilever", "--out=out"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if line.split()[:1] == ["1"])
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=300)
    assert stored("out")["status"] == "interrupted"


@needs_mpi
@pytest.mark.slow
def test_compare_and_sweep_spread_their_runs():
    studies = on_ranks(2, "compare", *RUN[1:], "--out=compared")["studies"]
    assert len(studies) == 5 and all(each["feasible"] and each["solver"] != "petsc" for each in studies.values())
    points = on_ranks(2, "sweep", *RUN[1:], "--vary=material.price=80,250")["points"]
    assert points[0]["cost_usd"] < points[1]["cost_usd"] == pytest.approx(studies["concurrent"]["cost"]["total"])


def test_without_the_extra_it_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py.MPI", None)
    done = mam(*RUN, "--solver=petsc")
    assert done.exit_code == 2 and 'pip install ".[mpi]"' in done.stderr


@given(st.tuples(*[st.integers(6, 40)] * 3), st.integers(1, 8))
def test_every_rank_gets_elements_and_every_element_one_rank(shape, ranks):
    cells = np.ones(shape, bool)
    cells[shape[0] // 2 :, :, shape[2] // 2 :] = False
    cuts = cut(cells, ranks)
    if cuts is None:
        assert min(shape) < 4 * ranks
    else:
        counts = [cells[cuts.box(rank)].sum() for rank in range(ranks)]
        assert min(counts) > 0 and counts == np.bincount(cuts.rank_of(np.argwhere(cells))).tolist()
        assert all(not (planes % 2**cuts.levels).any() for planes in cuts.planes)
