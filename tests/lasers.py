"""Laser machines that several tests share, as overrides."""

from pathlib import Path

from mam_mdao.geometry.files.stl import stl_bytes
from mam_mdao.geometry.shapes import mesh_of

LASER = {"machine.preset": "laser", "material.preset": "316l"}
SETTINGS = [
    {"name": "fast", "volume_rate": 12, "yield_strength": {"xy": 330, "z": 300}},
    {"name": "strong", "volume_rate": 3},
    {"name": "slow & <weak>", "volume_rate": 2, "yield_strength": 200},
    {"name": "middling", "volume_rate": 6, "yield_strength": 400},
]
CALIBRATED = {
    "machine.melt_width": {"size": 0.102, "power_exponent": 0.34, "speed_exponent": -0.43},
    "machine.melt_depth": {"size": 0.117, "power_exponent": 1.47, "speed_exponent": -1.09},
    "machine.power": [100, 500],
    "machine.speed": [400, 2500],
}


def saved(solid):
    Path("part.stl").write_bytes(stl_bytes(*mesh_of(solid)))
    return "part.stl"
