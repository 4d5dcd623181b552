"""Time the cantilever of cantilever.py with the solver petsc, on one rank and on two.

python tests/benchmarks/ranks.py [elements along the short side]
"""

import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from cantilever import case, mean_iteration


def worker(side):
    import mam_mdao
    from mam_mdao.runtime.ranks import world

    with tempfile.TemporaryDirectory() as folder:
        result = mam_mdao.run(case(side), "stiffest", "mma", solver="petsc", max_iterations=10)
        result.save(folder)
    peaks = world().sum([1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss])
    if not world().rank:
        print(json.dumps({"ends": [row.seconds for row in result.history], "bytes": peaks}))


def measure(ranks, side):
    command = [
        Path(sys.executable).with_name("mpirun"),
        "-n",
        str(ranks),
        sys.executable,
        __file__,
        "--worker",
        str(side),
    ]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.splitlines()[-1])


def main(side):
    measure(1, 16)  # compiles the kernels
    one, two = runs = [measure(ranks, side) for ranks in (1, 2)]
    for run in runs:
        peaks = " and ".join(f"{peak / 1e9:.2f}" for peak in run["bytes"])
        print(f"{len(run['bytes'])} rank(s): {mean_iteration(run):.2f} s, {peaks} GB")
    print(f"speed-up {mean_iteration(one) / mean_iteration(two):.2f}")
    print(f"largest peak over that of one rank {max(two['bytes']) / one['bytes'][0]:.0%}")


if __name__ == "__main__":
    (worker if "--worker" in sys.argv else main)(int(sys.argv[-1]) if sys.argv[-1].isdecimal() else 64)
