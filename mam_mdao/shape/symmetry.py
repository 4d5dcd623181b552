import itertools
from typing import Any

import numpy as np

from mam_mdao.core.component import FieldComponent
from mam_mdao.errors import InputError
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.geometry.grid import axis_of


class Mirror:
    """The mean over each element and its mirror images about the middle of the design space."""

    def __init__(self, structure: Structure) -> None:
        case, share, self._images = structure.case, structure.share, []
        voxels, ones = np.argwhere(share.cells) + share.start, np.ones(structure.mesh.n_elements)
        letters = sorted(set(case.design.symmetry or ""))
        for chosen in itertools.chain(*(itertools.combinations(letters, count) for count in (1, 2, 3))):
            flipped = np.isin(range(3), [axis_of(letter) for letter in chosen])
            self._images.append(share.reader(np.where(flipped, share.occupied.sum(axis=0) - voxels, voxels)))
            matched = share.sum(self._images[-1](ones).sum()) / share.n_elements
            if len(chosen) == 1 and matched < 0.9:
                raise InputError(
                    f"{case.source}: design.symmetry: only {matched:.0%} of the design space has a mirror image "
                    f"across {chosen[0]}; choose another axis, or remove the key"
                )
        self._counts = self._total(ones)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return self._total(values) / self._counts

    def _total(self, values: np.ndarray) -> np.ndarray:
        """Summed in order of size, so that mirror images agree to the last bit."""
        terms = np.array([values, *(image(values) for image in self._images)])
        return (np.sort(terms, axis=0) if len(terms) > 2 else terms).sum(axis=0)


class Symmetry(FieldComponent):
    """Each element takes the mean of itself and its mirror images.

    Inputs: the source (elements).

    Outputs: the target (elements).

    Parameters
    ----------
    source, target
        The names of the input and the output.
    """

    def setup(self) -> None:
        super().setup()
        self._mirror = Mirror(self.structure)

    def compute(self, inputs: Any, outputs: Any) -> None:
        outputs[self.target] = self._mirror(inputs[self.source])

    def forward(self, change: np.ndarray) -> np.ndarray:
        return self._mirror(change)

    def reverse(self, seed: np.ndarray) -> np.ndarray:
        return self._mirror(seed)
