"""Numba's cache on disk follows the content of every source that can be compiled into a kernel."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import grimp
import pytest
from helpers import ROOT

from mam_mdao.runtime.kernels import sources_of

FILES = {
    "__init__.py": "",
    "runtime/__init__.py": "",
    "unrelated.py": "",
    "constants.py": "FACTOR = 2\n",
    "helper.py": """
from mam_mdao import constants
from mam_mdao.runtime.kernels import inlined

@inlined
def scaled(x):
    return constants.FACTOR * x + 1
""",
    "loops.py": """
from mam_mdao.helper import scaled
from mam_mdao.runtime.kernels import compiled

@compiled
def kernel(x):
    return scaled(x)
""",
}


@pytest.fixture
def package():
    """A package of our name in the current folder, with the real kernels.py and one small kernel."""
    folder = Path("mam_mdao")
    (folder / "runtime").mkdir(parents=True)
    shutil.copy(ROOT / "mam_mdao/runtime/kernels.py", folder / "runtime")
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return folder


def call_kernel(cache_folder):
    """The kernel's value in a new process, and whether the kernel came from the cache."""
    script = "from mam_mdao.loops import kernel; print(kernel(10), len(kernel.stats.cache_hits))"
    environment = os.environ | {"NUMBA_CACHE_DIR": cache_folder, "PYTHONPATH": str(Path.cwd())}
    done = subprocess.run([sys.executable, "-B", "-c", script], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    value, hits = map(int, done.stdout.split())
    return value, hits > 0


def edit(path, old, new):
    """Change the content of a file, and keep its time."""
    times = path.stat()
    path.write_text(path.read_text().replace(old, new))
    os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))


def test_a_kernel_is_recompiled_only_when_a_source_of_it_changes(package):
    assert call_kernel("") == (21, False)
    (package / "unrelated.py").write_text("changed = True\n")
    os.utime(package / "helper.py", (0, 0))
    assert call_kernel("") == (21, True)
    edit(package / "helper.py", "+ 1", "+ 5")
    assert call_kernel("") == (25, False)
    assert len(list(package.glob("__pycache__/*.nb[ic]"))) == 2  # one index and one kernel


def test_a_constant_two_imports_away_counts_and_numba_cache_dir_is_cleaned(package):
    assert call_kernel("cache") == (21, False)
    edit(package / "constants.py", "2", "3")
    assert call_kernel("cache") == (31, False)
    assert len(list(Path("cache").rglob("*.nb[ic]"))) == 2 and not list(package.rglob("*.nb[ic]"))


def test_the_sources_of_each_kernel_include_all_that_its_module_imports():
    def file_of(module):
        path = ROOT.joinpath(*module.split("."))
        return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")

    graph = grimp.build_graph("mam_mdao", exclude_type_checking_imports=True, cache_dir=None)
    modules = graph.find_modules_that_directly_import("mam_mdao.runtime.kernels")
    assert len(modules) > 10
    for module in modules:
        assert set(map(file_of, graph.find_upstream_modules(module))) <= sources_of(file_of(module)), module
