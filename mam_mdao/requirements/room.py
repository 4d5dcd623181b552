"""Whether the design space has room for the smallest block of elements that a rule of printing allows."""

import numpy as np

from mam_mdao.fem.bodies import Bodies
from mam_mdao.fem.structure import Structure
from mam_mdao.geometry import layers


def _usable(structure: Structure, block: tuple[int, ...]) -> np.ndarray:
    return layers.covered(structure.space.domain & ~structure.space.void, block)


def fits_nowhere(structure: Structure, block: tuple[int, ...]) -> bool:
    return not _usable(structure, block).any()


def cut_off_loads(structure: Structure, block: tuple[int, ...]) -> list[int]:
    """The loads that reach a support only through places that are too thin for the block. Finishing removes those."""
    cells = _usable(structure, block)
    cells[structure.mesh.cells] |= structure.solid
    boundary = structure.boundary
    bodies = {hold: Bodies(structure.mesh, cells, hold) for hold in boundary.cases_by_hold}
    return [
        index
        for index, load in enumerate(boundary.loads)
        if not bodies[boundary.holds[load.case]].holds(load.nodes).any()
    ]
