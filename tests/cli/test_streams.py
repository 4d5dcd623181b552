"""With --json, standard output has one document and nothing else."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import CASES, COMMAND, mam, shared

NOISY = """
import atexit, ctypes, os, subprocess, sys
import mam_mdao.case
from mam_mdao.cli.main import main

def noisy():
    print("from Python")
    os.write(1, b"from a descriptor")
    ctypes.CDLL(None).printf(b"from C")
    subprocess.run(["echo", "from a child"])
    atexit.register(os.write, 1, b"from the end")
    return {}

mam_mdao.case.bundled_cases = noisy
main(["cases", "--json"])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="calls the C library by its POSIX name")
def test_whatever_else_prints_goes_to_standard_error():
    done = subprocess.run([sys.executable, "-c", NOISY], capture_output=True, text=True, check=True)
    assert json.loads(done.stdout) == {"cases": []} and done.stderr.count("from ") == 5


@pytest.mark.slow
def test_opencascade_stays_out_of_the_document():
    sound = (CASES / "faults/cad/with_sheet.step").read_text()
    Path("noisy.step").write_text(sound.replace("DATA;", "DATA;\n#99999 = BROKEN(;"))
    done = subprocess.run([*COMMAND, "quote", "noisy.step", "--json"], capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["volume_mm3"] == pytest.approx(12000) and "StepFile" in done.stderr


@pytest.mark.public
def test_a_public_step_file_with_teardrop_holes_has_its_volume():
    done = mam("quote", shared("files/skipped_nodes_upper_arm.step"), "--json")
    assert json.loads(done.stdout)["volume_mm3"] == pytest.approx(117412, rel=1e-3)


def test_a_usage_error_is_a_json_document_too():
    done = mam("run", "lug", "--json", "--study=best")
    assert done.exit_code == 2 and "--study" in json.loads(done.stdout)["error"]
    assert not mam("run", "lug", "--study=best").stdout
