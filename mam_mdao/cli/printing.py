"""The documents of the commands, as text for people."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, TextIO

from rich import box
from rich.console import Console
from rich.table import Table

Document = dict[str, Any]
_LINES = ("material", "waste", "machine", "labor", "beam_energy", "idle_energy", "rejects", "total")
_SCOPE = "The check covers static yield only: not buckling, fatigue or residual stress."


def show(stream: TextIO, document: Document, kind: str, folder: Path | None) -> None:
    console = Console(file=stream, markup=False, highlight=False, emoji=False, soft_wrap=True)
    if not console.is_terminal:
        console.width = 160
    {"result": _result, "comparison": _comparison, "check": _check, "cases": _cases, "export": _export}[kind](
        console, document
    )
    if folder:
        console.print(f"Written to {folder}")


def _table(console: Console, header: list[str], rows: Iterable[list[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for index, name in enumerate(header):
        table.add_column(name, justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    console.print(table, soft_wrap=False)


def _figure(value: float | None, pattern: str) -> str:
    return "-" if value is None else format(value, pattern)


def _point(values: list[float]) -> str:
    return "(" + ", ".join(f"{round(value, 6) + 0:.6g}" for value in values) + ")"


def _cost_rows(columns: list[Document]) -> list[list[str]]:
    rows = [[f"{line.replace('_', ' ')} USD", *(f"{each['cost'][line]:,.2f}" for each in columns)] for line in _LINES]
    rows.append(["build time h", *(f"{each['build_time_h']:.3f}" for each in columns)])
    return [*rows, ["mass kg", *(f"{each['mass_kg']:.4f}" for each in columns)]]


def _result(console: Console, result: Document) -> None:
    built = result["as_built"]
    _table(console, ["", "model", "as built"], _cost_rows([result, built]))
    if built["load_cases"]:
        _table(
            console,
            ["load case, as built", "peak MPa", "utilization", "fine grid", "displacement mm"],
            (
                [
                    each["name"], f"{each['peak_stress_mpa']:.1f}", f"{each['utilization']:.3f}",
                    _figure(each["fine_utilization"], ".3f"), f"{each['displacement_mm']:.4g}",
                ]
                for each in built["load_cases"]
            ),
        )  # fmt: skip
    for warning in result["warnings"]:
        console.print(f"warning: {warning}", style="yellow")
    feasible = "meets" if result["feasible"] else "does NOT meet"
    steps = (
        "" if result["status"] == "evaluated" else f" after {result['iterations']} iterations of {result['optimizer']}"
    )
    console.print(
        f"{result['case']}: {result['status'].replace('_', ' ')}{steps}, {result['seconds']:.1f} s. "
        f"The design {feasible} the constraints of the {result['resolved_case']['design']['formulation']} formulation."
    )
    verdict = "holds" if built["holds"] else "does not hold"
    beads = "" if built["beads_fit"] else ", and its beads do not fit its walls"
    console.print(
        f"As built, the part {verdict}{beads}: {built['cost']['total']:,.2f} USD, "
        f"{built['build_time_h']:.2f} h, {built['mass_kg']:.3f} kg.",
        style="bold green" if built["holds"] and built["beads_fit"] else "bold red",
    )
    if built["holds"]:
        console.print(_SCOPE)


def _comparison(console: Console, document: Document) -> None:
    results = list(document["studies"].values())
    as_built = results[0]["resolved_case"]["design"]["projection"]
    rows = _cost_rows([result["as_built"] if as_built else result for result in results])
    rows += [
        ["saving over structure", *(_figure(saving, ".1%") for saving in document["saving_over_structure"].values())],
        ["status", *(result["status"].replace("_", " ") for result in results)],
        ["feasible", *("yes" if result["feasible"] else "NO" for result in results)],
        ["holds as built", *("yes" if result["as_built"]["holds"] else "NO" for result in results)],
        ["beads fit", *("yes" if result["as_built"]["beads_fit"] else "NO" for result in results)],
    ]
    _table(console, ["as built" if as_built else "model", *document["studies"]], rows)
    if document["power_map_saving"] is not None:
        console.print(f"A power map saves {document['power_map_saving']:.1%} over the best single power.")
    console.print(_SCOPE)


def _check(console: Console, document: Document) -> None:
    low, high = document["bounds_mm"]
    sides = " × ".join(f"{top - bottom:.5g}" for bottom, top in zip(low, high, strict=True))
    console.print(f"{document['case']} ({document['formulation']})")
    console.print(f"design space: {sides} mm from {_point(low)}, {document['envelope_mm3']:,.6g} mm³")
    console.print(
        f"grid: {' × '.join(map(str, document['grid']))} cubes of {document['element_size_mm']:g} mm; "
        f"{document['elements']:,} elements, of which "
        f"{document['solid_elements']:,} solid and {document['void_elements']:,} void"
    )
    for index, support in enumerate(document["supports"]):
        console.print(
            f"support.{index}: holds {support['fix']} at {support['nodes']} nodes around {_point(support['centre_mm'])}"
        )
    for index, load in enumerate(document["loads"]):
        console.print(
            f"load.{index}, case {load['case']!r}: {_point(load['force_n'])} N and {_point(load['moment_nmm'])} N·mm "
            f"on {load['nodes']} nodes around {_point(load['centre_mm'])}"
        )
    for warning in document["warnings"]:
        console.print(f"warning: {warning}", style="yellow")
    if not document["problems"]:
        console.print("The case is valid.", style="green")


def _cases(console: Console, document: Document) -> None:
    width = max(len(case["name"]) for case in document["cases"])
    for case in document["cases"]:
        console.print(f"{case['name']:<{width}}  {case['description']}")


def _export(console: Console, document: Document) -> None:
    console.print(f"Written to {document['file']}")
