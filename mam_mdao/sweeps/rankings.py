"""Two sweeps that choose their own values: the build directions, and the front of cost against mass or CO₂."""

import math
from collections.abc import Callable
from dataclasses import replace

from mam_mdao.case import Case
from mam_mdao.errors import InputError
from mam_mdao.output.tables import Document, reported_figures
from mam_mdao.process.choice import process_of
from mam_mdao.sweeps.jobs import Job, jobs_for
from mam_mdao.sweeps.table import row_of, sweep_document

Runner = Callable[[list[Job]], list[Document]]
_DIRECTIONS = ["x+", "x-", "y+", "y-", "z+", "z-"]


def _discipline_index(case: Case, name: str) -> int | None:
    return next((index for index, each in enumerate(case.discipline) if each.name.lower() == name), None)


def overhang_area_overrides(case: Case) -> list[str]:
    """The override that makes a result report its overhanging area, at no price."""
    missing = _discipline_index(case, "post_processing") is None
    return [f'discipline.{len(case.discipline)}={{use="post_processing"}}'] if missing else []


def orientations(case: Case, study: str, run: Runner) -> Document:
    """The six directions, the cheapest feasible one first."""
    jobs = jobs_for({"domain.build_direction": _DIRECTIONS}, [study])
    rows = [row_of(job, result) for job, result in zip(jobs, run(jobs), strict=True)]
    rows.sort(key=lambda row: (not row["feasible"], row.get("cost_usd", float("inf"))))
    rows = [row | {"rank": rank if row["feasible"] else None} for rank, row in enumerate(rows, 1)]
    document = sweep_document(case.name, "the build directions, by cost", ["domain.build_direction"], rows)
    if not case.machine.recoat_time:
        document["warnings"].append("recoating costs nothing here, so height does not count; set machine.recoat_time")
    if not process_of(case).support_fill and not any(getattr(each, "support_price", 0) for each in case.discipline):
        document["warnings"].append(
            "supports cost nothing here, so overhang does not count; "
            "set support_price in the discipline post_processing"
        )
    return document | {"best": rows[0]["domain.build_direction"] if rows[0]["feasible"] else None}


def dominates(one: tuple[float, float], other: tuple[float, float]) -> bool:
    """Whether `one` is no worse in either objective, and better in one by more than the optimizer's scatter."""
    pairs = list(zip(one, other, strict=True))
    return all(a <= b for a, b in pairs) and not all(math.isclose(a, b, rel_tol=1e-3) for a, b in pairs)


def front(case: Case, study: str, against: str, points: int, run: Runner) -> Document:
    """Optima under a rising price on mass or CO₂, each costed again at the case's own price.

    The cost is linear in a price, so its derivative removes the added price exactly.
    """
    if against == "mass":
        key, price, column, label = "material.price", "material_price", "mass_kg", "mass, kg"
        own = case.material.price
    elif (index := _discipline_index(case, "life_cycle")) is not None:
        key, price, column, label = f"discipline.{index}.carbon_price", "carbon_price", "co2", "CO₂, kg"
        own = case.discipline[index].model_dump()[price]
    else:
        raise InputError(f'{case.source}: discipline: a front against CO₂ needs [[discipline]] with use = "life_cycle"')
    jobs = jobs_for({key: [repr(own)]}, [study])
    results = run(jobs)
    if "cost" in results[0] and results[0]["status"] != "interrupted":
        amount = row_of(jobs[0], results[0])[column]
        cost = reported_figures(results[0])["cost"]["total"]
        doubling = cost / amount if amount else 1.0  # the added price that doubles the cost
        prices = [own + doubling * 0.5 * 60 ** (step / max(points - 2, 1)) for step in range(points - 1)]
        more = jobs_for({key: list(dict.fromkeys(f"{value:.4g}" for value in prices))}, [study])
        more = [replace(job, start=jobs[0].folder) for job in more]  # so that all stay near one local optimum
        jobs, results = jobs + more, results + run(more)
    rows = []
    for job, result in zip(jobs, results, strict=True):
        row = row_of(job, result)
        if "cost" in result:
            sensitivity = result["price_sensitivities"][price]
            cost = row["cost_usd"] - sensitivity["slope"] * (sensitivity["price"] - own)
            row = {name: value for name, value in row.items() if not name.endswith("_usd")} | {"cost_usd": cost}
        rows.append(row)
    pairs = [(row["cost_usd"], row[column]) for row in rows if row["feasible"]]
    for row in rows:
        row["on_front"] = row["feasible"] and not any(dominates(pair, (row["cost_usd"], row[column])) for pair in pairs)
    return sweep_document(
        case.name, f"cost against {label.partition(',')[0]}, at the case's own prices", [key], rows, (column, label)
    )
