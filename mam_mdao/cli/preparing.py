"""The commands that need no solve: init, check, cases, presets, schema and quote."""

from pathlib import Path
from typing import Any

import click

from mam_mdao.cli import options
from mam_mdao.cli.session import Session, command, on_one_rank
from mam_mdao.errors import InputError
from mam_mdao.runtime.folders import json_text, prepare_folder, write_files


@click.command()
@options.part_options
@command
@on_one_rank
def init(session: Session, part: Path, unit: str | None, body: int | str | None) -> int:
    """Create a case from a geometry file (NAME.toml, or case.toml in --out), and a page for picking its loads."""
    from mam_mdao.geometry.faces.template import Draft
    from mam_mdao.output.picker.page import picker_page

    if session.overrides:
        raise InputError("--set: init writes a file for you to edit; set the keys there")
    folder = session.out or Path()
    stem = "case" if session.out else part.stem
    name = f"{stem}.toml"
    page = f"{stem}.pick.html"
    draft = Draft(part, folder, unit, body)
    prepare_folder(folder, name, session.overwrite)
    write_files(folder, {page: picker_page(draft, name), name: draft.text().encode()})
    session.show({"file": str(folder / name), "page": str(folder / page)} | draft.found(), "init")
    return 0


@click.command()
@options.case_argument
@command
@on_one_rank
def check(session: Session, source: str) -> int:
    """Validate a case and show its grid, supports and loads; with --out, draw them in a report."""
    case = session.load(source)
    from mam_mdao.geometry.voxels.space import design_space

    space = design_space(case)
    from mam_mdao.output.summary import check_case, check_report

    document = check_case(case, space)
    if session.out:
        taken = any((session.out / name).exists() for name in ("result.json", "comparison.json", "sweep.json"))
        page = "check.html" if taken else "report.html"
        session.write_if_requested(
            {page: check_report(case, space, document), "check.json": json_text(document).encode()}
        )
        document["report"] = str(session.out / page)
    session.show(document, "check")
    for problem in document["problems"]:
        session.print_error(f"{case.source}: {problem}")
    return 2 if document["problems"] else 0


@click.command()
@command
@on_one_rank
def cases(session: Session) -> int:
    """List the bundled cases."""
    from mam_mdao.case import bundled_cases

    listed = [
        {"name": name, "description": path.read_text("utf-8").partition("\n")[0].lstrip("# "), "path": str(path)}
        for name, path in bundled_cases().items()
    ]
    session.write_if_requested({"cases.json": json_text({"cases": listed}).encode()})
    session.show({"cases": listed}, "cases")
    return 0


@click.command()
@command
@on_one_rank
def presets(session: Session) -> int:
    """List the machines and the materials, with each value's source."""
    from mam_mdao.case.origins import presets_document

    document = presets_document()
    session.write_if_requested({"presets.json": json_text(document).encode()})
    session.show(document, "presets")
    return 0


@click.command()
@click.option("--markdown", is_flag=True, help="Print a table of the keys.")
@command
@on_one_rank
def schema(session: Session, markdown: bool) -> int:
    """Print the JSON Schema of a case file, for editors."""
    from mam_mdao.case.discipline import installed_disciplines
    from mam_mdao.case.reference import json_schema, keys_page

    name, text = (
        ("keys.md", keys_page(installed_disciplines())) if markdown else ("case.schema.json", json_text(json_schema()))
    )
    session.write_if_requested({name: text.encode()})
    session.stdout.write(json_text({"markdown": text}) if markdown and session.as_json else text)
    return 0


@click.command()
@options.part_options
@options.power_option
@options.speed_option
@options.setting_option
@click.option(
    "--build-direction",
    "--direction",
    "direction",
    type=options.choice(("x+", "x-", "y+", "y-", "z+", "z-")),
    help="[default: z+]",
)
@click.option("--case", "source", metavar="CASE", help="Take the envelope, the machine and the prices from a case.")
@command
@on_one_rank
def quote(session: Session, part: Path, direction: str | None, source: str | None, **settings: Any) -> int:
    """Give the cost and build time of an existing part."""
    from mam_mdao.api.quoting import quote as quote_part
    from mam_mdao.case.loading import parse_override

    direction_override = [f"domain.build_direction={direction}"] if direction else []
    if source:
        document = quote_part(part, session.load(source, *direction_override), **settings)
    else:
        document = quote_part(
            part, overrides=dict(map(parse_override, [*session.overrides, *direction_override])), **settings
        )
    session.write_if_requested({"quote.json": json_text(document).encode()})
    session.show(document, "quote")
    return 0
