"""Fitting a process to a user's own measurements."""

from mam_mdao.calibration.fit import calibrate, process_toml

__all__ = ["calibrate", "process_toml"]
