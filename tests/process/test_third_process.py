"""A process is one table of keys and one `Process`. Listing the two is all that the rest of the package needs."""

import json
from typing import Annotated, ClassVar, Literal

import numpy as np
import pytest
from helpers import CASES, PAPER, beam, mam, mam_json
from lasers import LASER, saved
from manifold3d import Manifold
from pydantic import Field

from mam_mdao import Case, InputError, case_from_dict, quote, run
from mam_mdao.case.machines import MACHINES
from mam_mdao.case.machines.base import Machine, PresetValue
from mam_mdao.case.tables import AnyCase
from mam_mdao.case.units import in_unit
from mam_mdao.core.component import ModelComponent
from mam_mdao.core.stages import Stage
from mam_mdao.process.base import Beam, Linear, Process
from mam_mdao.process.choice import PROCESSES

WIRE = {"machine.preset": "Wire", "machine.deposition_rate": "1 cm^3/min"}
RATE = 60_000  # mm³/h
POWER = 3000.0
WIDTH = 1.0
STRENGTH = 700.0


class WireMachine(Machine):
    preset: Annotated[Literal["wire"], AnyCase]
    deposition_rate: Annotated[float, in_unit("mm^3/h")] = Field(gt=0, description="of the wire")

    preset_values: ClassVar = {"machine.deposition_rate": PresetValue(1e5)}
    materials: ClassVar = {"ti6al4v": {}, "steel": {"material.price": PresetValue(5)}}


class WireMap(ModelComponent):
    def setup(self):
        self.reads("power", "speed")
        self.writes("bead_width", "yield_strength")

    def compute(self, inputs, outputs):
        outputs["bead_width"], outputs["yield_strength"] = WIDTH, STRENGTH


class WireTime(ModelComponent):
    def setup(self):
        self.reads("volume")
        self.writes("build_time", "beam_energy")
        for name, value in deposition(self.structure.case, 1.0).items():
            self.declare_partials(name, "volume", val=value)

    def compute(self, inputs, outputs):
        for name, value in deposition(self.structure.case, inputs["volume"]).items():
            outputs[name] = value


def deposition(case, volume):
    hours = volume / case.machine.deposition_rate
    return {"build_time": hours, "beam_energy": hours * POWER / 1000}


class Wire(Process):
    """Deposits wire at one rate, and wastes none."""

    has_free_beam = False

    def stages(self):
        return [Stage("process_map", WireMap, ("bead_width", "yield_strength"))]

    def amount_stages(self):
        return [Stage("scanning", WireTime, ("build_time", "beam_energy"))]

    def start(self):
        return Beam(POWER, self._case.machine.speed[1])

    def ranges(self):
        return {}

    def lost_powder(self):
        return Linear({"mass": 0})

    def recoating(self):
        return Linear({})

    def rough_hours(self, volume, envelope):
        return deposition(self._case, volume)["build_time"]

    def _width_and_strength(self, power, speed, setting):
        ones = np.ones(np.broadcast(power, speed).shape)
        return WIDTH * ones, STRENGTH * ones

    def _build_amounts(self, triangles, measures, part, envelope):
        return deposition(self._case, measures.volume)


@pytest.fixture(autouse=True)
def _with_wire():
    MACHINES["wire"], PROCESSES["wire"] = WireMachine, Wire
    Case.model_rebuild(force=True)
    yield
    del MACHINES["wire"], PROCESSES["wire"]
    Case.model_rebuild(force=True)


def test_its_case_loads_and_reads_back():
    case = beam(WIRE | {"material.preset": "steel"})
    assert (case.machine.deposition_rate, case.material.price) == pytest.approx((RATE, 5))
    resolved = case.to_dict()
    assert not {"void_pitch", "volume_rate"} & resolved["machine"].keys() and "a1" not in resolved["material"]
    assert case_from_dict(json.loads(json.dumps(resolved))).to_dict() == resolved
    assert "| `deposition_rate` | `mm^3/h` |" in mam("schema", "--markdown").stdout
    assert [each["name"] for each in mam_json("presets")["machines"]] == ["ebm", "laser", "wire"]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (LASER | {"machine.deposition_rate": 9}, 'it belongs to machine.preset = "wire", and this is "laser"'),
        (WIRE | {"machine.volume_rate": 4}, 'machine.volume_rate: it belongs to machine.preset = "laser"'),
        (WIRE | {"design.max_melt_layers": 4}, 'design.max_melt_layers: it belongs to machine.preset = "ebm"'),
        (WIRE | {"machine.deposition_rate": -1}, "machine.deposition_rate: it should be greater than 0"),
        ({"machine.deposition_rat": 9}, "did you mean 'deposition_rate'. That needs machine.preset = .wire."),
        ({"material.preset": "steel"}, 'material.preset: steel needs machine.preset = "wire"'),
        ({"machine.preset": "wier"}, "machine.preset: there is no preset 'wier'; use one of ebm, laser, wire"),
    ],
)
def test_messages_name_the_right_process(overrides, message):
    with pytest.raises(InputError, match=message):
        beam(overrides)


def test_it_is_optimized_costed_and_reported(rough_check):
    case = beam(WIRE | PAPER | {"design.volume_fraction": 0.6})
    result = run(case, optimizer="mma", max_iterations=5, threads=1)
    assert result.build_time_h == pytest.approx(result.volume_mm3 / RATE)
    assert result.as_built.build_time_h == pytest.approx(result.as_built.volume_mm3 / RATE)
    assert (result.cost.labor, result.cost.waste) == pytest.approx((26 * result.build_time_h, 0))
    assert quote(saved(Manifold.cube([30, 5, 10])), case)["build_time_h"] == pytest.approx(1500 / RATE)
    done = mam("evaluate", CASES / "small_beam.toml", "--set=machine.preset=wire", "--density=1", "--out=out")
    assert done.exit_code == 0 and mam("report", "out").exit_code == 0
