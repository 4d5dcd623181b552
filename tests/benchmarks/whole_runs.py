"""Time `mam run` as a user waits for it, beside release 0.1.0: the whole process, and its peak of memory.

    python tests/benchmarks/whole_runs.py [lug] [ge] [grids] [light] [--stl FILE] [--threads N]

Both versions are installed afresh, the release from git. The GE bracket needs its STL file; see docs/loads.md. Leave
the machine idle. All of it takes about an hour.
"""

import argparse
import csv
import json
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from cantilever import document

ROOT = Path(__file__).resolve().parents[2]
RELEASE = "108276c"


@dataclass(frozen=True)
class Run:
    seconds: float
    gigabytes: float
    result: dict
    steps: np.ndarray  # the seconds of each iteration
    compliance: np.ndarray

    @property
    def iteration(self):
        return self.steps[1:10].mean()


class Version:
    def __init__(self, name, requirement, folder, threads):
        self.name = name
        self._folder = folder / name
        self._options = ["--threads", str(threads)] if threads else []
        subprocess.run([sys.executable, "-m", "venv", self._folder], check=True)
        install = ["install", "-q", "--disable-pip-version-check", "-c", ROOT / "requirements.lock", requirement]
        subprocess.run([self._folder / "bin/pip", *install], check=True, capture_output=True)

    def forget_kernels(self):
        for path in self._folder.rglob("*.nb[ic]"):
            path.unlink()

    def run(self, label, case, *options):
        """`case` is the name of a bundled one, or a document."""
        out = self._folder / "out"
        if isinstance(case, dict):
            path = self._folder / "case.toml"
            path.write_text("\n".join(f"{key} = {inline(value)}" for key, value in case.items()))
            case = path
        command = [self._folder / "bin/mam", "run", case, "--out", out, "--overwrite", *options, *self._options]
        (out / "result.json").unlink(missing_ok=True)
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, cwd=self._folder)
        peak = os.wait4(process.pid, 0)[2].ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        seconds = time.perf_counter() - start
        result = json.loads((out / "result.json").read_text())
        rows = list(csv.DictReader((out / "history.csv").read_text("utf-8-sig").splitlines()))
        ends, compliance = (np.array([float(row[key]) for row in rows]) for key in ("seconds", "compliance_nmm"))
        built = result["as_built"]
        run = Run(seconds, peak / 1e9, result, np.diff(ends), compliance)
        if label is None:
            return run
        print(
            f"{label:<28}{self.name:<9}{seconds:7.1f} s{peak / 1e9:6.2f} GB{result['iterations']:5} iterations"
            f"{1000 * built['mass_kg']:8.1f} g{built['cost']['total']:8.2f} USD  {'holds' if built['holds'] else ''}",
            flush=True,
        )
        return run


def inline(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {inline(each)}" for key, each in value.items()) + "}"
    return "[" + ", ".join(map(inline, value)) + "]" if isinstance(value, list) else json.dumps(value)


_BONDED = {"support": {"joint": "bonded"}, "load": {"bearing": False}}


def ge_bracket(stl):
    """The example with uniform loads: its supports and loads act in cylinders, and not on the walls of the holes."""
    case = tomllib.loads((ROOT / "examples/ge_bracket.toml").read_text("utf-8"))
    case["domain"]["file"] = str(stl.resolve())
    for seat in case["solid"][1:]:  # the flat seats alone
        seat["cylinder"]["radius"], seat["cylinder"]["to"][1] = 10, 7.849
    case["support"] = [{"cylinder": seat["cylinder"] | {"radius": 7.1}} for seat in case["solid"][1:]]
    case["load"] = [{key: load[key] for key in ("case", "cylinder", "force")} for load in case["load"][:3]]
    case["load"].append({"case": "torsion", "cylinder": case["load"][0]["cylinder"], "moment": [0, "5000 lbf*in", 0]})
    return case


def bonded(case):
    """The same with the keys that keep the holes as the release models them."""
    supports, loads = ([each | keys for each in case[key]] for key, keys in _BONDED.items())
    return case | {"support": supports, "load": loads}


def warm(*versions):
    """Compile the kernels, also the threaded ones that the lug does not need."""
    for version in versions:
        version.run(None, document(40) | {"design": {"volume_fraction": 1}}, "--max-iterations", "2")


def lug(ours, release, _):
    """Medians of three turns, since the noise of a shared machine is as large as what is to be measured."""
    release.run("lug, first run", "lug")
    turns = []
    for _ in range(3):
        ours.forget_kernels()
        runs = ours.run("lug, first run", "lug"), ours.run("lug", "lug"), release.run("lug", "lug")
        turns.append([run.seconds for run in runs])
    first, now, before = np.median(turns, axis=0)
    print(f"  time over the release's {now / before:.2f}; compiling {first - now:.1f} s")


def ge(ours, release, stl):
    if stl is None:
        print("the GE bracket is left out: give --stl")
        return
    case = ge_bracket(stl)
    before = release.run("GE bracket", case)
    for label, polish in (("GE bracket, not polished", False), ("GE bracket", True)):
        now = ours.run(label, bonded(case) | {"design": case["design"] | {"polish": polish}})
        print(f"  time over the release's {now.seconds / before.seconds:.2f}")


def grids(ours, release, _):
    options = "--study", "stiffest", "--max-iterations"
    each = {}
    for version, side in ((release, 64), (ours, 64), (ours, 80), (ours, 136)):
        run = version.run(f"{2 * side}×{side}×{side}", document(side), *options, "10")
        each[version, side] = run.iteration / run.result["elements"]
        print(f"  an iteration {run.iteration:.3f} s")
    print(f"  for each element, the largest grid over the smallest {each[ours, 136] / each[ours, 64]:.2f}")
    for version in (release, ours):
        run = version.run("128×64×64, 100 iterations", document(64), *options, "100")
        print(f"  compliance {run.compliance[-1]:.5g} N·mm")


def light(ours, release, _):
    for version in (release, ours):
        run = version.run("light load", document(48, 1000 / 48**2), "--max-iterations", "30")
        rise = (run.compliance[1:] / run.compliance[:-1]).max()
        print(
            f"  slowest over median {run.steps.max() / np.median(run.steps):.1f}; largest rise of compliance {rise:.3g}"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (lug, ge, grids, light)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(parts), help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--stl", type=Path, help="the GE bracket's design space")
    parser.add_argument("--threads", type=int, help="by default, every core")
    arguments = parser.parse_args()
    chosen = sorted((parts[name] for name in arguments.parts), key=lambda part: part is not lug)
    with tempfile.TemporaryDirectory() as folder:
        sources = {"ours": ROOT, "release": f"git+{ROOT.as_uri()}@{RELEASE}"}
        versions = [Version(name, source, Path(folder), arguments.threads) for name, source in sources.items()]
        for part in chosen:
            if part is not lug:
                warm(*versions)
            part(*versions, arguments.stl)
