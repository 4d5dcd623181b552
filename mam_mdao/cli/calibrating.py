"""The command that fits a process to measurements."""

from pathlib import Path

import click

from mam_mdao.cli import options
from mam_mdao.cli.session import Session, command, on_one_rank
from mam_mdao.errors import InputError
from mam_mdao.folders import json_text, prepare_folder, write_files


@click.command()
@click.argument("files", metavar="CSV...", nargs=-1, required=True, type=options.PATH)
@click.option("--absorptivity", type=float, help="The share of the beam that is absorbed.  [default: 0.9]")
@command
@on_one_rank
def calibrate(session: Session, files: tuple[Path, ...], absorptivity: float | None) -> int:
    """Fit the process map to single tracks and tensile tests."""
    from mam_mdao import calibration
    from mam_mdao.case.loading import case_from_dict, parse_override

    overrides = dict(map(parse_override, session.overrides))
    if other := overrides.keys() - {"material.absorptivity"}:
        raise InputError(f"--set {min(other)}: calibrate reads material.absorptivity only; set the rest in the case")
    material = case_from_dict({"domain": {"box": [1, 1, 1], "element_size": 1}}, overrides, source="--set").material
    document = calibration.calibrate(
        *files, absorptivity=material.absorptivity if absorptivity is None else absorptivity
    )
    with session.output(f"{files[0].stem}-calibrated") as folder:
        prepare_folder(folder, "process.toml", session.overwrite)
        document["file"] = str(folder / "process.toml")
        text = calibration.process_toml(document)
        write_files(folder, {"calibration.json": json_text(document).encode(), "process.toml": text.encode()})
    session.show(document, "calibration")
    return 0
