"""The documents of `mam check` and `mam compare`."""

from mam_mdao.case.presets import CAVEAT
from mam_mdao.case.schema import Case
from mam_mdao.fem.voxel.mesh import Mesh
from mam_mdao.fem.voxel.selection import select_nodes
from mam_mdao.fem.voxel.structure import BoundaryError, discretize
from mam_mdao.geometry.voxels.space import DesignSpace
from mam_mdao.model import MinimumCostModel
from mam_mdao.output.report.pages import check_page
from mam_mdao.output.scene import LOADING_KEYS, assumptions_of, boundary_scene, structure_scene
from mam_mdao.output.tables import Document, reported_figures
from mam_mdao.requirements import refusals
from mam_mdao.runtime.folders import RESULT_FORMAT
from mam_mdao.shape.filter import filter_radius
from mam_mdao.shape.symmetry import Mirror
from mam_mdao.studies import new_problem, stages_of
from mam_mdao.verification.checker import PartChecker


def check_case(case: Case, space: DesignSpace) -> Document:
    """The design space, supports and loads of `case`. Invalid supports and loads are listed under `problems`."""
    elements = int(space.domain.sum())
    document: Document = {
        "format": RESULT_FORMAT,
        "case": case.name,
        "formulation": case.design.formulation,
        "bounds_mm": space.outline.bounds.tolist(),
        "bodies": getattr(space.outline, "bodies", []),
        "element_size_mm": space.grid.size,
        "grid": list(space.grid.shape),
        "elements": elements,
        "envelope_mm3": elements * space.grid.size**3,
        "solid_elements": int(space.solid.sum()),
        "void_elements": int(space.void.sum()),
        **{key: [] for key in LOADING_KEYS},
        "assumptions": assumptions_of(case),
        "caveat": CAVEAT,
        "problems": [],
        "warnings": [],
        "resolved_case": case.to_dict(),
    }
    try:
        structure = discretize(case, space)
    except BoundaryError as error:
        return document | {"problems": error.problems, "warnings": space.warnings() + space.grid_warnings()}
    filter_radius(structure)  # this and the next two calls raise the errors that a run would raise
    if case.design.symmetry:
        Mirror(structure)
    if case.discipline:
        new_problem(MinimumCostModel(case=case, structure=structure)).setup()

    scene = structure_scene(structure)
    for key in LOADING_KEYS:
        document[key] = [{name: value for name, value in each.items() if name != "points_mm"} for each in scene[key]]
    stage = stages_of("concurrent")[0]
    refused = [f"a run will be refused: {reason}" for reason in refusals(structure, stage)]
    return document | {
        "warnings": structure.notes + (refused or PartChecker(structure).warnings_before_run(stage, may_solve=False))
    }


def check_report(case: Case, space: DesignSpace, document: Document) -> bytes:
    if not document["problems"]:
        return check_page(document, space, structure_scene(discretize(case, space, warns_of_grid=False)))
    mesh = Mesh(space.grid, space.domain)
    shapes = space.supports + space.loads + space.masses
    selections = [select_nodes(mesh, shape, space.allowed) for shape in shapes]
    return check_page(document, space, boundary_scene(case, mesh, space, selections))


def comparison(results: dict[str, Document]) -> Document:
    """The results by study, each one's saving over `structure`, and the saving of a power map over a uniform power."""
    costs = {
        study: reported_figures(result)["cost"]["total"] for study, result in results.items() if result["feasible"]
    }

    def saving(study: str, over: str) -> float | None:
        return 1 - costs[study] / costs[over] if study in costs and costs.get(over) else None

    return {
        "format": RESULT_FORMAT,
        "case": next(iter(results.values()))["case"],
        "studies": results,
        "saving_over_structure": {study: saving(study, "structure") for study in results},
        "power_map_saving": saving("concurrent", "uniform"),
    }
