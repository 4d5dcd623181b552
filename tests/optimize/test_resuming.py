import contextlib
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import CASES, COARSE, COMMAND, PAPER, beam, mam, mam_json, stored

import mam_mdao
from mam_mdao.optimize import checkpoint
from mam_mdao.runtime.folders import locked_folder

pytestmark = pytest.mark.usefixtures("rough_check")

RUNS = {
    "paper": (PAPER | {"load.0.force": [0, 0, -9000], "design.volume_fraction": 0.8}, {"study": "sequential"}),
    "coarse to fine": (
        PAPER | {"load.0.force": [0, 0, -9000], "design.volume_fraction": 0.8},
        {"study": "uniform", "coarse_levels": 1},
    ),
    "printable": ({"load.0.max_displacement": 0.5}, {"study": "sequential"}),
}


def rows(result):
    return [(row.iteration, row.stage, row.cost, row.violation) for row in result.history]


def run_keeping_checkpoints(monkeypatch, case, **settings):
    kept = []

    def keep(event):
        if Path("live.npz").exists():
            kept.append(Path("live.npz").rename(f"{len(kept)}.npz"))

    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "_INTERVAL_FACTOR", 0)
        return mam_mdao.run(case, **settings, checkpoint="live.npz", progress=keep), kept


@pytest.mark.parametrize("name", [pytest.param(x, marks=pytest.mark.slow if x == "printable" else ()) for x in RUNS])
def test_mma_goes_on_to_the_same_bits(name, monkeypatch):
    case, settings = beam(RUNS[name][0]), RUNS[name][1] | {"optimizer": "mma", "solver": "multigrid"}
    unbroken, kept = run_keeping_checkpoints(monkeypatch, case, **settings)
    for path in (kept[len(kept) // 4], kept[2 * len(kept) // 3], kept[-1]):
        events = []
        resumed = mam_mdao.run(case, **settings, checkpoint=path, resume=True, progress=events.append)
        assert any("resuming after" in str(event) for event in events)
        assert rows(resumed) == rows(unbroken) and resumed.state_solves == unbroken.state_solves
        assert resumed.as_built == unbroken.as_built and np.array_equal(resumed.design.density, unbroken.design.density)


def test_a_run_is_not_resumed_once_its_geometry_file_has_changed():
    """The new file has a hole that is too small to change a voxel."""
    limits = CASES / "faults" / "limits"
    shutil.copy(limits / "space.toml", ".")
    shutil.copy(limits / "space_old.stl", "space.stl")
    settings = {"optimizer": "mma", "max_iterations": 2}
    old = mam_mdao.run(mam_mdao.load_case("space.toml"), checkpoint="run.npz", **settings)
    old.save("out")
    shutil.copy(limits / "space_new.stl", "space.stl")
    with pytest.raises(mam_mdao.InputError, match="other contents in a geometry file"):
        mam_mdao.run(mam_mdao.load_case("space.toml"), checkpoint="run.npz", resume=True, **settings)
    refused = mam("run", "space.toml", "--out=out", "--resume")
    assert refused.exit_code == 2 and "--overwrite" in refused.stderr


def test_ipopt_goes_on_from_a_warm_start(monkeypatch):
    case = beam(RUNS["paper"][0])
    unbroken, kept = run_keeping_checkpoints(monkeypatch, case, optimizer="ipopt")
    events = []
    resumed = mam_mdao.run(
        case, optimizer="ipopt", checkpoint=kept[2 * len(kept) // 3], resume=True, progress=events.append
    )
    assert any("resuming after" in str(event) for event in events)
    half = len(unbroken.history) // 2
    assert resumed.history[:half] == unbroken.history[:half]  # to their seconds, so they were not run again
    assert resumed.status == "converged" and resumed.cost.total == pytest.approx(unbroken.cost.total, rel=0.005)
    assert resumed.iterations < 1.5 * unbroken.iterations


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.slow
@pytest.mark.parametrize("kills", [5, pytest.param(20, marks=pytest.mark.long)])
def test_a_run_killed_at_random_moments_resumes_to_the_unbroken_result(kills):
    """Each kill falls at a random moment of the iterations, a checkpoint or the saving."""
    arguments = ["run", *COARSE, "--optimizer=mma", "--solver=multigrid", "--study=sequential", "--threads=1"]
    unbroken, chance = mam_json(*arguments, "--out=unbroken"), random.Random(0)
    with subprocess.Popen(
        [sys.executable, Path(__file__).with_name("killable.py"), *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])},
    ) as server:

        def start(folder):
            print(folder, file=server.stdin, flush=True)
            return int(server.stdout.readline()), time.monotonic()

        _, started = start("timed")
        server.stdout.readline()
        duration, killed = time.monotonic() - started, 0
        while killed < kills:
            process, _ = start("out")
            time.sleep(chance.uniform(0, duration))
            with contextlib.suppress(ProcessLookupError):
                os.kill(process, signal.SIGKILL)
            killed += int(server.stdout.readline()) == signal.SIGKILL
            resumed = mam_json(*arguments, "--out=out", "--resume")
            assert resumed | {"seconds": 0} == unbroken | {"seconds": 0}
            assert Path("out/part.stl").read_bytes() == Path("unbroken/part.stl").read_bytes()
            assert sorted(os.listdir("out")) == sorted(os.listdir("unbroken"))  # noqa: PTH208
            shutil.rmtree("out")
        server.stdin.close()


def test_a_stopped_run_is_kept_and_only_its_own_case_resumes_it():
    run = ["run", *COARSE, "--optimizer=mma", "--out=out"]
    assert mam_json(*run, "--max-iterations=1", status=3)["status"] == "iteration_limit"
    before = Path("out/checkpoint.npz").read_bytes()
    for more, message in (
        ([], "go on with --resume"),
        (["--resume", "--set=material.price=80"], "checkpoint of another case"),
        (["--resume", "--study=structure"], "a run with --study concurrent"),
    ):
        done = mam(*run, *more)
        assert done.exit_code == 2 and message in done.stderr
    assert Path("out/checkpoint.npz").read_bytes() == before
    Path("out/checkpoint.npz").write_bytes(before[:500])
    assert "it is damaged" in mam(*run, "--resume").stderr
    Path("out/checkpoint.npz").write_bytes(before)
    finished = mam_json(*run, "--resume")
    assert finished["status"] == "converged" and not Path("out/checkpoint.npz").exists()
    assert mam_json(*run, "--resume") == finished
    assert "result of another case" in mam(*run, "--resume", "--set=material.price=80").stderr
    assert stored("out") == finished


def test_two_runs_cannot_share_a_folder():
    with locked_folder(Path("out")):
        done = subprocess.run(
            [*COMMAND, "run", "cantilever", "--out=out", "--overwrite"], capture_output=True, text=True
        )
    assert done.returncode == 2 and "another run is using it" in done.stderr
