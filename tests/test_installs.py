"""Installs as people make them: with old libraries, read-only, and on other platforms."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from helpers import ROOT
from projects import cube, link, mesh, model, saved

pytestmark = pytest.mark.slow
IS_ROOT = hasattr(os, "geteuid") and os.geteuid() == 0


def uv(*arguments, **environment):
    done = subprocess.run(
        [sys.executable, "-m", "uv", *arguments], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def public_folder():
    """Other users cannot enter pytest's own."""
    folder = Path(tempfile.mkdtemp())
    folder.chmod(0o755)
    yield folder
    subprocess.run(["chmod", "-R", "u+w", folder], check=True)
    shutil.rmtree(folder)


@pytest.mark.skipif(sys.platform == "win32", reason="takes rights away as POSIX does")
def test_the_lowest_versions_run_read_only_and_without_a_home(public_folder):
    # Root can write anywhere, so it runs as nobody, who may be unable to reach root's own Python.
    python = "/usr/bin/python3" if IS_ROOT else sys.executable
    if not Path(python).exists() or subprocess.run([python, "-c", "import tomllib"]).returncode:
        pytest.skip("the system has no Python 3.11 for another user to run")
    install = public_folder / "install"
    work = public_folder / "work"
    uv("venv", "--python", python, install)
    options = ["--resolution=lowest-direct", "--only-binary=:all:", "--no-binary=mam-mdao", "--link-mode=copy"]
    uv("pip", "install", "--python", install, *options, "--refresh-package=mam-mdao", f"{ROOT}[step]")
    subprocess.run(["chmod", "-R", "a+rX,a-w", install], check=True)
    work.mkdir()
    work.chmod(0o777)

    def mam(*arguments):
        user = {"user": 65534, "group": 65534, "extra_groups": []} if IS_ROOT else {}
        threads = {name: value for name, value in os.environ.items() if name.endswith("_NUM_THREADS")}
        environment = {"PATH": os.defpath, "HOME": str(install)} | threads
        command = [install / "bin/mam", *arguments, "--json"]
        done = subprocess.run(command, cwd=work, env=environment, capture_output=True, text=True, **user)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    inch = saved(model([mesh(1, cube(1))], [link("item", 1)], "inch"), name=work / "inch.3mf")
    assert mam("quote", inch)["volume_mm3"] == pytest.approx(25.4**3)
    assert mam("quote", shutil.copy(ROOT / "examples/hanger.step", work))["volume_mm3"] > 1000
    result = mam("run", "lug", "--out=out")
    assert result["status"] == "converged" and result["as_built"]["holds"] and (work / "out/report.html").exists()
    assert not list(install.rglob("*.nbi"))


@pytest.mark.parametrize(
    "platform", ["x86_64-apple-darwin", "aarch64-apple-darwin", "x86_64-pc-windows-msvc", "aarch64-manylinux_2_28"]
)
def test_the_lock_has_wheels_for(platform):
    wanted = [ROOT / "pyproject.toml", "--extra=step", "-c", ROOT / "requirements.lock", "--only-binary=:all:"]
    target = ["--python-platform", platform, "--python-version=3.11"]
    assert "numba==" in uv("pip", "compile", *wanted, *target, MACOSX_DEPLOYMENT_TARGET="14.0")
