"""The contents of each kind of report. All text goes through the template, which escapes it; the scripts only draw."""

import json
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mam_mdao.geometry.voxels.space import DesignSpace
from mam_mdao.output import tables
from mam_mdao.output.report.views import result_view, space_view
from mam_mdao.output.stored import StoredResult, load_result, read_result
from mam_mdao.output.tables import Document
from mam_mdao.output.templates import environment

_MAX_VIEW_BYTES = 13_000_000  # with the viewer's 5 MB, a report stays under 20 MB


def _page(views: Iterable[dict[str, Any]], charts: dict[str, Any], **texts: Any) -> bytes:
    kept: list[dict[str, Any]] = []
    size, left_out = 0, False
    for view in views:
        size += len(json.dumps(view))
        if left_out := bool(kept) and size > _MAX_VIEW_BYTES:
            break
        kept.append(view)
    plotly = find_spec("plotly")  # importing plotly would take longer than rendering the page
    assert plotly and plotly.origin
    library = Path(plotly.origin).with_name("package_data").joinpath("plotly.min.js").read_text("utf-8")
    template = environment().get_template("report/page.html")
    data = {"views": kept} | charts
    page = template.render(library=library, data=data, left_out=left_out, scope=tables.SCOPE, **texts)
    return page.encode(errors="replace")


def _history(name: str, result: StoredResult) -> dict[str, Any]:
    keys = "iteration", "cost", "violation"
    return {"name": name} | {key: [float(f"{row[key]:.6g}") for row in result.history] for key in keys}


def _cards(figures: Document, caption: str = "") -> list[tuple[str, str, str]]:
    return [
        (f"Cost{caption}", f"{figures['cost']['total']:,.2f}", "USD"),
        ("Build time", f"{figures['build_time_h']:.3f}", "h"),
        ("Mass", f"{figures['mass_kg']:.4g}", "kg"),
    ]


def _assumption_lines(result: StoredResult) -> list[str]:
    machine = result.document["resolved_case"]["machine"]["preset"]
    return tables.assumption_lines(result.scene["assumptions"], machine)


def _tone(result: Document) -> str:
    """The colour of the verdict, as a CSS class."""
    if not (result["feasible"] and tables.passes_all_checks(result)):
        return "bad"
    is_final = result["status"] in ("converged", "evaluated") and result["as_built"]["surface_utilization"] is not None
    return "good" if is_final else "unsure"


def result_page(result: StoredResult, n2: str | None = None) -> bytes:
    document, built = result.document, result.document["as_built"]
    utilization = built["surface_utilization"]
    grey = (
        "The design has intermediate densities, and costs "
        f"{document['cost']['total']:,.2f} USD in the model. "
        "As built, elements of density 0.5 or more are solid and the rest absent."
    )
    return _page(
        [result_view(document["study"] or "design", result)],
        {
            "costs": {name: figures["cost"] for name, figures in tables.cost_columns(document).items()},
            "histories": [_history("cost", result)] * (len(result.history) > 1),
        },
        title=document["case"],
        subtitle=tables.subtitle(document),
        verdict=tables.verdict(document),
        tone=_tone(document),
        cards=[
            *_cards(built, " as built"),
            ("Utilization", tables.format_number(utilization, ".3f"), "of the allowable"),
        ],
        checks=tables.check_rows(document),
        lines=[f"Status: {tables.status_sentence(document)}", *[grey] * tables.is_grey(document)],
        warnings=document["warnings"],
        cost_table=tables.result_cost_rows(document),
        bolts=tables.bolt_rows(document),
        tables={
            "Strength": tables.load_case_rows(document),
            "Settings": tables.setting_rows(document),
            "Supports and loads": tables.region_rows(result.scene),
            "Reactions": tables.reaction_rows(document),
            "Price sensitivities": tables.sensitivity_rows(document),
        },
        inputs=result.scene["inputs"],
        assumed=_assumption_lines(result),
        n2=n2,
    )


def comparison_page(document: Document, results: dict[str, StoredResult], n2: str | None = None) -> bytes:
    studies = document["studies"]
    best = min(
        studies,
        key=lambda study: (not studies[study]["feasible"], tables.reported_figures(studies[study])["cost"]["total"]),
    )
    chosen, saving = studies[best], document["saving_over_structure"][best]
    return _page(
        (result_view(study, results[study]) for study in dict.fromkeys([best, *results])),
        {
            "costs": {study: tables.reported_figures(result)["cost"] for study, result in studies.items()},
            "histories": [_history(study, result) for study, result in results.items()],
        },
        title=document["case"],
        subtitle=f"{len(studies)} studies side by side",
        verdict=(f"{best} is the cheapest. " if chosen["feasible"] else "No study is feasible. ")
        + tables.verdict(chosen),
        tone=_tone(chosen),
        cards=[
            *_cards(tables.reported_figures(chosen), " in the model" if tables.is_grey(chosen) else " as built"),
            ("Saving", tables.format_number(saving, ".1%"), "over structure"),
        ],
        checks=tables.check_rows(chosen),
        lines=tables.power_map_sentence(document),
        warnings=[f"{study}: {warning}" for study, result in studies.items() for warning in result["warnings"]],
        lead_table=tables.comparison_rows(document),
        inputs=results[best].scene["inputs"],
        assumed=_assumption_lines(results[best]),
        n2=n2,
    )


def sweep_page(document: Document, folder: Path) -> bytes:
    """The report of the sweep in `folder`. The fields of a point are read only if the report has room for its view."""
    points = document["points"]
    feasible = [row for row in points if row.get("feasible")]
    best = min(feasible, key=lambda row: (not row["holds"], row["cost_usd"]), default=None)
    verdict, tone, cards, checks = "No point is feasible", "bad", [], []
    if best:
        result = read_result(folder / best["folder"])
        verdict = f"{best['label']} is the cheapest. {tables.verdict(result)}"
        tone, checks = _tone(result), tables.check_rows(result)
        cards = _cards({"cost": {"total": best["cost_usd"]}} | best)
    return _page(
        (result_view(row["label"], load_result(folder / row["folder"])) for row in points if "cost_usd" in row),
        {"sweep": document["plot"]},
        title=document["case"],
        subtitle=document["title"],
        verdict=verdict,
        tone=tone,
        cards=[*cards, ("Feasible", f"{len(feasible)}", f"of {len(points)} points")],
        warnings=document["warnings"],
        checks=checks,
        lead_table=tables.sweep_rows(document),
        inputs=document["inputs"],
    )


def check_page(document: Document, space: DesignSpace, scene: dict[str, Any]) -> bytes:
    return _page(
        [space_view(space, document["resolved_case"]["domain"]["build_direction"], scene)],
        {},
        title=document["case"],
        subtitle="the design space, supports and loads",
        verdict="The supports or loads are invalid" if document["problems"] else "The case is valid",
        tone="bad" if document["problems"] else "good",
        cards=[
            ("Design space", f"{document['envelope_mm3']:,.7g}", "mm³"),
            ("Elements", f"{document['elements']:,}", f"of {document['element_size_mm']:g} mm"),
        ],
        lines=tables.check_lines(document),
        warnings=document["problems"] + document["warnings"],
        inputs=scene["inputs"],
        unchecked=True,
    )
