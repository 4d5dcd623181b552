"""A case as a finite-element problem, checked before any solve."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import ndimage

from mam_mdao.case.schema import Case
from mam_mdao.errors import InputError
from mam_mdao.fem.voxel.applied import all_forces
from mam_mdao.fem.voxel.bodies import Bodies
from mam_mdao.fem.voxel.boundary import Boundary, NodalLoad, conditions_of
from mam_mdao.fem.voxel.diagnostics import load_warnings, mass_notes, missing_inputs, support_problems, zero_load_cases
from mam_mdao.fem.voxel.fingerprint import fingerprint
from mam_mdao.fem.voxel.joints import nodes_in_holes, with_statics
from mam_mdao.fem.voxel.mesh import Mesh
from mam_mdao.fem.voxel.selection import Selection, select_nodes
from mam_mdao.fem.voxel.share import Share, T
from mam_mdao.geometry.faces.joints import joints_of
from mam_mdao.geometry.grid import spread
from mam_mdao.geometry.shapes import Shape
from mam_mdao.geometry.voxels.layers import inner_corners
from mam_mdao.geometry.voxels.space import DesignSpace, design_space


class BoundaryError(InputError):
    """The design space is valid, but its supports or loads are not."""

    def __init__(self, source: str, problems: list[str]) -> None:
        super().__init__("\n".join(f"{source}: {problem}" for problem in problems))
        self.source = source
        self.problems = problems

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.source, self.problems)


@dataclass(frozen=True, eq=False)
class Structure:
    """A case on its voxel grid. Every component takes one, and so does a discipline's `system`.

    Elements and nodes are in the C order of their grid indices: `array[structure.mesh.cells]` takes the
    elements' values from an array on the grid.

    Attributes
    ----------
    case
        The case, with all its disciplines.
    mesh
        It has `n_elements`, `n_nodes`, the mask `cells`, `node_positions()`, and a `grid` with `origin` and `size`.
    solid, void
        For each element, whether it is always material, or never. With a projection, those at loads are solid.
    at_boundary
        For each element, whether it touches a loaded or a supported node.
    density_ceiling
        The upper bound of the density variables.
    boundary
        The `conditions` of the supports in each load case, and the nodes of each load and mass with their shares.
    share
        Its `sum` and `max` reduce a value over all processes, which matters under MPI.
    space, supports, loads, masses
        The design space with its exact shapes, and the nodes that each support, load and mass selects. A structure
        that is split under MPI has none of these.
    notes
        Warnings about the case.
    fingerprint
        A digest of the meshed case.
    """

    case: Case
    space: Any
    mesh: Mesh
    supports: list[Selection]
    loads: list[Selection]
    boundary: Boundary
    solid: np.ndarray
    void: np.ndarray
    at_boundary: np.ndarray
    density_ceiling: np.ndarray | float
    notes: list[str]
    fingerprint: str
    share: Share
    masses: list[Selection] = field(default_factory=list)

    @property
    def ranks(self) -> Any:
        """The MPI ranks that the structure is split among; `ranks.sum` is the same as `share.sum`."""
        return self.share.ranks

    def from_whole(self, work: Callable[["Structure"], T]) -> T:
        """The result of `work` on the whole structure, which is meshed again if this one is split under MPI."""
        return self.share.from_whole(self, work)

    @property
    def centres(self) -> np.ndarray:
        """The centre of each element (elements, 3), in mm."""
        return self.mesh.grid.centres(np.argwhere(self.mesh.cells))

    def work(self, displacement: np.ndarray) -> np.ndarray:
        """The work of each load's unit forces and moments on a displacement, over the whole mesh."""
        return self.share.sum(self.boundary.work(displacement))

    @property
    def element_volume(self) -> float:
        """In mm³."""
        return self.mesh.grid.size**3

    @property
    def extent(self) -> np.ndarray:
        """The sides of the box around the elements, in mm."""
        return self.mesh.grid.size * (np.ptp(self.share.occupied, axis=0) + 1)

    @property
    def envelope(self) -> float:
        """The volume of all elements, in mm³."""
        return self.share.n_elements * self.element_volume


def discretize(case: Case, space: DesignSpace | None = None, warns_of_grid: bool = True) -> Structure:
    """Mesh `case`. Raises BoundaryError, with every problem found, if its supports and loads cannot be analysed."""
    space = space or design_space(case)
    mesh = Mesh(space.grid, space.domain)
    material = space.allowed
    problems = missing_inputs(case)
    notes = space.warnings() + (space.grid_warnings() if warns_of_grid else []) + load_warnings(case)
    supports = _select(mesh, space, "support", space.supports, problems, notes)
    loads = _select(mesh, space, "load", space.loads, problems, notes)
    masses = _select(mesh, space, "mass", space.masses, problems, notes)
    if problems:
        raise BoundaryError(case.source, problems)

    notes += mass_notes(case, mesh, masses)
    applied = _nodal_loads(case, "load", mesh, material, loads, notes)
    carried = _nodal_loads(case, "mass", mesh, material, masses, notes)
    if any(joints_of(shape) for shape in space.supports):
        unsupported = Boundary(np.zeros((mesh.n_nodes, 3), bool), applied, len(case.load_cases), carried)
        supports, problems = with_statics(
            case, mesh, supports, all_forces(case, mesh, unsupported, material[mesh.cells])
        )
        if problems:
            raise BoundaryError(case.source, problems)
        space = replace(space, supports=[x.face or shape for x, shape in zip(supports, space.supports, strict=True)])
    conditions = conditions_of(case, mesh, supports, loads)
    boundary = Boundary(conditions, applied, len(case.load_cases), carried, nodes_in_holes(mesh, supports))
    if problems := support_problems(case, mesh, material, boundary) or zero_load_cases(case, mesh, material, boundary):
        raise BoundaryError(case.source, list(dict.fromkeys(problems)))

    for own, load_cases in boundary.cases_by_conditions.items():
        pieces = Bodies(mesh, space.domain, own)
        if loose := pieces.count - len(pieces.held):  # these would leave the stiffness matrix singular
            notes.append(f"{loose} piece(s) of the design space are held by no support and carry no load")
            extended = own.with_fixed(mesh.elements_at_nodes(np.isin(pieces.labels, pieces.held)) == 0)
            for number in load_cases:
                boundary.holds[number] = extended
    void = space.void[space.domain]
    solid = space.solid[space.domain] | (mesh.touching(boundary.in_holes) & ~void)
    if case.design.projection:
        at_loads = mesh.touching(boundary.loaded()) & ~void
        solid = solid | at_loads
        if at_loads.mean() > 0.5:
            notes.append(
                f"load: {at_loads.mean():.0%} of the elements touch a load, and must stay solid; "
                "to load one face only, give it `surface = { at = [x, y, z] }`"
            )
    touching = mesh.touching(boundary.loaded() | boundary.supported().any(axis=0))
    return Structure(
        case=case,
        space=space,
        mesh=mesh,
        supports=supports,
        loads=loads,
        masses=masses,
        boundary=boundary,
        solid=solid,
        void=void,
        at_boundary=touching,
        density_ceiling=_density_ceiling(space, solid | touching) if case.design.round_corners else 1.0,
        notes=list(dict.fromkeys(notes)),
        fingerprint=fingerprint(case, space, supports + loads + masses),
        share=Share(mesh.cells),
    )


def _density_ceiling(space: DesignSpace, needed: np.ndarray) -> np.ndarray | float:
    """0 in square inner corners, which the filter then rounds off. No grid resolves their singular stress."""
    corners = inner_corners(space.allowed) & ~ndimage.maximum_filter(spread(space.domain, needed), 5)
    return 1.0 - corners[space.domain] if corners.any() else 1.0


def _select(
    mesh: Mesh, space: DesignSpace, key: str, shapes: list[Shape], problems: list[str], notes: list[str]
) -> list[Selection]:
    selections = [select_nodes(mesh, shape, space.allowed) for shape in shapes]
    for index, selection in enumerate(selections):
        if not len(selection.places):
            problems.append(
                f"{key}.{index}: the region selects nothing: the nearest node of the design space is "
                f"{selection.distance:.4g} mm away; move the region, check its unit, or use smaller elements"
            )
        elif selection.distance and not space.touches(shapes[index]):
            notes.append(
                f"{key}.{index}: no node lies in the region, so it takes the {len(selection.places)} nearest, "
                f"from {selection.distance:.3g} mm away"
            )
    return selections


def _nodal_loads(
    case: Case, key: str, mesh: Mesh, material: np.ndarray, selections: list[Selection], notes: list[str]
) -> list[NodalLoad]:
    """The nodal loads or masses. Nodes in a void region are removed from the `selections`."""
    in_material = mesh.elements_at_nodes(material) > 0
    weights = mesh.elements_at_nodes()
    for index, selection in enumerate(selections):
        kept = in_material[selection.nodes(mesh)]
        if kept.any() and not kept.all():
            notes.append(f"{key}.{index}: some of its nodes lie in a void region; the others take all of it")
            selections[index] = selection.only(kept)
    pairs = zip(getattr(case, key), selections, strict=True)
    return [NodalLoad.of(case, table, each, mesh, weights[each.nodes(mesh)]) for table, each in pairs]
