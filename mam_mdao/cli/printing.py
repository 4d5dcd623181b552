"""The documents of the commands, as text for the terminal."""

from pathlib import Path
from typing import TextIO

from rich import box
from rich.console import Console, JustifyMethod
from rich.table import Table

from mam_mdao.output import tables
from mam_mdao.output.calibration_text import calibration_lines, calibration_rows
from mam_mdao.output.tables import Document, Rows


def show(stream: TextIO, document: Document, kind: str, folder: Path | None) -> None:
    console = Console(file=stream, markup=False, highlight=False, emoji=False, soft_wrap=True)
    if not console.is_terminal:
        console.width = 160
    _PRINTERS[kind](console, document)
    if folder:
        console.print(f"Written to {folder}; open {folder / 'report.html'}")


def _table(console: Console, rows: Rows, justify: JustifyMethod = "right") -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for index, name in enumerate(rows[0]):
        table.add_column(name, justify=justify if index else "left", overflow="fold")
    for row in rows[1:]:
        table.add_row(*row)
    if rows[1:]:
        console.print(table, soft_wrap=False)


def _warnings(console: Console, document: Document) -> None:
    for warning in document["warnings"]:
        console.print(f"warning: {warning}", style="yellow")


def _result(console: Console, result: Document) -> None:
    built = result["as_built"]
    _table(console, tables.result_cost_rows(result))
    _table(console, tables.load_case_rows(result))
    _table(console, tables.setting_rows(result))
    _table(console, tables.reaction_rows(result))
    _table(console, tables.bolt_rows(result))
    _table(console, tables.check_rows(result))
    _warnings(console, result)
    console.print(f"{result['case']}: {tables.status_sentence(result)}")
    console.print(
        f"{tables.verdict(result)}: {built['cost']['total']:,.2f} USD, "
        f"{built['build_time_h']:.2f} h, {built['mass_kg']:.3f} kg.",
        style="bold green" if tables.passes_all_checks(result) else "bold red",
    )
    if built["holds"]:
        console.print(tables.SCOPE)


def _comparison(console: Console, document: Document) -> None:
    """The table, and the warnings that apply to every study. The report has the other warnings."""
    _table(console, tables.comparison_rows(document))
    first, *others = (result["warnings"] for result in document["studies"].values())
    _warnings(console, {"warnings": [each for each in first if all(each in other for other in others)]})
    for line in (*tables.power_map_sentence(document), tables.SCOPE):
        console.print(line)


def _sweep(console: Console, document: Document) -> None:
    _table(console, tables.sweep_rows(document))
    _warnings(console, document)


def _check(console: Console, document: Document) -> None:
    for line in (f"{document['case']} ({document['formulation']})", *tables.check_lines(document)):
        console.print(line)
    _warnings(console, document)
    if not document["problems"]:
        console.print("The case is valid.", style="green")
    console.print(f"Drawn in {document['report']}" if "report" in document else "Add --out DIR to see it drawn.")


def _cases(console: Console, document: Document) -> None:
    width = max(len(case["name"]) for case in document["cases"])
    for case in document["cases"]:
        console.print(f"{case['name']:<{width}}  {case['description']}")


def _presets(console: Console, document: Document) -> None:
    for machine in document["machines"]:
        _table(console, tables.preset_rows(f'machine.preset = "{machine["name"]}"', machine["values"]), "left")
        for each in document["materials"]:
            if each["machine"] == machine["name"]:
                title = f'{machine["name"]}, material.preset = "{each["name"]}"'
                _table(console, tables.preset_rows(title, each["values"]), "left")
    console.print(f"An ASSUMPTION has no source. {document['caveat']}")


def _init(console: Console, document: Document) -> None:
    console.print(
        f"{tables.format_size(document['bounds_mm'])}, {document['volume_mm3']:,.7g} mm³, "
        f"with {len(document['holes'])} hole(s) and {len(document['faces'])} flat face(s)"
    )
    _warnings(console, document)
    console.print(f"Written to {document['file']}; give it a support and a load, then run mam check on it")
    console.print(f"To pick them by clicking the part, open {document['page']}")


def _quote(console: Console, document: Document) -> None:
    beads = f", with beads of {document['bead_width_mm']:.3g} mm" if document["bead_width_mm"] else ""
    console.print(
        f"{document['part']}: {tables.format_size(document['bounds_mm'])}, {document['volume_mm3']:,.7g} mm³ "
        f"in an envelope of {document['envelope_mm3']:,.7g} mm³\n"
        f"built along {document['build_direction']} at {document['setting']}{beads}"
    )
    _table(console, tables.cost_rows(["", "quote"], [document]))
    _warnings(console, document)
    for line in tables.assumption_lines(document["assumptions"], document["machine"]):
        console.print(line)
    console.print("A quote checks neither the strength nor that the beads fit the walls.")


def _calibration(console: Console, fit: Document) -> None:
    _table(console, calibration_rows(fit))
    for line in calibration_lines(fit):
        console.print(line)
    _warnings(console, fit)
    console.print(f"Written to {fit['file']}; name it as `file` under [material] and [machine] of a case")


def _file(console: Console, document: Document) -> None:
    console.print(f"Written to {document['file']}")


_PRINTERS = {
    printer.__name__[1:]: printer
    for printer in (_result, _comparison, _sweep, _check, _cases, _presets, _init, _quote, _calibration, _file)
}
