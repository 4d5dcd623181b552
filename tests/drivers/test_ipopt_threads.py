"""CasADi's IPOPT has its own OpenBLAS, which is loaded when IPOPT is first used. Each test starts a new process."""

import os
import subprocess
import sys

import pytest
from helpers import CASES

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="finds the library by its Linux name")

# Asks the library itself for its thread count at every gradient that IPOPT requests.
SCRIPT = """
import ctypes, os, mam_mdao
from mam_mdao.cli.main import main

def library():
    return ctypes.CDLL("libcasadi-tp-openblas.so.0", mode=os.RTLD_NOLOAD)

def record(driver):
    try:
        counts.append(library().openblas_get_num_threads())
    except OSError:  # the first gradient is computed before the library is loaded
        pass

counts, beam = [], {beam!r}
mam_mdao.IpoptDriver.callback = record
try:
    {run}
finally:
    print(len(counts), max(counts), library().openblas_get_num_threads())
"""
RUNS = {
    "command": "main(['run', beam, '--set=domain.element_size=6', '--set=design.formulation=paper', "
    "'--optimizer=ipopt', '--threads=1', '--max-iterations=3', '--out=out'])",
    "python": "problem = mam_mdao.build_problem(mam_mdao.load_case(beam, {'domain.element_size': 6}), "
    "optimizer='ipopt', max_iterations=3); problem.setup(mode='rev'); problem.run_driver()",
}


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.slow
def test_the_blas_of_ipopt_runs_on_one_thread(run):
    script = SCRIPT.format(beam=str(CASES / "small_beam.toml"), run=RUNS[run])
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert done.returncode in (0, 3), done.stderr
    gradients, during, after = map(int, done.stdout.splitlines()[-1].split())
    assert gradients >= 3 and during == 1
    assert after == min(2, len(os.sched_getaffinity(0)))
