"""Whether the design space has room for the smallest block of elements that a rule of printing allows."""

import numpy as np

from mam_mdao.fem.voxel.bodies import Bodies
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.geometry.voxels import layers


def room_for(structure: Structure, block: tuple[int, ...]) -> np.ndarray:
    """The voxels that a part made of such blocks could fill."""
    return layers.covered(structure.space.allowed, block)


def cut_off_loads(structure: Structure, room: np.ndarray) -> list[int]:
    """The loads that reach a support only through places that are outside the `room`. Finishing removes those."""
    cells = room.copy()
    cells[structure.mesh.cells] |= structure.solid
    boundary = structure.boundary
    bodies = {each: Bodies(structure.mesh, cells, each) for each in boundary.cases_by_conditions}
    return [
        index
        for index, load in enumerate(boundary.loads)
        if not bodies[boundary.holds[load.case]].is_constrained(load.nodes).any()
    ]
