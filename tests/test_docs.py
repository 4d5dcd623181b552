"""The examples of the README and the docs, run without changes.

A block that starts with a comment such as `# arm.toml` is written to that file. Blocks marked `bash` are not run: they
are installs, development commands and a Slurm job. .ci/run runs the README's test command.
"""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
import trimesh
from helpers import ROOT, mam

from mam_mdao.runtime.version import __version__

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PATH = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def blocks(page):
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page.read_text("utf-8"))


def commands(page):
    return [line for kind, text in blocks(page) if kind == "sh" for line in text.splitlines()]


EXAMPLES = [
    page for page in PAGES if any(kind == "python" or re.search(r"\bmam ", text) for kind, text in blocks(page))
]
# The README's run is also that of a fresh install, below, and tests/sweeps has shorter runs of each kind of sweep.
MARKS = dict.fromkeys(("commands", "printable", "python", "tutorial"), pytest.mark.slow)
MARKS |= dict.fromkeys(("README", "sweeps"), pytest.mark.long)
SCRIPTS = [line for page in PAGES for line in commands(page) if line.startswith("python ")]


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, id=page.name, marks=MARKS.get(page.stem, ())) for page in EXAMPLES],
)
def test_examples(page, request):
    if page.stem != "tutorial":  # its hanger needs polishing to round the creases at its rings
        request.getfixturevalue("unpolished")
    if page.stem not in ("README", "tutorial"):
        request.getfixturevalue("rough_check")
    trimesh.creation.box(bounds=[[0, 0, 0], [60, 12, 30]]).export("part.stl")
    shutil.copytree(ROOT / "examples", "examples")
    names = {"__name__": __name__}
    for kind, text in blocks(page):
        if kind == "python":
            exec(text, names)
        elif named := re.match(r"# (\w+\.(toml|csv))\n", text):
            Path(named[1]).write_text(text, "utf-8")
        for line in text.splitlines() if kind == "sh" else ():
            if line.startswith("mpirun"):
                if not find_spec("petsc4py"):
                    pytest.skip("the extra `mpi` is absent; see docs/mpi.md")
                subprocess.run(shlex.split(line), env=os.environ | PATH, check=True, timeout=900)
            elif arguments := re.search(r"(?:^|/)mam (.*)", line):
                done = mam(*shlex.split(arguments[1]))
                assert done.exit_code == 0, f"{line}\n{done.stderr}"
                assert arguments[1] != "run lug" or "As built, the part holds" in done.stdout


@pytest.mark.long
@pytest.mark.parametrize("line", SCRIPTS)
def test_scripts(line):
    if "ranks" in line and not find_spec("petsc4py"):
        pytest.skip("the extra `mpi` is absent; see docs/mpi.md")
    subprocess.run([sys.executable, ROOT / line.split()[1]], check=True)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="the install commands use POSIX paths")
@pytest.mark.parametrize("source", ["README", *(pytest.param(x, marks=pytest.mark.long) for x in ("wheel", "git"))])
def test_a_fresh_install_runs_a_bundled_case(source):
    subprocess.run(["git", "clone", "-q", ROOT, "clone"], check=True)
    if source == "README":
        subprocess.run(commands(PAGES[0])[0], shell=True, cwd="clone", check=True)
        assert list(Path("clone/mam-results").glob("*/part.stl"))
        return
    subprocess.run([sys.executable, "-m", "venv", "fresh"], check=True)
    wanted = f"git+{Path('clone').resolve().as_uri()}"
    if source == "wheel":
        subprocess.run(["fresh/bin/pip", "wheel", "-q", "--no-deps", "./clone"], check=True)
        wanted = next(Path().glob("*.whl"))
    subprocess.run(
        ["fresh/bin/pip", "install", "-q", "--only-binary=:all:", "--no-binary=mam-mdao", wanted], check=True
    )
    shutil.rmtree("clone")
    subprocess.run(["fresh/bin/mam", "run", "cantilever", "--out", "out"], check=True)
    assert Path("out/report.html").stat().st_size > 1e6


def test_the_changelog_starts_with_this_version():
    assert re.search(r"(?m)^## (\S+)", (ROOT / "CHANGELOG.md").read_text("utf-8"))[1] == __version__


def test_the_targets_of_links_exist():
    for page in [*PAGES, ROOT / "CHANGELOG.md", ROOT / "examples/README.md"]:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


@pytest.mark.parametrize(
    ("script", "function", "made"), [("make_api", "page", "api.md"), ("make_xdsm", "drawing", "images/xdsm.svg")]
)
def test_generated_pages_are_current(script, function, made):
    text = runpy.run_path(str(ROOT / f"docs/{script}.py"))[function]()
    assert text == (ROOT / "docs" / made).read_text("utf-8"), f"run python docs/{script}.py"
