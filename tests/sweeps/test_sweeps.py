import csv
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest
from helpers import COARSE, COMMAND, mam, mam_json, stored

from mam_mdao.sweeps import jobs
from mam_mdao.sweeps.jobs import jobs_for, parse_variation
from mam_mdao.sweeps.rankings import dominates

pytestmark = pytest.mark.usefixtures("rough_check")

QUICK = (*COARSE, "--optimizer=mma")


def rows(folder):
    with Path(folder, "sweep.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_values_may_contain_commas_and_get_distinct_folders():
    assert parse_variation('load.0.force=[0,0,-1], [0,0,"2,5 kN"]') == ("load.0.force", ["[0,0,-1]", '[0,0,"2,5 kN"]'])
    folders = [job.folder for job in jobs_for({"name": ["../a", "..\\a", "A", "a"]}, ["uniform"])]
    assert len({folder.lower() for folder in folders}) == 4 and all(Path(folder).name == folder for folder in folders)


@pytest.mark.slow
def test_a_sweep_survives_a_failed_point_and_keeps_text_as_text():
    sweep = ["sweep", *QUICK, "--set=name==1+1", "--vary=material.price=80,-1,250", "--out=out"]
    document = mam_json(*sweep, status=3)
    cheap, failed, expensive = rows("out")
    assert (
        float(cheap["cost_usd"]) < float(expensive["cost_usd"]) == stored(f"out/{expensive['folder']}")["cost"]["total"]
    )
    assert failed["status"] == "failed" and "material.price" in failed["error"] and failed["material.price"] == "-1"
    assert cheap["case"] == "'=1+1" and Path("out/sweep.png").read_bytes().startswith(b"\x89PNG")
    assert len(document["warnings"]) == 1
    assert "another sweep" in mam("sweep", *QUICK, "--vary=material.price=90", "--out=out").stderr
    assert "unknown key 'prize'" in mam("sweep", *QUICK, "--vary=material.prize=1,2").stderr
    page = Path("out/report.html").read_bytes()
    assert mam("report", "out").exit_code == 0 and Path("out/report.html").read_bytes() == page


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.slow
def test_a_stopped_sweep_resumes():
    sweep = ["sweep", *QUICK, "--vary=costs.labor=10,20", "--study=structure", "--jobs=1"]
    with subprocess.Popen([*COMMAND, *sweep], stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True) as process:
        next(line for line in process.stderr if line.startswith("1 of 2"))
        process.send_signal(signal.SIGINT)
        process.communicate()
    first, second = rows("mam-results/cantilever-sweep")
    assert (process.returncode, first["status"]) == (130, "converged") and second["status"] != "converged"
    points = mam_json(*sweep)["points"]
    assert [point["status"] for point in points] == ["converged"] * 2 and points[0]["seconds"] == float(
        first["seconds"]
    )


def test_on_windows_a_run_is_asked_to_stop_and_not_killed(monkeypatch):
    """With mocks of the Windows-only names."""
    process = MagicMock()
    process.communicate.side_effect = [subprocess.TimeoutExpired("", 0), (b'{"status": "interrupted"}', b"")]
    start = MagicMock(**{"return_value.__enter__.return_value": process})
    monkeypatch.setattr(jobs, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(subprocess, "Popen", start)
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 512, raising=False)
    monkeypatch.setattr(signal, "CTRL_BREAK_EVENT", 1, raising=False)
    assert jobs._run_process(["mam"], {}, lambda: True) == {"status": "interrupted"}
    assert start.call_args.kwargs["creationflags"] == 512 and not process.terminate.called
    process.send_signal.assert_called_once_with(1)


@pytest.mark.slow
def test_orient_ranks_by_the_number_of_layers():
    document = mam_json("orient", *QUICK, "--set=machine.recoat_time=0.01")
    assert [point["domain.build_direction"][0] for point in document["points"]] == list("yyzzxx")
    assert document["best"][0] == "y" and all(point["overhang_area"] >= 0 for point in document["points"])
    assert [warning.split()[0] for warning in document["warnings"]] == ["supports"]


def test_a_point_leaves_the_front_only_for_a_clearly_better_one():
    assert dominates((100, 1), (101, 1)) and dominates((100, 1), (100, 1.01))
    assert not dominates((100, 1), (100.001, 1.00001)) and not dominates((90, 1.1), (100, 1))


@pytest.mark.slow
def test_a_front_is_costed_at_the_prices_of_the_case():
    first, lighter = mam_json("front", *QUICK, "--points=2", "--out=out")["points"]
    again = mam_json("evaluate", *COARSE, "--design", f"out/{lighter['folder']}/fields.npz")
    assert lighter["material.price"] > 250 and lighter["cost_usd"] == pytest.approx(again["cost"]["total"])
    assert lighter["mass_kg"] < first["mass_kg"] and lighter["on_front"]
    assert "needs [[discipline]]" in mam("front", *QUICK, "--against=co2").stderr
