"""The rules of docs/architecture.md."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter

import grimp
import openmdao.api as om
import pytest
from helpers import ROOT, beam, random_problem

from mam_mdao.core import internals
from mam_mdao.requirements import REQUIREMENTS

SOURCE = ROOT / "mam_mdao"


def sources(*folders):
    return {path: path.read_text("utf-8") for folder in folders for path in SOURCE.glob(f"{folder}/**/*.py")}


def test_imports_flow_one_way():
    command = "from importlinter.cli import lint_imports_command as lint; lint(['--no-cache'])"
    done = subprocess.run([sys.executable, "-c", command], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0 and "0 broken" in done.stdout, done.stdout + done.stderr


def test_no_import_cycle():
    """Imports inside functions and under TYPE_CHECKING count too."""
    graph = grimp.build_graph("mam_mdao", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    TopologicalSorter(imports).prepare()  # raises CycleError, which lists the cycle


def test_no_serial_component_mentions_ranks():
    for path, text in sources("shape", "structure", "process", "requirements", "disciplines", "drivers").items():
        assert not re.search(r"(?i)\branks?\b|\bcomm\b|\bmpi\b|\.distributed\b", text), path


def test_the_optimization_loop_names_no_requirement_and_no_driver():
    names = [kind.__name__ for kind in REQUIREMENTS] + ["stress", "displacement", "bead", "melt", "buckl"]
    names += ["MMADriver", "IpoptDriver", "SparseDriver", "Scipy", r"isinstance\(.*(driver|adapter)"]
    for path, text in sources("optimize").items():
        if path.parent.name == "polishing" and path.name != "phase.py":  # these build the geometry of a step
            continue
        code = re.sub(r'(?s)""".*?"""', "", text)
        assert not re.search("|".join(names), code), path


def test_private_names_of_openmdao_are_in_one_module():
    theirs = {
        name
        for each in (
            om.Group(),
            om.ExplicitComponent(),
            om.ImplicitComponent(),
            om.Problem(reports=False),
            om.ScipyOptimizeDriver(),
            om.pyOptSparseDriver,
        )
        for name in dir(each)
        if re.match("_[a-z]", name)
    }
    assert {"_linearize", "_designvars"} <= theirs
    for path, text in sources(".").items():
        if path.is_relative_to(SOURCE / "fem"):  # it cannot import OpenMDAO, and has names of its own that look alike
            continue
        nodes = list(ast.walk(ast.parse(text)))
        used = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
        used |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        assert path == SOURCE / "core/internals.py" or not used & theirs, (path, used & theirs)


def test_another_version_of_openmdao_gets_its_own_transfers(monkeypatch):
    lean = random_problem(beam())
    monkeypatch.setattr(internals, "KNOWN_VERSIONS", ())
    plain = random_problem(beam())
    assert type(plain.model._transfers["fwd"][None]) is not type(lean.model._transfers["fwd"][None])
    ours, theirs = (
        each.compute_totals("stress_excess", "design_density", return_format="array") for each in (lean, plain)
    )
    assert ours == pytest.approx(theirs, rel=1e-9, abs=1e-14)
