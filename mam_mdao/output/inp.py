"""The voxels of the part as built, as an input deck for Abaqus and CalculiX."""

from pathlib import Path

import numpy as np

from mam_mdao.errors import InputError
from mam_mdao.fem.dirichlet import DirichletConditions
from mam_mdao.fem.voxel.analysis import Analysis
from mam_mdao.fem.voxel.mesh import Mesh
from mam_mdao.geometry.grid import Grid
from mam_mdao.output.deck import LoadSteps, node_rows, number_rows, plain_name
from mam_mdao.output.stored import read_arrays, read_result

_C3D8 = [0, 4, 6, 2, 1, 5, 7, 3]  # the corners of a voxel, in the node order of C3D8
_CONDITION_ARRAYS = "fixed", "sliding", "projectors", "released_nodes", "released"


def analysis_arrays(analysis: Analysis) -> dict[str, np.ndarray]:
    """The contents of analysis.npz, from which a deck is written without the case's geometry files."""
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
    distinct = list(dict.fromkeys(analysis.conditions))
    arrays["hold_of_case"] = np.array([distinct.index(each) for each in analysis.conditions])
    for number, conditions in enumerate(distinct):
        arrays |= {f"hold_{number}_{name}": getattr(conditions, name) for name in _CONDITION_ARRAYS}
    return arrays


def inp_text(folder: Path) -> str:
    """The deck for a result folder: C3D8 elements in mm, N and MPa, and one step for each load case."""
    arrays = read_arrays(folder / "analysis.npz") if (folder / "analysis.npz").exists() else None
    result = read_result(folder, analysis=arrays)
    material = result["resolved_case"]["material"]
    if result["as_built"]["utilization"] is None:
        raise InputError(
            f"{folder}: as built, its elements do not carry the loads to a support, so there is nothing to analyse"
        )
    if arrays is None:
        raise InputError(f"{folder}: it holds no analysis.npz; give the whole folder of a result")
    mesh = Mesh(Grid(arrays["origin"], float(arrays["element_size"]), arrays["cells"].shape), arrays["cells"])
    names = [each["name"] for each in result["load_cases"]]
    points = mesh.node_positions()
    forces = np.zeros((len(names), *points.shape))
    forces[:, arrays["loaded_nodes"]] = arrays["forces"]
    stiffness = material["youngs_modulus"] * mesh.grid.size
    steps = LoadSteps(names, _stored_conditions(arrays), forces, points, mesh.n_elements, stiffness)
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
        *steps.model_cards(),
    ]
    for case in range(len(names)):
        lines += [*steps.step_cards(case, "*STATIC"), "*NODE PRINT, NSET=LOADED", "U", "*EL PRINT, ELSET=EALL", "S"]
        lines += ["*NODE FILE", "U", "*EL FILE", "S", "*END STEP"]
    return "\n".join([*lines, ""])


def _stored_conditions(arrays: dict[str, np.ndarray]) -> list[DirichletConditions]:
    """The boundary conditions of each load case. Load cases with the same conditions share one object."""
    numbers = arrays["hold_of_case"].tolist()
    conditions = {
        number: DirichletConditions(*(arrays[f"hold_{number}_{name}"] for name in _CONDITION_ARRAYS))
        for number in set(numbers)
    }
    return [conditions[number] for number in numbers]
