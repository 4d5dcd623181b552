"""The part as built, as an input deck for Abaqus and CalculiX."""

from pathlib import Path

import numpy as np

from mam_mdao.errors import InputError
from mam_mdao.fem.dirichlet import DirichletConditions
from mam_mdao.fem.voxel.analysis import Analysis
from mam_mdao.fem.voxel.mesh import Mesh
from mam_mdao.geometry.grid import Grid
from mam_mdao.output.deck import Loading, node_rows, number_rows, plain_name
from mam_mdao.output.stored import read_arrays
from mam_mdao.runtime.folders import read_document

_C3D8 = [0, 4, 6, 2, 1, 5, 7, 3]  # our corners in the element's order
_OF_A_HOLD = "fixed", "sliding", "projectors"


def analysis_arrays(analysis: Analysis) -> dict[str, np.ndarray]:
    """What a deck needs, so that a result folder can give one without the case's geometry files."""
    loaded = np.flatnonzero(analysis.forces.any(axis=(0, 2)))
    arrays = {
        "origin": analysis.mesh.grid.origin,
        "element_size": np.array(analysis.mesh.grid.size),
        "cells": analysis.mesh.cells,
        "counted": analysis.counted,
        "fixed": analysis.fixed,
        "loaded_nodes": loaded,
        "forces": analysis.forces[:, loaded],
    }
    holds = list(dict.fromkeys(analysis.holds))
    if len(holds) > 1 or any(len(hold.sliding) for hold in holds):  # `fixed` does not say it all
        arrays["hold_of_case"] = np.array([holds.index(hold) for hold in analysis.holds])
        arrays |= {f"hold_{n}_{name}": getattr(hold, name) for n, hold in enumerate(holds) for name in _OF_A_HOLD}
    return arrays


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
    names = [each["name"] for each in result["load_cases"]]
    points = mesh.node_positions()
    forces = np.zeros((len(names), *points.shape))
    forces[:, arrays["loaded_nodes"]] = arrays["forces"]
    stiffness = material["youngs_modulus"] * mesh.grid.size
    loading = Loading(names, _stored_holds(arrays), forces, points, mesh.n_elements, stiffness)
    lines = [
        "*HEADING",
        f"mam-mdao part as built, in mm, N and MPa: {plain_name(result['case'])}",
        "** Utilization is taken at the centres of the elements in COUNTED: the mean of their eight stress points.",
        "*NODE, NSET=NALL",
        *node_rows(points),
        "*ELEMENT, TYPE=C3D8, ELSET=EALL",
        *number_rows(np.column_stack([np.arange(mesh.n_elements), mesh.element_nodes()[:, _C3D8]]).ravel() + 1, 9),
        "*ELSET, ELSET=COUNTED",
        *number_rows(np.flatnonzero(arrays["counted"]) + 1, 10),
        "*MATERIAL, NAME=METAL",
        "*ELASTIC",
        f"{material['youngs_modulus']:.10e}, {material['poisson_ratio']:.10e}",
        "*SOLID SECTION, ELSET=EALL, MATERIAL=METAL",
        *loading.model(),
    ]
    for case in range(len(names)):
        lines += [*loading.step(case, "*STATIC"), "*NODE PRINT, NSET=LOADED", "U", "*EL PRINT, ELSET=EALL", "S"]
        lines += ["*NODE FILE", "U", "*EL FILE", "S", "*END STEP"]
    return "\n".join([*lines, ""])


def _stored_holds(arrays: dict[str, np.ndarray]) -> list[DirichletConditions]:
    """For each load case."""
    if "hold_of_case" not in arrays:
        return [DirichletConditions(arrays["fixed"])] * len(arrays["forces"])
    numbers = arrays["hold_of_case"].tolist()
    holds = {
        number: DirichletConditions(*(arrays[f"hold_{number}_{name}"] for name in _OF_A_HOLD))
        for number in set(numbers)
    }
    return [holds[number] for number in numbers]
