"""The command that fits a process to measurements."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mam_mdao.cli import options
from mam_mdao.cli.session import Session, command, on_one_rank
from mam_mdao.errors import InputError
from mam_mdao.runtime.folders import json_text, prepare_folder, write_files

if TYPE_CHECKING:
    from mam_mdao.case import Case

_KEYS_THAT_ARE_READ = {
    "material": "preset file absorptivity a1 a2 a3 a4",
    "machine": "preset file power speed layer_height hatch_spacing keyhole_ratio depth_from melt_width melt_depth",
}


@click.command()
@click.argument("files", metavar="CSV...", nargs=-1, required=True, type=options.PATH)
@click.option("--case", "source", metavar="CASE", help="Take the process, and values not fitted, from a case.")
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="QUANTITY=HEADING",
    help='The column of the power, speed, width, depth, area, strength or failed, such as width="Bead [um]"; '
    "repeatable.",
)
@click.option("--where", multiple=True, metavar="COLUMN=VALUE", help="Read only the rows with this value; repeatable.")
@click.option(
    "--depth-from",
    type=options.choice(("plate", "powder")),
    help="The surface that a laser's depths were measured from.  [default: the case's, or powder]",
)
@click.option(
    "--absorptivity",
    type=float,
    help="The fraction of the beam's power that is absorbed.  [default: the case's, or 0.9]",
)
@command
@on_one_rank
def calibrate(
    session: Session,
    files: tuple[Path, ...],
    source: str | None,
    columns: tuple[str, ...],
    where: tuple[str, ...],
    **settings: Any,
) -> int:
    """Fit a process to single tracks and tensile tests."""
    from mam_mdao import calibration

    headings = _pairs("--column", columns, 'QUANTITY=HEADING, such as width="Bead [um]"')
    for quantity, given in headings.items():
        if len(given) > 1:
            raise InputError(f"--column {quantity}: it is given twice; keep one")
    document = calibration.calibrate(
        *files,
        case=session.load(source) if source else _case_of(session.overrides),
        columns={quantity: given[0] for quantity, given in headings.items()},
        where=_pairs("--where", where, "COLUMN=VALUE, such as alloy=316L"),
        **settings,
    )
    with session.output(f"{files[0].stem}-calibrated") as folder:
        prepare_folder(folder, "process.toml", session.overwrite)
        document["file"] = str(folder / "process.toml")
        text = calibration.process_toml(document)
        write_files(folder, {"calibration.json": json_text(document).encode(), "process.toml": text.encode()})
    session.show(document, "calibration")
    return 0


def _pairs(option: str, texts: tuple[str, ...], form: str) -> dict[str, list[str]]:
    """The values of a repeated option, by their key."""
    pairs: dict[str, list[str]] = {}
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not equals or not key or key.endswith(("!", "<", ">")):
            raise InputError(f"{option} {text}: write {form}")
        pairs.setdefault(key, []).append(value.removeprefix("=").strip())
    return pairs


def _case_of(texts: tuple[str, ...]) -> "Case | None":
    """The presets with `--set` applied. A key or an alloy that the default machine lacks selects its machine."""
    from mam_mdao.calibration.laser import ANY_DOMAIN
    from mam_mdao.case.loading import case_from_dict, parse_override
    from mam_mdao.case.machines import DEFAULT_MACHINE, machine_with_key, machine_with_material

    overrides = {key.lower(): value for key, value in map(parse_override, texts)}
    for dotted in list(overrides):
        table, _, rest = dotted.partition(".")
        key = rest.partition(".")[0]
        if key not in _KEYS_THAT_ARE_READ.get(table, "").split():
            raise InputError(f"--set {dotted}: calibrate does not read it; set it in the case that uses the fit")
        is_alloy = dotted == "material.preset"
        owner = machine_with_material(str(overrides[dotted]).lower()) if is_alloy else machine_with_key(table, key)
        if owner not in (None, DEFAULT_MACHINE):
            overrides.setdefault("machine.preset", owner)
    return case_from_dict(ANY_DOMAIN, overrides, source="--set") if overrides else None
