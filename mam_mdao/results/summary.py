"""Documents that are not a single result: what a case was understood as, and studies side by side."""

from typing import Any

import numpy as np

from mam_mdao.case.schema import Case
from mam_mdao.components.symmetry import mirror_groups
from mam_mdao.fem.structure import BoundaryError, discretize
from mam_mdao.folders import RESULT_FORMAT
from mam_mdao.geometry.space import design_space
from mam_mdao.results.result import Result


def check_case(case: Case) -> dict[str, Any]:
    """The design space, supports and loads of `case`. What is wrong with the last two is listed under `problems`."""
    space = design_space(case)
    elements = int(space.domain.sum())
    document: dict[str, Any] = {
        "format": RESULT_FORMAT,
        "case": case.name,
        "formulation": case.design.formulation,
        "bounds_mm": space.outline.bounds.tolist(),
        "element_size_mm": space.grid.size,
        "grid": list(space.grid.shape),
        "elements": elements,
        "envelope_mm3": elements * space.grid.size**3,
        "solid_elements": int(space.solid.sum()),
        "void_elements": int(space.void.sum()),
        "supports": [],
        "loads": [],
        "problems": [],
        "warnings": [],
        "resolved_case": case.to_dict(),
    }
    try:
        structure = discretize(case, space)
    except BoundaryError as error:
        return document | {"problems": error.problems}
    if case.design.symmetry:
        mirror_groups(structure)  # refuses a design space that has no such symmetry

    def where(nodes: np.ndarray) -> dict[str, Any]:
        return {"nodes": len(nodes), "centre_mm": structure.mesh.node_positions(nodes).mean(axis=0).tolist()}

    return document | {
        "supports": [
            {"fix": support.fix} | where(selection.nodes(structure.mesh))
            for support, selection in zip(case.support, structure.supports, strict=True)
        ],
        "loads": [
            {"case": load.case, "force_n": list(load.force), "moment_nmm": list(load.moment)} | where(nodal.nodes)
            for load, nodal in zip(case.load, structure.boundary.loads, strict=True)
        ],
        "warnings": structure.notes,
    }


def headline_cost(result: Result) -> float:
    """The cost as built; for a design that is left grey, the model's own."""
    return (result.as_built if result.structure.case.design.projection else result).cost.total


def comparison(results: dict[str, Result]) -> dict[str, Any]:
    """The results by study, each one's saving over `structure`, and what the power map earns over one power."""
    costs = {study: headline_cost(result) for study, result in results.items() if result.feasible}

    def saving(study: str, over: str) -> float | None:
        return 1 - costs[study] / costs[over] if study in costs and costs.get(over) else None

    return {
        "format": RESULT_FORMAT,
        "case": next(iter(results.values())).case,
        "studies": {study: result.to_dict() for study, result in results.items()},
        "saving_over_structure": {study: saving(study, "structure") for study in results},
        "power_map_saving": saving("concurrent", "uniform"),
    }
