"""The result folders of release 0.1.0 still load, report, export and resume. The tests work on copies."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import mam, mam_json, shared, stored

import mam_mdao
from mam_mdao.output import tables
from mam_mdao.output.migrations import migrate_result

pytestmark = pytest.mark.usefixtures("rough_check")

OWN = Path(__file__).with_name("format_1")
SHARED_CASES = {
    "finished": "arm.toml",
    "stopped_paper": "arm.toml",
    "stopped_printable": "arm.toml",
    "polished": "hook.toml",
    "stopped_polishing": "hook.toml",
}
FOLDERS = [
    ("own", "finished"),
    ("own", "stopped_paper"),
    *(pytest.param("public", name, marks=pytest.mark.public) for name in SHARED_CASES),
]
FINISHED = [
    ("own", "finished"),
    *(pytest.param("public", name, marks=pytest.mark.public) for name in ("finished", "polished")),
]
PAPER = ["--set=design.formulation=paper", "--set=design.volume_fraction=0.7"]
STOPPED = [
    ("own", "stopped_paper", ["--optimizer=mma", *PAPER]),
    ("own", "stopped_printable", ["--optimizer=mma", "--set=load.0.max_displacement=0.2"]),
    ("own", "stopped_sequential", ["--optimizer=mma", "--study=sequential", *PAPER]),
    ("own", "stopped_ipopt", ["--optimizer=ipopt", *PAPER]),
    pytest.param(
        "public", "stopped_paper", ["--optimizer=mma", "--set=design.formulation=paper"], marks=pytest.mark.public
    ),
    pytest.param("public", "stopped_printable", ["--optimizer=mma"], marks=pytest.mark.public),
]


def copy(source, name):
    """Copy a result into the working folder, and return its case file. The originals may be read-only."""
    case = OWN / "shelf.toml" if source == "own" else shared(f"released/{SHARED_CASES[name]}")
    Path(name).mkdir()
    for path in (case.parent / name).iterdir():
        shutil.copyfile(path, Path(name, path.name))
    return case


def history_of(folder):
    with Path(folder, "history.csv").open(encoding="utf-8", newline="") as file:
        return [{name: float(value) for name, value in row.items()} for row in csv.DictReader(file)]


def assert_contains(found, wanted):
    """Every key and value of `wanted` is in `found`, to which a later release may add."""
    if isinstance(wanted, dict):
        for key, value in wanted.items():
            assert_contains(found[key], value)
    elif isinstance(wanted, list):
        for found_item, wanted_item in zip(found, wanted, strict=True):
            assert_contains(found_item, wanted_item)
    else:
        assert found == wanted


def assert_migrated(found, wanted):
    """As `assert_contains`, for result.json. The migration may add a warning, and converts some margins."""
    wanted = wanted | {"as_built": {key: value for key, value in wanted["as_built"].items() if key != "margins"}}
    assert_contains(found | {"warnings": found["warnings"][: len(wanted["warnings"])]}, wanted)


def margins_of(document):
    return {row["check"]: row["margin"] for row in document["as_built"]["margins"]}


@pytest.mark.public
def test_every_shared_folder_is_tested():
    assert {path.name for path in shared("released").iterdir() if path.is_dir()} == set(SHARED_CASES)


@pytest.mark.parametrize(("source", "name"), FOLDERS)
def test_a_result_loads(source, name):
    copy(source, name)
    result = mam_mdao.load_result(name)
    scene = stored(name, "scene.json")
    assert_migrated(result.document, stored(name))
    assert [row[:3] for row in result.scene["inputs"]] == [row[:3] for row in scene.pop("inputs")]
    assert_contains(result.scene, scene)
    assert_contains(result.history, history_of(name))
    with np.load(f"{name}/fields.npz") as arrays:
        for key, array in arrays.items():
            assert np.array_equal(result.fields[key], array), key


@pytest.mark.parametrize(("source", "name"), FOLDERS)
def test_a_result_is_reported(source, name):
    copy(source, name)
    built = stored(name)["as_built"]
    for options in ([], ["--n2"]):
        done = mam("report", name, *options)
        assert done.exit_code == 0, done.stderr
        page = Path(name, "report.html").read_text("utf-8")
        assert ("As built, the part holds." in page) == built["holds"]
        assert f"<b>{built['cost']['total']:,.2f}</b>" in page
        assert ('id="n2"' in page) == bool(options)
        if "surface_utilization" not in built:
            assert "on voxels only" in page and 'id="verdict" class="good"' not in page


@pytest.mark.parametrize(("source", "name"), FOLDERS)
def test_a_result_is_exported(source, name):
    copy(source, name)
    document = stored(name)
    if document["as_built"]["utilization"] is None:  # a run that was stopped early may have no connected part
        assert "nothing to analyse" in mam_json("export", name, "--to=inp", status=2)["error"]
        return
    mam_json("export", name, "--to=inp")
    deck = Path(name, "part.inp").read_text("utf-8")

    def rows_under(keyword):
        return np.loadtxt(deck.split(keyword)[1].split("*")[0].splitlines()[1:], delimiter=",")

    with np.load(f"{name}/analysis.npz") as arrays:
        assert len(rows_under("*ELEMENT,")) == arrays["cells"].sum()
        assert len(rows_under("*BOUNDARY")) == arrays["fixed"].sum()
    _, axis, force = rows_under("*CLOAD").T
    # The deck has the weight of the voxels and the result that of the surface. The two differ by under 1 N.
    tolerance = 1.0 if document["resolved_case"].get("acceleration") else None
    assert force[axis == 3].sum() == pytest.approx(document["load_cases"][0]["force_n"][2], abs=tolerance)


@pytest.mark.parametrize(("source", "name"), FINISHED)
@pytest.mark.usefixtures("unpolished")
@pytest.mark.slow
def test_a_run_starts_from_a_finished_result(source, name):
    case = copy(source, name)
    result = mam_json("run", case, f"--start={name}", "--optimizer=mma", "--threads=1", "--out=out")
    assert (result["status"], result["feasible"]) == ("converged", True)
    last_of_topology = [row for row in history_of(name) if row["stage"] == 0][-1]
    assert history_of(name)[0]["volume_fraction"] > 0.9  # where a cold start begins
    assert history_of("out")[0]["volume_fraction"] == pytest.approx(last_of_topology["volume_fraction"], abs=0.05)


@pytest.mark.parametrize(("source", "name"), FINISHED)
def test_resuming_a_finished_result_only_prints_it(source, name):
    case = copy(source, name)
    before = Path(name, "result.json").read_bytes()
    assert_migrated(mam_json("run", case, "--optimizer=mma", f"--out={name}", "--resume"), stored(name))
    assert "As built, the part holds:" in mam("run", case, "--optimizer=mma", f"--out={name}", "--resume").stdout
    assert Path(name, "result.json").read_bytes() == before


def test_a_sweep_keeps_the_finished_point_of_an_earlier_release():
    """The earlier release's plan.json lacks the keys that the case has gained since."""
    case, earlier = copy("own", "finished"), stored("finished")
    Path("out").mkdir()
    Path("finished").rename("out/name=shelf")
    plan = [earlier["resolved_case"], "sweep", {"name": ["shelf"]}, ["concurrent"]]
    Path("out/plan.json").write_text(json.dumps(plan), "utf-8")
    (point,) = mam_json("sweep", case, "--vary=name=shelf", "--optimizer=mma", "--threads=1", "--out=out")["points"]
    assert (point["seconds"], point["cost_usd"]) == (earlier["seconds"], earlier["as_built"]["cost"]["total"])
    assert "not checked; run mam verify" in Path("out/report.html").read_text("utf-8")


def test_the_margins_of_lower_limits_are_converted_by_version():
    def migrated(version, buckling):
        document = stored(OWN / "finished")
        document["versions"]["mam-mdao"] = version
        document["resolved_case"]["design"]["min_frequency"] = 300
        margins = {"strength": 0.25, "buckling": buckling, "frequency": 1 - (300 / 174) ** 2}
        document["as_built"]["margins"] = [{"check": name, "margin": margin} for name, margin in margins.items()]
        migrate_result(document)
        return margins_of(document)

    expected = {"strength": 0.25, "buckling": 1.5, "frequency": -0.42, "collapse": None}
    assert migrated("0.1.0", 1 - 2 / 5) == pytest.approx(expected)
    assert migrated("0.1.0", 1.0)["buckling"] is None  # no load case buckles the part
    assert migrated("0.2.0", 0.6)["buckling"] == 0.6


@pytest.mark.public
def test_a_stored_buckling_margin_is_that_of_its_factor():
    document = mam_mdao.load_result(shared("released/polished")).document
    assert margins_of(document)["buckling"] == pytest.approx(document["as_built"]["buckling_factor"] / 2 - 1)


def test_any_check_is_listed_and_a_failed_one_is_named_in_the_verdict():
    document = mam_mdao.load_result(OWN / "finished").document
    document["as_built"]["margins"] += [
        {"check": "keep_out", "passed": False, "margin": None, "reading": "12 mm³ inside"},
        {"check": "co2_cap", "passed": True, "margin": 0.25, "reading": "3 kg; at most 4 kg"},
    ]
    assert tables.check_rows(document)[-2:] == [
        ["keep out", "12 mm³ inside", "-", "NO"],
        ["co2 cap", "3 kg; at most 4 kg", "+25.0%", "yes"],
    ]
    assert tables.verdict(document) == "As built, the part holds, but fails the check of keep out"


@pytest.mark.public
def test_a_run_that_was_stopped_while_polishing_resumes():
    case = copy("public", "stopped_polishing")
    earlier = stored("stopped_polishing")
    with np.load("stopped_polishing/checkpoint.npz") as checkpoint:
        kept = history_of("stopped_polishing")[: len(checkpoint["monitor/history"])]
    result = mam_json("run", case, "--optimizer=mma", "--threads=1", "--out=stopped_polishing", "--resume")
    assert (result["status"], result["feasible"]) == ("converged", True)
    assert_contains(history_of("stopped_polishing")[: len(kept)], kept)
    assert "level_set" in mam_mdao.load_result("stopped_polishing").fields
    assert result["as_built"]["cost"]["total"] < earlier["as_built"]["cost"]["total"]
    assert not Path("stopped_polishing/checkpoint.npz").exists()


@pytest.mark.parametrize(("source", "name", "options"), STOPPED)
def test_a_stopped_run_resumes(source, name, options):
    case = copy(source, name)
    with np.load(f"{name}/checkpoint.npz") as checkpoint:
        count = len(checkpoint["monitor/history"])
    kept = history_of(name)[:count]
    done = mam("run", case, *options, "--threads=1", f"--out={name}", "--resume")
    assert done.exit_code == 0, done.stderr
    assert f"resuming after iteration {count - 1}" in done.stderr

    result = stored(name)
    history = history_of(name)
    assert (result["status"], result["feasible"]) == ("converged", True)
    assert_contains(history[:count], kept)  # to their seconds, so they were not run again
    assert [row["iteration"] for row in history] == list(range(result["iterations"] + 1))
    assert history[count]["stage"] == kept[-1]["stage"]
    assert history[count]["cost"] == pytest.approx(kept[-1]["cost"], rel=0.05)
    assert not Path(name, "checkpoint.npz").exists()


def test_the_checkpoints_include_a_best_design_and_a_second_stage():
    with np.load(OWN / "stopped_printable/checkpoint.npz") as checkpoint:
        assert "descent/best/design/design_density" in checkpoint
    with np.load(OWN / "stopped_sequential/checkpoint.npz") as checkpoint:
        assert checkpoint["monitor/history"][-1, 1] == 1  # the stage
