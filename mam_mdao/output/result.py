"""The result of a run or an evaluation, and its folder."""

import html
import json
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from mam_mdao.core.exact_geometry import ExactGeometry
from mam_mdao.core.part import Part
from mam_mdao.design import DesignVariables, on_grid
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.geometry.files.stl import stl_bytes
from mam_mdao.geometry.grid import spread
from mam_mdao.geometry.level_set.surface import Surface
from mam_mdao.output.inp import analysis_arrays
from mam_mdao.output.report.n2 import n2_diagram
from mam_mdao.output.report.pages import result_page
from mam_mdao.output.scene import scene_of
from mam_mdao.output.stored import StoredResult, npz_bytes
from mam_mdao.output.surface_arrays import patch_arrays, surface_arrays
from mam_mdao.output.threemf import bodies_of, threemf_bytes
from mam_mdao.output.vti import vti_bytes
from mam_mdao.process.choice import process_of
from mam_mdao.runtime.folders import RESULT_FORMAT, csv_bytes, json_text, prepare_folder, write_files
from mam_mdao.runtime.version import __version__
from mam_mdao.verification.figures import AsBuilt, CostLines, Figure, LoadCase, Sensitivity, as_document
from mam_mdao.verification.verdict import Verdict

_PACKAGES = ("openmdao", "numpy", "scipy", "numba", "casadi", "manifold3d")


@dataclass(frozen=True)
class Iteration:
    """A row of history.csv. `violation` is the largest constraint minus its bound; zero or less is feasible."""

    iteration: int
    stage: int
    seconds: float
    cost: float
    compliance_nmm: float
    volume_fraction: float
    violation: float


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of `run`, `evaluate` or `verify`. It can be pickled, and displays its report in a notebook.

    The keys of result.json are its attributes, such as `status`, `cost.total` and `as_built.holds`; docs/results.md
    lists them all.

    Attributes
    ----------
    history
        One row for each iteration, as in history.csv.
    structure
        The meshed case.
    design, part
        The design variables, and the fields that are sent to the machine, with one value for each element.
    """

    case: str
    study: str | None
    optimizer: str | None
    solver: str
    status: str
    feasible: bool
    iterations: int
    state_solves: int
    seconds: float
    threads: int
    elements: int
    cost: CostLines
    build_time_h: float
    volume_mm3: float
    envelope_mm3: float
    volume_fraction: float
    mass_kg: float
    load_cases: list[LoadCase]
    as_built: AsBuilt
    figures: dict[str, Figure]
    price_sensitivities: dict[str, Sensitivity]
    warnings: list[str]
    sharpness: float | None
    fingerprint: str
    history: list[Iteration] = field(repr=False)
    structure: Structure = field(repr=False)
    design: DesignVariables = field(repr=False)
    part: Part = field(repr=False)
    inspection: Verdict = field(repr=False)
    gradients: dict[str, np.ndarray] = field(repr=False)
    optimizer_options: dict[str, Any] = field(default_factory=dict)
    data_digest: str | None = None
    geometry_digest: str | None = None
    verified: dict[str, Any] | None = None  # the file and the setting that `verify` was given
    interfaces: list[dict[str, Any]] = field(default_factory=list, repr=False)  # of the disciplines, for the N2 diagram

    def to_dict(self) -> dict[str, Any]:
        """The document of result.json."""
        figures = {each.name: as_document(getattr(self, each.name)) for each in fields(self) if each.repr}
        return (
            {"format": RESULT_FORMAT}
            | figures
            | {
                "resolved_case": self.structure.case.to_dict(),
                "versions": {"mam-mdao": __version__} | {package: version(package) for package in _PACKAGES},
            }
        )

    @cached_property
    def fields(self) -> dict[str, np.ndarray]:
        """The arrays of fields.npz, indexed [ix, iy, iz] and zero outside the design space."""
        mesh, part, own = self.structure.mesh, self.part, self.inspection.voxel_analysis
        values = self.design.arrays() | self.gradients | process_of(self.structure).fields(part)
        values |= {name: getattr(part, name) for name in ("density", "power", "speed", "bead_width", "yield_strength")}
        arrays = on_grid(mesh, values)
        if own:
            arrays["stress"] = spread(own.mesh.cells, own.stress.max(axis=0))
            arrays["utilization"] = spread(own.mesh.cells, own.utilization.max(axis=0))
        return arrays

    @cached_property
    def stored(self) -> StoredResult:
        """The result as `load_result` would read it from its folder."""
        scene = scene_of(self.structure) | {"disciplines": self.interfaces}
        return StoredResult(
            self.to_dict(), self.fields, [asdict(row) for row in self.history], scene, self._surface_arrays()
        )

    def _surface_arrays(self) -> dict[str, np.ndarray]:
        if self.inspection.surface is None:
            return {}
        geometry = ExactGeometry(self.structure)
        regions = patch_arrays("support", geometry.supports) | patch_arrays("load", geometry.loads)
        regions |= patch_arrays("mass", geometry.masses)
        arrays = surface_arrays(self.inspection.surface, self.inspection.surface_analysis)
        if supports := self.inspection.supports:
            arrays["pillars"] = np.stack([supports.feet, supports.heads], axis=1).astype(np.float32)
            arrays["hidden_pillars"] = supports.hidden
        sizes = {"element_size": np.array(self.structure.mesh.grid.size), "patch_size": np.array(geometry.patch_size)}
        return arrays | regions | sizes

    def _threemf(self, surface: Surface) -> bytes:
        return threemf_bytes(self.case, bodies_of(self.structure, self.part, surface), self.structure.mesh.grid.size)

    def save(self, folder: str | Path, overwrite: bool = False, *, n2: bool = False) -> Path:
        """Write the result folder, and return its path.

        Parameters
        ----------
        folder
            The folder is created if it does not exist.
        overwrite
            Replace a result that is already in the folder. By default, such a folder is refused.
        n2
            Add OpenMDAO's N2 diagram of the model to the report.
        """
        if self.structure.ranks.rank:  # the first rank has the whole part
            return Path(folder)
        folder, surface, own, stored = (
            Path(folder),
            self.inspection.surface,
            self.inspection.voxel_analysis,
            self.stored,
        )
        prepare_folder(folder, "result.json", overwrite)
        on_voxels = {
            name: array for name, array in self.fields.items() if array.shape == self.structure.mesh.cells.shape
        }
        files = {
            "fields.npz": npz_bytes(self.fields),
            "fields.vti": vti_bytes(self.structure.mesh.grid, on_voxels),
            "history.csv": csv_bytes(stored.history),
            "part.stl": stl_bytes(surface.vertices, surface.faces) if surface else None,
            "part.3mf": self._threemf(surface) if surface else None,
            "analysis.npz": npz_bytes(analysis_arrays(own)) if own else None,
            "surface.npz": npz_bytes(stored.surface) if surface else None,
            "part.inp": None,  # remove the export of the result that is replaced
            "scene.json": json.dumps(stored.scene).encode(),
            "report.html": result_page(stored, n2_diagram(self.structure.case, self.study) if n2 else None),
            "result.json": json_text(stored.document).encode(),
        }
        if not (folder / "result.json").exists():
            files = {name: content for name, content in files.items() if content is not None}
        write_files(folder, files)
        return folder

    def _repr_html_(self) -> str:
        """The report, for a notebook."""
        page = html.escape(result_page(self.stored).decode())
        style = "width:100%;height:900px;border:0"
        return f'<iframe title="Report" sandbox="allow-scripts" style="{style}" srcdoc="{page}"></iframe>'
