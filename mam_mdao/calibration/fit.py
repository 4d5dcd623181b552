"""`calibrate`: reads files of measurements, chooses the process and fits it."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mam_mdao.calibration.laser import ANY_DOMAIN, fit_laser
from mam_mdao.calibration.paper import fit_paper
from mam_mdao.calibration.process_file import process_toml
from mam_mdao.calibration.selection import Where
from mam_mdao.calibration.table import LASER_WIDTH, Measurements, read_files
from mam_mdao.case.loading import case_from_dict, load_case
from mam_mdao.case.schema import Case
from mam_mdao.errors import InputError
from mam_mdao.runtime.folders import RESULT_FORMAT


@dataclass(frozen=True)
class Choice:
    """The machine preset that is fitted, and why. `conflicts` says that the case and the tracks disagree."""

    process: str
    reason: str
    conflicts: bool = False


def calibrate(
    *paths: str | Path,
    absorptivity: float | None = None,
    case: Case | str | Path | None = None,
    columns: Mapping[str, str] | None = None,
    where: Where | None = None,
    depth_from: str | None = None,
) -> dict[str, Any]:
    """Fit a process to measured single tracks and tensile tests, and keep from the case what they do not determine.

    Parameters
    ----------
    paths
        CSV files, as docs/calibration.md describes them.
    absorptivity
        For the paper's process map. Tracks determine only its product with a1. The default is the case's, or 0.9.
    case
        A case, its path, or the name of a bundled one. Without one, the presets are used.
    columns
        Headings by quantity, such as `{"width": "Weld width [um]"}`, for those that are not recognised.
    where
        Values by heading, such as `{"alloy": "316L"}`. Only rows that have them, or one of a list, are read.
    depth_from
        `"plate"` or `"powder"`: the surface from which a laser's depths were measured. The default is the case's.

    Returns
    -------
    dict
        The document of `mam calibrate --json`. Its `uncertainty` is half the 95% interval.
    """
    if not paths:
        raise InputError("paths: there is none; give one or more CSV files")
    if absorptivity is not None and not 0 < absorptivity <= 1:
        raise InputError(f"absorptivity: {absorptivity:g} is out of range; give above 0 and up to 1")
    if depth_from not in (None, "plate", "powder"):
        raise InputError(f'depth_from: {depth_from!r} is unknown; give "plate" or "powder"')
    has_case = case is not None
    if not isinstance(case, Case):
        case = case_from_dict(ANY_DOMAIN) if case is None else load_case(case)
    data = read_files([Path(path) for path in paths], columns or {}, where or {})
    choice = _choose_process(data, case)
    if choice.process == "laser":
        fit = fit_laser(data, case, depth_from)
        unused = "absorptivity" if absorptivity else None
    else:
        fit = fit_paper(data, case, absorptivity or case.material.absorptivity)
        unused = "depth_from" if depth_from else None
    document = {"format": RESULT_FORMAT, "process": choice.process} | fit
    notes = [note for sheet in data.sheets for note in sheet.notes] + fit["notes"]
    warnings = [warning for sheet in data.sheets for warning in sheet.warnings] + fit["warnings"]
    (warnings if choice.conflicts and has_case else notes).insert(0, choice.reason)
    if unused:
        warnings.append(f"{unused} belongs to the other process, and is not used")
    return document | {
        "columns": {str(sheet.path): sheet.headings_read for sheet in data.sheets},
        "notes": notes,
        "warnings": warnings + _problems_in_use(document, case),
    }


def _choose_process(data: Measurements, case: Case) -> Choice:
    for_laser = "For a laser's laws, add --set machine.preset=laser."
    if case.machine.preset == "laser":
        return Choice("laser", "A laser's laws are fitted, as machine.preset asks.")
    widths = data.values["width"][data.tracks("width")]
    if data.tests.any() or not len(widths) or np.median(widths) >= LASER_WIDTH:
        return Choice("ebm", f"The paper's form is fitted. {for_laser}")
    looks = f"tracks {1000 * np.median(widths):.0f} µm wide are a laser's"
    if "preset" in case.machine.model_fields_set:
        reason = f"The paper's form is fitted, as machine.preset asks, but {looks}. {for_laser}"
        return Choice("ebm", reason, conflicts=True)
    if not data.tracks("depth").any() and "depth" not in data.unreadable:
        reason = f"The paper's form is fitted: {looks}, but its laws need depths too; {data.how_to_name('depth')}."
        return Choice("ebm", reason, conflicts=True)
    reason = (
        f"A laser's laws are fitted, since {looks}; a case that names the file becomes a laser's. "
        "For the paper's electron beam, add --set machine.preset=ebm."
    )
    return Choice("laser", reason, conflicts=True)


def _problems_in_use(document: dict[str, Any], case: Case) -> list[str]:
    """Why a case that includes this process.toml would be refused, such as for an empty process window."""
    tables = tomllib.loads(process_toml(document))
    if document["process"] == "ebm":
        tables["machine"]["layer_height"] = case.machine.layer_height
        tables["design"] = case.design.model_dump(include={"min_melt_layers", "max_melt_layers"})
    try:
        case_from_dict(ANY_DOMAIN | tables, source="a case that names this file will be refused")
    except InputError as error:
        return str(error).splitlines()
    return []
