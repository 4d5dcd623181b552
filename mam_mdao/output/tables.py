"""Documents as sentences and tables, for the terminal and the report. A table's first row is its header."""

import json
from collections import Counter
from typing import Any

from mam_mdao.case.presets import CAVEAT

Document = dict[str, Any]
Rows = list[list[str]]
SCOPE = "Not covered: fatigue, fracture, residual stress, the flaws and the roughness of the print, and mating parts."
_DATA_SHEET_UNITS = {"material.density": (1e6, "g/cm^3"), "machine.recoat_time": (3600, "s")}


def format_number(value: float | None, pattern: str) -> str:
    return "-" if value is None else format(value, pattern)


def format_value(value: Any) -> str:
    """The value of a case key, as text."""
    if isinstance(value, list):
        return ", ".join(map(format_value, value))
    return f"{value:.7g}" if isinstance(value, float) else value if isinstance(value, str) else json.dumps(value)


def _format_preset(row: Document) -> str:
    """A preset's value, in the unit that a data sheet would use."""
    factor, unit = _DATA_SHEET_UNITS.get(row["key"], (1, row["unit"]))
    return f"{format_value(row['value'] if factor == 1 else factor * row['value'])} {unit}".strip()


def preset_rows(title: str, values: list[Document]) -> Rows:
    return [[title, "value", "source"]] + [[row["key"], _format_preset(row), row["origin"]] for row in values]


def assumption_lines(assumptions: list[Document], machine: str) -> list[str]:
    """The caveats on the preset values that the figures depend on."""
    listed = ", ".join(f"{row['key']} = {_format_preset(row)}" for row in assumptions)
    lines = [f"Assumptions, for which the presets have no source: {listed}."] if assumptions else []
    return [*lines, CAVEAT] if machine == "laser" else lines


def point(values: list[float]) -> str:
    return "(" + ", ".join(f"{round(value, 6) + 0:.6g}" for value in values) + ")"


def format_size(bounds: list[list[float]]) -> str:
    return " × ".join(f"{high - low:.5g}" for low, high in zip(*bounds, strict=True)) + " mm"


def _yes_no(answer: bool | None) -> str:
    return "-" if answer is None else "yes" if answer else "NO"


def _format_units(units: str) -> str:
    return (
        units.replace("unitless", "")
        .replace("**2", "²")
        .replace("**3", "³")
        .replace("(kW*h)", "kWh")
        .replace("kW*h", "kWh")
    )


def is_grey(result: Document) -> bool:
    return not result["resolved_case"]["design"]["projection"] and not result["verified"]


def subtitle(result: Document) -> str:
    if given := result["verified"]:
        return f"{given['part']}, built at {given['setting']}"
    return f"{result['study'] or 'one design'}, {result['elements']:,} elements"


def reported_figures(result: Document) -> Document:
    """The figures as built or, for a design with intermediate densities, those of the model."""
    return result if is_grey(result) else result["as_built"]


def table_3_total(cost: dict[str, float]) -> float:
    """The sum of the cost lines that the paper's Table 3 includes."""
    return cost["material"] + cost["machine"] + cost["labor"] + cost["beam_energy"]


def cost_rows(header: list[str], columns: list[Document]) -> Rows:
    lines = sorted(columns[0]["cost"], key=lambda line: line == "total")
    rows = [[f"{line.replace('_', ' ')} USD", *(f"{each['cost'][line]:z,.2f}" for each in columns)] for line in lines]
    rows.append(["build time h", *(f"{each['build_time_h']:.3f}" for each in columns)])
    rows.append(["mass kg", *(f"{each['mass_kg']:.4g}" for each in columns)])
    for name, reported in columns[-1]["figures"].items():
        units = _format_units(reported["units"] or "")
        values = (each["figures"].get(name, {}).get("value") for each in columns)
        rows.append(
            [
                f"{name.replace('_', ' ')} {units}".strip(),
                *(format_number(value, ",.5g" if (value or 0) < 1e5 else ",.0f") for value in values),
            ]
        )
    return [header, *rows]


def cost_columns(result: Document) -> dict[str, Document]:
    """The sets of figures to show. The result of `verify` has none from the model."""
    return ({} if result["verified"] else {"model": result}) | {"as built": result["as_built"]}


def result_cost_rows(result: Document) -> Rows:
    return cost_rows(["", *cost_columns(result)], list(cost_columns(result).values()))


def load_case_rows(result: Document) -> Rows:
    columns = {
        "stress MPa": ("surface_stress_mpa", ".1f"),
        "utilization": ("surface_utilization", ".3f"),
        "excluded MPa": ("left_out_stress_mpa", ".1f"),
        "buckling factor": ("buckling_factor", ",.2f"),
        "displacement mm": ("displacement_mm", ".4g"),
    }
    return [["load case, as built", *columns]] + [
        [each["name"], *(format_number(each[key], pattern) for key, pattern in columns.values())]
        for each in result["as_built"]["load_cases"]
    ]


def setting_rows(result: Document) -> Rows:
    volumes = result["as_built"]["setting_volumes_mm3"] or {}
    total = sum(volumes.values()) or 1
    return [["setting", "mm³", "share"]] + [[name, f"{x:,.0f}", f"{x / total:.1%}"] for name, x in volumes.items()]


def reaction_rows(result: Document) -> Rows:
    """The reaction of each support on the part. The moment is about the centre of its contact or joint."""
    rows = [["reaction", "Fx N", "Fy N", "Fz N", "Mx N·m", "My N·m", "Mz N·m"]]
    load_cases = [each for each in result["as_built"]["load_cases"] if each["reaction_moments_nmm"]]
    for each in load_cases:
        for index, (force, moment) in enumerate(zip(each["reactions_n"], each["reaction_moments_nmm"], strict=True)):
            cases = [name.strip().casefold() for name in result["resolved_case"]["support"][index].get("cases") or ()]
            if each["name"].strip().casefold() in cases or (not cases and any(map(any, each["reactions_n"]))):
                name = f"support.{index}, {each['name']}" if len(load_cases) > 1 else f"support.{index}"
                forces = [f"{value:z,.1f}" for value in force]
                rows.append([name, *forces, *(f"{value / 1000:z,.2f}" for value in moment)])
    return rows


def bolt_rows(result: Document) -> Rows:
    """The forces on each bolt under the factored loads, and its margins."""
    forces = {"preload N": "preload_n", "tension N": "tension_n", "shear N": "shear_n", "in the bolt N": "bolt_force_n"}
    margins = "strength", "slip", "separation", "pressure"
    has_cases = len(result["as_built"]["load_cases"]) > 1
    bolts = result["as_built"]["bolts"]
    places = Counter(support for support, _ in {(each["support"], tuple(each["place"])) for each in bolts})
    return [["bolt, at factored loads", *forces, *margins]] + [
        [
            f"support.{each['support']}"
            + f" at {point(each['place'])}" * (places[each["support"]] > 1)
            + f", {each['size']} {each['grade']}"
            + f", {each['case']}" * has_cases,
            *(f"{each[key]:,.0f}" for key in forces.values()),
            *(_margin_text(each["margins"][name]) for name in margins),
        ]
        for each in bolts
    ]


def _margin_text(margin: float | None) -> str:
    return "over 999%" if (margin or 0) >= 10 else format_number(margin, "+.0%")


def check_rows(result: Document) -> Rows:
    """One row for each margin of the result. The first natural frequency is listed even if it has no limit."""
    built = result["as_built"]
    rows = [
        [
            each["check"].replace("_", " "),
            each["reading"],
            format_number(each["margin"], "+.1%"),
            _yes_no(each["passed"]),
        ]
        for each in built["margins"]
    ]
    if built["first_frequency_hz"] and all(each["check"] != "frequency" for each in built["margins"]):
        rows.append(["frequency", f"{built['first_frequency_hz']:,.0f} Hz; no limit is set", "-", "-"])
    return [["check", "found", "margin", "passed"], *rows]


def sensitivity_rows(result: Document) -> Rows:
    return [["price", "value", "USD per unit of price", "USD for a 10% rise"]] + [
        [
            name.replace("_", " "),
            f"{each['price']:.5g} {_format_units(each['units'])}",
            f"{each['slope']:,.5g}",
            f"{0.1 * each['price'] * each['slope']:+,.2f}",
        ]
        for name, each in result["price_sensitivities"].items()
    ]


def _other_failed_checks(built: Document) -> list[str]:
    """The names of the failed checks that `holds` does not depend on."""
    failed = [each["check"] for each in built["margins"] if each["passed"] is False]
    return [name.replace("_", " ") for name in dict.fromkeys(failed) if name not in built["checks"]]


def passes_all_checks(result: Document) -> bool:
    return result["as_built"]["holds"] and not _other_failed_checks(result["as_built"])


def verdict(result: Document) -> str:
    built = result["as_built"]
    sentence = "As built, the part holds" if built["holds"] else "As built, the part does not hold"
    if not (failed := _other_failed_checks(built)):
        return sentence
    checks = f"the check{'s' * (len(failed) > 1)} of {', '.join(failed)}"
    return f"{sentence}, but fails {checks}" if built["holds"] else f"{sentence}, and also fails {checks}"


def _status_text(row: Document) -> str:
    status = row["status"].replace("_", " ")
    return f"{status}, NOT feasible" if row["status"] == "iteration_limit" and not row["feasible"] else status


def status_sentence(result: Document) -> str:
    if result["verified"]:
        return f"checked in {result['seconds']:.1f} s, as {subtitle(result)}."
    steps = f" after {result['iterations']} iterations of {result['optimizer']}" if result["study"] else ""
    ending = f"{result['status'].replace('_', ' ')}{steps}, {result['seconds']:.1f} s."
    design = result["resolved_case"]["design"]
    if result["study"] == "stiffest" or not (design["local_strength"] or design["formulation"] == "paper"):
        return f"{ending} Strength is not a constraint of this study."
    meets = "meets" if result["feasible"] else "does NOT meet"
    return f"{ending} The design {meets} the constraints of the {design['formulation']} formulation."


def comparison_rows(document: Document) -> Rows:
    results = list(document["studies"].values())
    columns = [reported_figures(result) for result in results]
    return [
        *cost_rows(["model" if is_grey(results[0]) else "as built", *document["studies"]], columns),
        ["machine + labor USD", *(f"{each['cost']['machine'] + each['cost']['labor']:,.2f}" for each in columns)],
        ["total as in Table 3 USD", *(f"{table_3_total(each['cost']):,.2f}" for each in columns)],
        [
            "saving over structure",
            *(format_number(saving, ".1%") for saving in document["saving_over_structure"].values()),
        ],
        ["status", *(result["status"].replace("_", " ") for result in results)],
        ["feasible", *(_yes_no(result["feasible"]) for result in results)],
        ["holds as built", *(_yes_no(result["as_built"]["holds"]) for result in results)],
        ["beads fit", *(_yes_no(result["as_built"]["beads_fit"]) for result in results)],
    ]


def power_map_sentence(document: Document) -> list[str]:
    saving = document["power_map_saving"]
    if saving is None:
        return []
    kind = "setting" if document["studies"]["concurrent"]["as_built"]["setting_volumes_mm3"] else "power"
    return [f"A {kind} map saves {round(saving, 3) + 0:.1%} over the best single {kind}."]


def sweep_rows(document: Document) -> Rows:
    extra = {
        "overhang_area": "overhang mm²",
        "support_volume": "supports mm³",
        "co2": "CO₂ kg",
        "on_front": "on the front",
        "rank": "rank",
    }
    extra = {key: label for key, label in extra.items() if any(key in row for row in document["points"])}
    rows = [[*document["keys"], "study", "cost USD", "build time h", "mass kg", "status", "holds", *extra.values()]]
    for row in document["points"]:
        rows.append(
            [
                *(str(row[key]) for key in document["keys"]),
                row["study"],
                format_number(row.get("cost_usd"), ",.2f"),
                format_number(row.get("build_time_h"), ".3f"),
                format_number(row.get("mass_kg"), ".4g"),
                _status_text(row),
                _yes_no(row.get("holds")),
                *(_yes_no(row.get(key)) if key == "on_front" else format_number(row.get(key), ",.5g") for key in extra),
            ]
        )
    return rows


def check_lines(document: Document) -> list[str]:
    return [
        f"design space: {format_size(document['bounds_mm'])} from {point(document['bounds_mm'][0])}, "
        f"{document['envelope_mm3']:,.7g} mm³",
        f"grid: {' × '.join(map(str, document['grid']))} voxels of {document['element_size_mm']:g} mm; "
        f"{document['elements']:,} elements, of which "
        f"{document['solid_elements']:,} solid and {document['void_elements']:,} void",
        *(
            f"body {number} of the file, {body['name']!r}: {format_size(body['bounds_mm'])}"
            for number, body in enumerate(document["bodies"][:20] if len(document["bodies"]) > 1 else ())
        ),
        *(f"support.{index}: {_support_text(each)}" for index, each in enumerate(document["supports"])),
        *(f"load.{index}, case {each['case']!r}: {_load_text(each)}" for index, each in enumerate(document["loads"])),
        *(f"mass.{index}: {each['mass_kg']:g} kg {_place_text(each)}" for index, each in enumerate(document["masses"])),
        *(
            f"acceleration.{index}, {'in every case' if each['case'] is None else 'case ' + repr(each['case'])}: "
            + (
                "inertia relief"
                if each["inertia_relief"]
                else f"{point([x / 1000 for x in each['vector_mm_s2']])} m/s²"
            )
            for index, each in enumerate(document["accelerations"])
        ),
        *assumption_lines(document["assumptions"], document["resolved_case"]["machine"]["preset"]),
    ]


def region_rows(scene: Document) -> Rows:
    """The area that each support, load and mass acts on."""
    rows = [
        [f"{key}.{index}", format_number(each["area_mm2"], ",.5g"), point(each["centre_mm"])]
        for key, name in (("support", "supports"), ("load", "loads"), ("mass", "masses"))
        for index, each in enumerate(scene[name])
    ]
    return [["region", "area mm²", "centre mm"], *rows]


def _place_text(region: Document) -> str:
    area = f"{region['area_mm2']:,.5g} mm² and " if region["area_mm2"] else ""
    nodes = f"on {area}{region['nodes']} nodes around {point(region['centre_mm'])}"
    return f"at {point(region['point_mm'])}, {nodes}" if region.get("point_mm") else nodes


def _support_text(support: Document) -> str:
    held = "the normal direction" if support["fix"] == "normal" else support["fix"]
    cases = f", in {', '.join(map(repr, support['cases']))} only" if support["cases"] else ""
    return f"{support['joint'] or f'fixed in {held}'} {_place_text(support)}{cases}"


def _load_text(load: Document) -> str:
    text = f"{point(load['force_n'])} N and {point(load['moment_nmm'])} N·mm {_place_text(load)}"
    text += ", from a pin" if load["bearing"] else ""
    return text if load["pressure_mpa"] is None else f"{text}, under {load['pressure_mpa']:g} MPa"
