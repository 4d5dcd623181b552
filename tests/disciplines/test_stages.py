"""Disciplines in the place of stages, with data files, and in stored results."""

import base64
import functools
import json
import re
import zlib
from pathlib import Path

import openmdao.api as om
import pytest
from helpers import PAPER, beam, mam, odd, random_problem, stored

import mam_mdao
from mam_mdao.fem.voxel.structure import discretize
from mam_mdao.model import blocks_of

pytestmark = pytest.mark.usefixtures("rough_check")

EVERY = {"design.symmetry": "y", "design.overhang_angle": 45, "design.max_melt_layers": 9, "load.0.max_displacement": 1}
STAGES = [stage for stages in blocks_of(discretize(odd(EVERY))).values() for stage in stages]


def in_place_of(name, system):
    class Replacement(mam_mdao.Discipline):
        replaces = name

        def system(self, structure):
            return system(structure)

    return Replacement()


def first_iteration(*disciplines):
    return mam_mdao.run(odd(EVERY), optimizer="mma", max_iterations=2, disciplines=disciplines).history[0]


plain_iteration = functools.cache(first_iteration)


@pytest.mark.parametrize(
    "stage",
    [pytest.param(each, marks=() if each.name in ("simp", "costing") else pytest.mark.slow) for each in STAGES],
    ids=lambda stage: stage.name,
)
@pytest.mark.slow
def test_any_stage_can_be_replaced_by_its_own_component(stage):
    same = in_place_of(stage.name, lambda structure: stage.component(structure=structure, **stage.options))
    case = odd(EVERY)
    replaced, plain = first_iteration(same), plain_iteration()
    assert replaced.cost == pytest.approx(plain.cost, rel=1e-9)
    assert replaced.compliance_nmm == pytest.approx(plain.compliance_nmm, rel=1e-4)
    assert not hasattr(random_problem(case.with_disciplines([same])).model, stage.name)


@pytest.mark.parametrize(
    ("name", "formula", "message"),
    [
        ("smip", "y = x", "cannot replace 'smip'; the stages of this case are density_filter"),
        ("simp", "modulus = 2 * density", "'youngs_modulus' is missing from its outputs"),
        ("simp", "youngs_modulus = 2 * densty", "'densty' is not a variable of the model"),
        ("simp", "youngs_modulus = density + stress", "'stress' is computed after the stage simp"),
    ],
)
def test_a_wrong_replacement_is_refused(name, formula, message):
    wrong = in_place_of(name, lambda structure: om.ExecComp(formula, shape=(structure.mesh.n_elements,)))
    with pytest.raises(mam_mdao.InputError, match=message):
        mam_mdao.evaluate(beam(), disciplines=[wrong])


class Coating(mam_mdao.Discipline):
    file: Path

    def system(self, structure):
        formula = f"coating = {float(self.file.read_text())} * mass"
        return om.ExecComp(formula, coating={"units": "USD"}, mass={"units": "kg"})

    def cost_lines(self):
        return {"coating": "coating"}


def test_a_changed_data_file_stops_a_resume():
    def run():
        arguments = {"max_iterations": 2, "checkpoint": "saved.npz", "resume": True}
        return mam_mdao.run(beam(PAPER), optimizer="mma", disciplines=[Coating(file="price.txt")], **arguments)

    Path("price.txt").write_text("10")
    assert run().cost.coating == pytest.approx(run().cost.coating)
    Path("price.txt").write_text("20")
    with pytest.raises(mam_mdao.InputError, match="other contents in its data file"):
        run()


def n2_model(folder):
    packed = re.search(
        r"compressedModel = (?:&#34;|&quot;|\")([\w+/=]+)", Path(folder, "report.html").read_text("utf-8")
    )
    return zlib.decompress(base64.b64decode(packed[1])).decode()


def test_the_n2_diagram_has_a_discipline_that_was_passed_in_python():
    Path("price.txt").write_text("10")
    mam_mdao.evaluate(beam(PAPER), disciplines=[Coating(file="price.txt")]).save("out")
    assert mam("report", "out", "--n2").exit_code == 0
    assert "discipline_Coating.coating" in n2_model("out")

    scene = stored("out", "scene.json")
    scene["disciplines"] = []  # as in a migrated result that did not store them
    Path("out/scene.json").write_text(json.dumps(scene))
    done = mam("report", "out", "--n2")
    assert done.exit_code == 0 and "lacks a discipline" in done.stderr and "Coating" not in n2_model("out")
