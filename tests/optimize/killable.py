"""For each folder named on standard input, run the command in a fork, so that a run starts with no wait for imports.

It prints the number of the process, and later its wait status.
"""

import os
import sys

import pytest
from click.testing import CliRunner
from rough import use_rough_check

from mam_mdao.cli.main import main

os.environ["NUMBA_THREADING_LAYER"] = "workqueue"  # OpenMP does not survive a fork
use_rough_check(pytest.MonkeyPatch())
CliRunner().invoke(main, [*sys.argv[1:], "--out=warm-up"])
for folder in sys.stdin:
    if not (process := os.fork()):
        os._exit(CliRunner().invoke(main, [*sys.argv[1:], f"--out={folder.strip()}"]).exit_code)
    print(process, flush=True)
    print(os.waitpid(process, 0)[1], flush=True)
