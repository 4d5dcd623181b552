"""Fitting a process to a user's own measurements."""

from mam_mdao.calibration.fit import calibrate
from mam_mdao.calibration.process_file import process_toml

__all__ = ["calibrate", "process_toml"]
