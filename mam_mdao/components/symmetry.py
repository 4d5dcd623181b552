from typing import Any

import numpy as np

from mam_mdao.components.base import FieldStage
from mam_mdao.errors import InputError
from mam_mdao.fem.structure import Structure
from mam_mdao.geometry.grid import axis_of, spread


def mirror_groups(structure: Structure) -> np.ndarray:
    """For each element, the lowest-numbered of its mirror images about the middle of the design space."""
    case, cells = structure.case, structure.mesh.cells
    groups = spread(cells, np.arange(structure.mesh.n_elements))
    groups[~cells] = cells.size
    box = tuple(slice(along.min(), along.max() + 1) for along in np.nonzero(cells))
    for letter in case.design.symmetry or "":
        matched = (cells[box] & np.flip(cells[box], axis_of(letter))).sum() / cells.sum()
        if matched < 0.9:
            raise InputError(
                f"{case.source}: design.symmetry: only {matched:.0%} of the design space has a mirror image "
                f"across {letter}; choose another axis, or remove the key"
            )
        groups[box] = np.minimum(groups[box], np.flip(groups[box], axis_of(letter)))
    return groups[cells]


class Symmetry(FieldStage):
    """Each element takes the mean of itself and its mirror images."""

    def setup(self) -> None:
        super().setup()
        self._groups = mirror_groups(self.structure)
        self._sizes = np.bincount(self._groups)[self._groups]

    def compute(self, inputs: Any, outputs: Any) -> None:
        outputs[self.target] = self.forward(inputs[self.source])

    def forward(self, change: np.ndarray) -> np.ndarray:
        totals = np.zeros_like(change)
        np.add.at(totals, self._groups, change)
        return totals[self._groups] / self._sizes

    def reverse(self, seed: np.ndarray) -> np.ndarray:
        return self.forward(seed)
