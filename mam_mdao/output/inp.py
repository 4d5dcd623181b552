"""The part as built, as an input deck for Abaqus and CalculiX."""

import json
from pathlib import Path

import numpy as np

from mam_mdao.errors import InputError
from mam_mdao.fem.analysis import Analysis
from mam_mdao.fem.mesh import Mesh
from mam_mdao.folders import read_document
from mam_mdao.geometry.grid import Grid
from mam_mdao.output.stored import read_arrays

_C3D8 = [0, 4, 6, 2, 1, 5, 7, 3]  # our corners in the element's order


def analysis_arrays(analysis: Analysis) -> dict[str, np.ndarray]:
    """What a deck needs, so that a result folder can give one without the case's geometry files."""
    loaded = np.flatnonzero(analysis.forces.any(axis=(0, 2)))
    return {
        "origin": analysis.mesh.grid.origin,
        "element_size": np.array(analysis.mesh.grid.size),
        "cells": analysis.mesh.cells,
        "counted": analysis.counted,
        "fixed": analysis.fixed,
        "loaded_nodes": loaded,
        "forces": analysis.forces[:, loaded],
    }


def inp_text(folder: Path) -> str:
    """The deck for a result folder: C3D8 elements in mm, N and MPa, and one step for each load case."""
    result = read_document(folder / "result.json")
    material = result["resolved_case"]["material"]
    if result["as_built"]["utilization"] is None:
        raise InputError(
            f"{folder}: as built, its elements do not carry the loads to a support, so there is nothing to analyse"
        )
    arrays = read_arrays(folder / "analysis.npz")
    mesh = Mesh(Grid(arrays["origin"], float(arrays["element_size"]), arrays["cells"].shape), arrays["cells"])
    loaded = arrays["loaded_nodes"] + 1
    lines = [
        "*HEADING",
        f"mam-mdao part as built, in mm, N and MPa: {plain_name(result['case'])}",
        "** Utilization is taken at the centres of the elements in COUNTED: the mean of their eight stress points.",
        "*NODE, NSET=NALL",
        *(f"{n}, {x:.10g}, {y:.10g}, {z:.10g}" for n, (x, y, z) in enumerate(mesh.node_positions().tolist(), 1)),
        "*ELEMENT, TYPE=C3D8, ELSET=EALL",
        *number_rows(np.column_stack([np.arange(mesh.n_elements), mesh.element_nodes()[:, _C3D8]]).ravel() + 1, 9),
        "*ELSET, ELSET=COUNTED",
        *number_rows(np.flatnonzero(arrays["counted"]) + 1, 10),
        "*NSET, NSET=LOADED",
        *number_rows(loaded, 10),
        "*MATERIAL, NAME=METAL",
        "*ELASTIC",
        f"{material['youngs_modulus']:.10e}, {material['poisson_ratio']:.10e}",
        "*SOLID SECTION, ELSET=EALL, MATERIAL=METAL",
        "*BOUNDARY",
        *(f"{node}, {axis}, {axis}" for node, axis in np.argwhere(arrays["fixed"]) + 1),
    ]
    for load_case, forces in zip(result["load_cases"], arrays["forces"], strict=True):
        lines += [f"** Load case: {plain_name(load_case['name'])}", "*STEP", "*STATIC", "*CLOAD, OP=NEW"]
        lines += [f"{loaded[node]}, {axis + 1}, {forces[node, axis]:.10e}" for node, axis in np.argwhere(forces)]
        lines += [
            "*NODE PRINT, NSET=LOADED",
            "U",
            "*EL PRINT, ELSET=EALL",
            "S",
            "*NODE FILE",
            "U",
            "*EL FILE",
            "S",
            "*END STEP",
        ]
    return "\n".join([*lines, ""])


def number_rows(numbers: np.ndarray, width: int) -> list[str]:
    words = [str(number) for number in numbers.tolist()]
    return [", ".join(words[start : start + width]) for start in range(0, len(words), width)]


def plain_name(text: str) -> str:
    """A user's name on one short line of ASCII, so that it cannot start a keyword."""
    return json.dumps(text)[:60]
