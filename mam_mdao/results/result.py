"""The result of a run or an evaluation, and its folder."""

import csv
import io
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from mam_mdao.case import melt_pool
from mam_mdao.fem.structure import Structure
from mam_mdao.folders import RESULT_FORMAT, json_text, prepare_folder, write_files
from mam_mdao.geometry.grid import spread
from mam_mdao.geometry.stl import stl_bytes
from mam_mdao.results.as_built import Inspection, built_passes
from mam_mdao.results.design import Design, Part
from mam_mdao.results.figures import AsBuilt, CostLines, LoadCase
from mam_mdao.results.inp import analysis_arrays
from mam_mdao.results.threemf import power_bands, threemf_bytes
from mam_mdao.results.vti import vti_bytes

_PACKAGES = ("mam-mdao", "openmdao", "numpy", "scipy", "numba", "casadi", "manifold3d")


@dataclass(frozen=True)
class Iteration:
    """A row of history.csv. `violation` is the largest constraint less its bound, so feasible at or under zero."""

    iteration: int
    stage: int
    seconds: float
    cost: float
    compliance_nmm: float
    volume_fraction: float
    violation: float


@dataclass(frozen=True, eq=False)
class Result:
    """The figures of result.json as attributes; `fields` has the arrays, and `save` writes the folder."""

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
    warnings: list[str]
    history: list[Iteration] = field(repr=False)
    structure: Structure = field(repr=False)
    design: Design = field(repr=False)
    part: Part = field(repr=False)
    inspection: Inspection = field(repr=False)
    gradients: dict[str, np.ndarray] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The document of result.json."""
        document = {"format": RESULT_FORMAT} | {
            each.name: getattr(self, each.name) for each in fields(self) if each.repr
        }
        return document | {
            "cost": asdict(self.cost),
            "load_cases": [asdict(load_case) for load_case in self.load_cases],
            "as_built": asdict(self.as_built),
            "resolved_case": self.structure.case.to_dict(),
            "versions": {package: version(package) for package in _PACKAGES},
        }

    @cached_property
    def fields(self) -> dict[str, np.ndarray]:
        """The arrays of fields.npz, indexed [ix, iy, iz] and zero outside the design space."""
        mesh, design, part, own = self.structure.mesh, self.design, self.part, self.inspection.own
        width = melt_pool.bead_width(self.structure.case.material, part.power, part.speed)
        values = {
            "design_density": design.density,
            "design_power": design.power,
            "design_speed": design.speed,
            "touch_up": design.touch_up,
            "density": part.density,
            "power": part.power,
            "speed": part.speed,
            "bead_width": width,
            "yield_strength": melt_pool.yield_strength(self.structure.case.material, width),
            "passes": built_passes(self.structure, part),
        }
        arrays = {"origin": mesh.grid.origin, "element_size": np.array(mesh.grid.size), "domain": mesh.cells}
        arrays |= {name: spread(mesh.cells, value) for name, value in (values | self.gradients).items()}
        if own:
            arrays["stress"] = spread(own.mesh.cells, own.stress.max(axis=0))
            arrays["utilization"] = spread(own.mesh.cells, own.utilization.max(axis=0))
        return arrays

    def save(self, folder: str | Path, overwrite: bool = False) -> Path:
        """Write the result folder. One that holds a result is refused, unless `overwrite`."""
        folder, surface, own = Path(folder), self.inspection.surface, self.inspection.own
        prepare_folder(folder, "result.json", overwrite)
        on_grid = {name: array for name, array in self.fields.items() if array.ndim == 3}
        files = {
            "fields.npz": _npz_bytes(self.fields),
            "fields.vti": vti_bytes(self.structure.mesh.grid, on_grid),
            "history.csv": self._history_bytes(),
            "part.stl": stl_bytes(surface.vertices, surface.faces) if surface else None,
            "part.3mf": threemf_bytes(self.case, power_bands(self.structure, self.part, surface)) if surface else None,
            "analysis.npz": _npz_bytes(analysis_arrays(own)) if own else None,
            "part.inp": None,  # an export of the result that this one replaces
            "result.json": json_text(self.to_dict()).encode(),
        }
        if not (folder / "result.json").exists():
            files = {name: content for name, content in files.items() if content is not None}
        write_files(folder, files)
        return folder

    def _history_bytes(self) -> bytes:
        text = io.StringIO()
        writer = csv.DictWriter(text, [each.name for each in fields(Iteration)], lineterminator="\n")
        writer.writeheader()
        writer.writerows(asdict(row) for row in self.history)
        return text.getvalue().encode()


def _npz_bytes(arrays: dict[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()
