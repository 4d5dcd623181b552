"""Estimates whether a grid fits in memory, before it is allocated. This module loads no large library."""

import math
from dataclasses import dataclass
from typing import Any

from mam_mdao.case.schema import Case
from mam_mdao.errors import InputError
from mam_mdao.runtime import limits
from mam_mdao.runtime.resources import free_address_space, usable_memory

_BYTES_PER_CELL = 200  # of the bounding grid: the multigrid solver's vectors
_BYTES_PER_ELEMENT = 1500  # of the design space: the model, its derivatives and the optimizer
_BYTES_TO_MESH = 100  # for each voxel; under MPI, every process meshes the whole grid once
_BYTES_PER_CASE = 400  # for each element and load case
_BYTES_TO_CHECK = 30_000  # for each element, where the part fills much of its design space
_MAX_CHECK_BYTES = 1e9  # beyond this, verification uses larger cells
_MAX_POLISH_BYTES = 1.5e9
_LIBRARY_BYTES = 0.5e9  # the memory of the libraries, with their compiled kernels
_LIBRARY_ADDRESS_BYTES = 1e9  # the address space that they take


def refuse_too_fine_box(case: Case, processes: int = 1) -> None:
    """Refuse too fine a grid on a box domain early, before the large libraries are loaded."""
    if case.domain.box and case.domain.element_size:
        reserved = _LIBRARY_BYTES if free_address_space() == math.inf else _LIBRARY_ADDRESS_BYTES
        refuse_too_fine(case, case.domain.box, case.domain.element_size, None, reserved, processes)


@dataclass(frozen=True)
class _MemoryEstimate:
    """The memory that a run needs in a box with these sides, as a function of the element size."""

    case: Case
    sides: Any
    processes: int

    def cells(self, size: float) -> float:
        return math.prod(float(side) / size + 1 for side in self.sides)

    def minimum(self, size: float, filled: float) -> float:
        per_element = _BYTES_PER_ELEMENT + _BYTES_PER_CASE * len(self.case.load_cases)
        return self.cells(size) * max((_BYTES_PER_CELL + filled * per_element) / self.processes, _BYTES_TO_MESH)

    def likely(self, size: float, filled: float) -> float:
        """The memory including verification. That depends on the part, so this estimate gives only a warning."""
        # The part is verified either between continuation steps, or only after the optimizer has freed its memory.
        during_run = self.case.design.projection and self.case.design.local_strength
        check = min(self.cells(size) * filled * _BYTES_TO_CHECK, _MAX_POLISH_BYTES if during_run else _MAX_CHECK_BYTES)
        return self.minimum(size, filled) + check if during_run else max(self.minimum(size, filled), check)

    def advice(self, size: float, filled: float, memory: float) -> str:
        longest = float(max(self.sides))
        size = max(size, longest / limits.GRID_CELLS)
        while size < longest and (self.cells(size) > limits.GRID_CELLS or self.likely(size, filled) > 0.8 * memory):
            size *= 1.02
        return f"{1.05 * size:.2g} mm would fit"


def _key(case: Case) -> str:
    return "domain.element_size" if case.domain.element_size else "domain.elements"


def refuse_too_fine(
    case: Case, sides: Any, size: float, filled: float | None, reserved: float = 0, processes: int = 1
) -> None:
    """Raise InputError if the grid is too large, and suggest an element size that fits.

    `filled` is the fraction of the voxels that are elements; if it is None, only the grid itself is counted.
    `reserved` bytes are subtracted from the free memory for the suggestion. `processes` share the run.
    """
    memory = usable_memory()
    estimate = _MemoryEstimate(case, sides, processes)
    if estimate.cells(size) > limits.GRID_CELLS:
        cause = f"makes a grid of {estimate.cells(size):.3g} voxels, over the limit of {limits.GRID_CELLS:,}"
    elif (least := estimate.minimum(size, filled or 0)) > memory:
        cause = f"needs at least {least / 1e9:.3g} GB of memory, and {memory / 1e9:.1f} GB is free"
    else:
        return
    advice = estimate.advice(size, filled or 1, max(memory - reserved, memory / 4))
    raise InputError(f"{case.source}: {_key(case)}: an element size of {size:g} mm {cause}; {advice}")


def memory_warnings(case: Case, sides: Any, size: float, filled: float, processes: int = 1) -> list[str]:
    """A warning if the optimization fits in memory, but the verification of its part may not."""
    memory = usable_memory()
    estimate = _MemoryEstimate(case, sides, processes)
    if estimate.likely(size, filled) <= memory:
        return []
    return [
        f"{_key(case)}: with its checks, a run may need {estimate.likely(size, filled) / 1e9:.2g} GB of memory, and "
        f"{memory / 1e9:.2g} GB is free; a part that cannot be checked does not hold; "
        + estimate.advice(size, filled, memory)
    ]
