"""A rank's part of a structure.

The local mesh has the rank's own elements with all their nodes, so a node on a cut belongs to several ranks. Its
displacement is the same on each of those ranks, and its force is the sum over them.
"""

from typing import Any

import numpy as np

from mam_mdao.case.schema import Case
from mam_mdao.errors import InputError
from mam_mdao.fem.element import CORNERS
from mam_mdao.fem.voxel.boundary import Boundary, NodalLoad
from mam_mdao.fem.voxel.mesh import Mesh
from mam_mdao.fem.voxel.structure import Structure, discretize
from mam_mdao.geometry.faces.joints import joints_of
from mam_mdao.geometry.grid import Grid, axis_of
from mam_mdao.parallel.cuts import cut
from mam_mdao.parallel.library import library
from mam_mdao.parallel.subdomain import Subdomain, whole_structure
from mam_mdao.process.choice import process_of
from mam_mdao.runtime.ranks import ALONE, Ranks, world


def split(whole: Structure, ranks: Ranks) -> Structure:
    """This rank's part, which keeps no array of the whole grid."""
    case, cells = whole.case, whole.mesh.cells
    if case.free_cases:
        raise InputError(
            f"{case.source}: acceleration: inertia relief cannot be split among processes; run this case in one, with "
            "another solver than petsc"
        )
    for index, shape in enumerate(whole.space.supports):
        if any(not joint.is_clamped and not joint.is_contact for joint in joints_of(shape)):
            raise InputError(
                f"{case.source}: support.{index}: a joint that bears on the wall of its hole cannot be split among "
                "processes; run this case in one, with another solver than petsc, or give the hole a bolt with "
                'friction or joint = "bonded"'
            )
    if any(len(each.sliding) for each in whole.boundary.holds):
        raise InputError(
            f'{case.source}: support: a contact or fix = "normal" on a slanted or round face cannot be split among '
            "processes; run this case in one, with another solver than petsc"
        )
    ranks = Ranks(ranks.comm or library("MPI").COMM_SELF)
    by_layer = case.design.overhang_angle or process_of(case).builds_supports  # both work layer by layer
    cuts = cut(cells, ranks.size, axis_of(case.domain.build_direction) if by_layer else None)
    if cuts is None:
        across = " across its layers, as design.overhang_angle and a laser's supports need," if by_layer else ""
        raise InputError(
            f"{case.source}: domain: the grid of {' × '.join(map(str, cells.shape))} cannot be cut{across} into "
            f"{ranks.size} boxes that each contain an element; use fewer ranks, or smaller elements"
        )
    box, grid = Subdomain(cells, cuts, ranks), whole.mesh.grid
    mesh = Mesh(Grid(grid.origin + grid.size * box.start, grid.size, box.cells.shape), box.cells)
    numbers = whole.mesh.node_at.reshape(whole.mesh.has_node.shape)
    nodes = numbers[tuple(map(slice, box.start, box.start + mesh.has_node.shape))][mesh.has_node]
    own = np.zeros_like(cells)
    own[cuts.box(ranks.rank)] = True
    own = own[cells]

    padded = np.pad(cells, 1)
    places = np.flatnonzero(whole.mesh.has_node)

    def own_part(load: NodalLoad) -> NodalLoad:
        """A loaded node is assigned to the rank of the first element that contains it."""
        around = np.column_stack(np.unravel_index(places[load.nodes], numbers.shape))[:, None] + CORNERS
        first = around[np.arange(len(around)), padded[tuple(around.transpose(2, 0, 1))].argmax(axis=1)] - 1
        return load.only(cuts.rank_of(first) == ranks.rank, nodes)

    conditions = {each: each.only(nodes) for each in whole.boundary.cases_by_conditions}
    boundary = Boundary(
        [conditions[each] for each in whole.boundary.holds],
        [own_part(load) for load in whole.boundary.loads],
        whole.boundary.n_cases,
        [own_part(mass) for mass in whole.boundary.masses],
        whole.boundary.in_holes[nodes],
    )
    ceiling = whole.density_ceiling
    return Structure(
        case,
        None,
        mesh,
        [],
        [],
        boundary,
        whole.solid[own],
        whole.void[own],
        whole.at_boundary[own],
        ceiling[own] if isinstance(ceiling, np.ndarray) else ceiling,
        whole.notes,
        whole.fingerprint,
        box,
    )


def ranks_for(solver: str) -> Ranks:
    """The ranks that share a run with this solver. With a serial solver, each rank runs independently."""
    return world() if solver == "petsc" else ALONE


def build_structure(case: Case, solver: str, ranks: Ranks) -> Structure:
    """The structure of `case`: whole, or for the solver `petsc` this rank's part of it."""
    if solver != "petsc":
        return discretize(case)
    library("PETSc")  # report a missing extra before any work
    return split(whole_structure(case, ranks), ranks)


def structure_for(case: Case, solver: str, comm: Any, known: Structure | None) -> Structure:
    """The structure for a group on the communicator `comm`. `known` is reused if its case and ranks match."""
    ranks = world()  # until the group is set up
    if comm:
        ranks = Ranks(comm) if comm.size > 1 else ALONE
    if known is not None and known.case is case:
        pieces = known.ranks.size if isinstance(known.share, Subdomain) else None
        if pieces == (ranks.size if solver == "petsc" else None):
            return known
    return build_structure(case, solver, ranks)
