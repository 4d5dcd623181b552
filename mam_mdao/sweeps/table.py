"""The document of a sweep, and its files."""

import io
from pathlib import Path
from typing import Any

from mam_mdao.case.loading import parse_override
from mam_mdao.output.tables import Document, reported_figures
from mam_mdao.runtime.folders import RESULT_FORMAT, csv_bytes, json_text, write_files
from mam_mdao.sweeps.jobs import Job


def row_of(job: Job, result: Document) -> Document:
    """The row of one point, with the figures as built or, for intermediate densities, those of the model."""
    row: Document = {key: _value(text) for key, text in job.settings.items()}
    row |= {"study": job.study, "label": f"{', '.join(job.overrides)} ({job.study})", "folder": job.folder}
    if "cost" not in result:
        return row | {"status": "failed" if result else "not_run", "feasible": False, "error": result.get("error")}
    figures, built = reported_figures(result), result["as_built"]
    row |= {key: result[key] for key in ("case", "status", "feasible")} | {"holds": built["holds"]}
    row |= {"cost_usd": figures["cost"]["total"]} | {key: figures[key] for key in ("build_time_h", "mass_kg")}
    row |= {f"{line}_usd": value for line, value in figures["cost"].items() if line != "total"}
    row |= {"utilization": built["utilization"]} | {key: result[key] for key in ("iterations", "seconds")}
    row |= {key: built[key] for key in ("surface_utilization", "buckling_factor", "first_frequency_hz")}
    return row | {name: each["value"] for name, each in figures["figures"].items() if name not in row}


def _value(text: str) -> Any:
    value = parse_override(f"key={text}")[1]
    return value if isinstance(value, str) or (type(value) in (int, float) and abs(value) < 1e300) else text


def sweep_document(
    case: str, title: str, keys: list[str], rows: list[Document], x: tuple[str, str] | None = None
) -> Document:
    """The plot shows the cost against `x`, a column and its label, or else against the first key."""
    column, label = x or (keys[0], keys[0])
    numeric = all(not isinstance(row.get(column), str) for row in rows)
    series: dict[str, Document] = {}
    for row in sorted((row for row in rows if "cost_usd" in row), key=lambda row: row[column] if numeric else 0):
        name = ", ".join([*(f"{key}={row[key]}" for key in keys[1:]), row["study"]])
        line = series.setdefault(name, {"name": name, "x": [], "y": [], "feasible": []})
        for key, value in (
            ("x", row[column] if numeric else str(row[column])),
            ("y", row["cost_usd"]),
            ("feasible", row["feasible"]),
        ):
            line[key].append(value)
    return {
        "format": RESULT_FORMAT,
        "case": case,
        "title": title,
        "keys": keys,
        "points": rows,
        "plot": {"x": label, "y": "cost, USD", "joined": numeric, "series": list(series.values())},
        "warnings": [f"{row['label']}: {row['error']}" for row in rows if row.get("error")],
    }


def save_sweep(folder: Path, document: Document, inputs: list[Any]) -> None:
    from mam_mdao.output.report.pages import sweep_page

    rows, document = document["points"], document | {"inputs": inputs}
    write_files(
        folder,
        {
            "sweep.csv": csv_bytes({key: value for key, value in row.items() if key != "label"} for row in rows),
            "sweep.png": _plot_png(document),
            "report.html": sweep_page(document, folder),
            "sweep.json": json_text(document).encode(),
        },
    )


def _plot_png(document: Document) -> bytes:
    import matplotlib
    from matplotlib.figure import Figure

    plot, buffer = document["plot"], io.BytesIO()
    with matplotlib.rc_context({"text.parse_math": False}):
        figure = Figure(figsize=(7, 4.2), layout="constrained")
        axes = figure.subplots()
        for series in plot["series"]:
            axes.plot(series["x"], series["y"], "o-" if plot["joined"] else "o", label=series["name"])
        failed = [
            each[:2]
            for series in plot["series"]
            for each in zip(series["x"], series["y"], series["feasible"], strict=True)
            if not each[2]
        ]
        if failed:
            axes.plot(*zip(*failed, strict=True), "rx", markersize=12, label="not feasible")
        axes.set(xlabel=plot["x"], ylabel=plot["y"], title=f"{document['case']}: {document['title']}")
        axes.grid(alpha=0.3)
        if plot["series"]:
            axes.legend()
        figure.savefig(buffer, format="png", dpi=130)
    return buffer.getvalue()
