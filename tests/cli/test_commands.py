import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import COARSE, mam, on_two_threads

from mam_mdao.cli import options
from mam_mdao.drivers.choice import OPTIMIZERS
from mam_mdao.fem.voxel.choice import SOLVERS
from mam_mdao.studies import STUDIES


@pytest.mark.usefixtures("rough_check")
def test_a_paper_run_exits_0_and_says_that_the_part_does_not_hold(tmp_path):
    done = mam("run", *COARSE, "--out", "out")
    assert done.exit_code == 0
    assert "As built, the part does not hold" in done.stdout and "rejects USD" in done.stdout
    assert "(auto)" in done.stderr and "cost USD" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert {"result.json", "fields.npz", "fields.vti", "part.stl", "part.3mf", "history.csv"} <= {
        path.name for path in Path("out").iterdir()
    }
    result = json.loads(Path("out/result.json").read_text("utf-8"))
    assert len(Path("out/history.csv").read_text("utf-8").splitlines()) == result["iterations"] + 2

    assert mam("run", *COARSE, "--out", "out").exit_code == 2
    again = json.loads(mam("evaluate", *COARSE, "--design", "out/fields.npz", "--json").stdout)
    assert (again["status"], again["cost"]) == ("evaluated", pytest.approx(result["cost"]))
    warm = json.loads(
        mam("run", *COARSE, "--start", "out", "--max-iterations", "0", "--optimizer", "mma", "--json").stdout
    )
    assert warm["cost"] == pytest.approx(result["cost"])
    assert mam("export", "out", "--to", "inp").exit_code == 0
    assert Path("out/part.inp").read_text("utf-8").count("*STEP") == 1


def test_an_infeasible_run_exits_3_with_its_files(rough_check):
    done = mam("run", *COARSE, "--set", "design.safety_factor=20", "--optimizer", "mma", "--json")
    assert (done.exit_code, json.loads(done.stdout)["status"]) == (3, "infeasible")
    assert Path("mam-results/cantilever-concurrent/result.json").exists()


@pytest.mark.slow
@pytest.mark.usefixtures("rough_check")
def test_compare():
    done = mam("compare", *COARSE, "--optimizer", "mma", "--out", "out")
    assert done.exit_code == 0 and "A power map saves" in done.stdout
    costs = {
        study: json.loads(Path("out", study, "result.json").read_text("utf-8"))["cost"]["total"] for study in STUDIES
    }
    assert costs["concurrent"] < costs["sequential"] <= costs["structure"]
    first, second = (Path("out", study, "history.csv").read_text("utf-8") for study in ("structure", "sequential"))
    assert second.startswith(first)  # the same rows, to their seconds: the first stage was not run again
    alone = json.loads(mam("run", *COARSE, "--study", "sequential", "--optimizer", "mma", "--json").stdout)
    assert costs["sequential"] == pytest.approx(alone["cost"]["total"], rel=1e-6)
    assert mam("compare", *COARSE, "--out", "out").exit_code == 2
    assert mam("compare", *COARSE, "--out", "out", "--resume").stdout == done.stdout
    savings = json.loads(Path("out/comparison.json").read_text("utf-8"))["saving_over_structure"]
    assert savings["concurrent"] == pytest.approx(1 - costs["concurrent"] / costs["structure"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "cantilever", "--set", "design.safety=3"], "cantilever.toml: design: unknown key 'safety'"),
        (["run", "cantilever", "--set", "support=[]"], "there is no support"),
        (["run", "cantilever", "--set", "oops"], "key.path=value"),
        (["run", "cantilever", "--start", "nowhere"], "fields.npz: cannot be read"),
        (["run", "cantilever", "--out", "text.npz/out"], "cannot be written"),
        (["run", "nothing.toml"], "no such case file"),
        (["evaluate", "cantilever", "--power", "200"], "too low to melt"),
        (["evaluate", "cantilever", "--power", "2 kg"], "wrong unit"),
        (["evaluate", "cantilever", "--density", "nan"], "density: nan is out of range"),
        (["evaluate", "cantilever", "--design", "text.npz"], "not an .npz file"),
        (["evaluate", "cantilever", "--design", "small.npz"], "the shape (60, 6, 24)"),
        (["export", ".", "--to", "inp"], "no readable result.json"),
    ],
)
def test_bad_input_exits_2_and_leaves_nothing(arguments, message, tmp_path):
    Path("text.npz").write_text("text")
    np.savez("small.npz", design_density=np.ones(3), design_power=np.ones(3))
    done = mam(*arguments)
    assert done.exit_code == 2 and message in done.stderr and not done.stdout
    assert sorted(path.name for path in tmp_path.iterdir()) == ["small.npz", "text.npz"]


def test_check_gives_the_design_space_even_without_supports():
    done = mam("check", "cantilever", "--set", "name=[bold]x[/red]")
    assert done.exit_code == 0 and "[bold]x[/red]" in done.stdout and "on 7 nodes around (150, 7.5, 0)" in done.stdout
    done = mam("check", "cantilever", "--set", "support=[]", "--set", "load.0.force=[0,0,0]", "--json")
    document = json.loads(done.stdout)
    assert (done.exit_code, document["elements"], document["envelope_mm3"], len(document["problems"])) == (
        2,
        8640,
        135000,
        2,
    )


def test_every_bundled_case_is_listed_and_valid():
    names = [case["name"] for case in json.loads(mam("cases", "--json").stdout)["cases"]]
    assert "cantilever" in names and "lug" in mam("cases").stdout
    assert [mam("check", name).exit_code for name in names] == [0] * len(names)


def test_help_imports_no_heavy_library_and_lists_the_actual_choices():
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "mam_mdao", "--help"], capture_output=True, text=True, check=True
    )
    assert "click" in imports.stderr and "numba" not in imports.stderr and "openmdao" not in imports.stderr
    assert (tuple(STUDIES), OPTIMIZERS, SOLVERS) == (options.STUDIES, options.OPTIMIZERS, options.SOLVERS)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize(("case", "optimizer"), [("cantilever", "ipopt"), ("lug", "mma")])
@pytest.mark.slow
def test_ctrl_c_leaves_a_complete_result(case, optimizer):
    command = [sys.executable, "-m", "mam_mdao", "run", case, "--optimizer", optimizer, "--out", "out", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if line.split()[0] == "1")
        process.send_signal(signal.SIGINT)
        printed = json.loads(process.communicate()[0])
    assert (process.returncode, printed["status"]) == (130, "interrupted")
    assert json.loads(Path("out/result.json").read_text("utf-8")) == printed


@pytest.mark.slow
def test_a_first_run_has_the_kernels_of_its_check_compiled_beside_it(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    script = """
from mam_mdao.cli import compiling
from mam_mdao.fem.cells.multifrontal.fronts import eliminate
from mam_mdao.runtime.kernels import compiled
import numba, psutil
with compiling.compiling_ahead(None):
    numba.njit(lambda: 0)()
    assert not psutil.Process().children()  # with no cache to meet in, a helper would be of no use
    compiled(lambda: 0)()
    assert psutil.Process().children()[0].wait() == 0
compiling.check_a_block()
assert eliminate.stats.cache_hits and not eliminate.stats.cache_misses
"""
    (tmp_path / "first_run.py").write_text(script)
    done = on_two_threads([sys.executable, tmp_path / "first_run.py"])
    assert done.returncode == 0, done.stderr
