"""Whether a grid fits, found before it is allocated. This module loads no large library."""

import math
from dataclasses import dataclass
from typing import Any

from mam_mdao.case.schema import Case
from mam_mdao.errors import InputError
from mam_mdao.runtime import limits
from mam_mdao.runtime.resources import free_addresses, usable_memory

_BYTES_PER_CELL = 200  # of the bounding grid: the multigrid solver's vectors
_BYTES_PER_ELEMENT = 1500  # of the design space: the model, its derivatives and the optimizer
_BYTES_TO_MESH = 100  # for each cube; under MPI, every process meshes the whole grid once
_BYTES_PER_CASE = 400  # for each element and load case
_BYTES_TO_CHECK = 30_000  # for each element, where the part fills much of its design space
_MOST_TO_CHECK = 1e9  # beyond this, the check takes larger cubes
_MOST_TO_POLISH = 1.5e9
_LIBRARIES = 0.5e9  # with their compiled kernels
_LIBRARIES_ADDRESSES = 1e9


def refuse_too_fine_box(case: Case, processes: int = 1) -> None:
    """The same refusal as meshing would give, seconds sooner, where no file has to be read for it."""
    if case.domain.box and case.domain.element_size:
        reserved = _LIBRARIES if free_addresses() == math.inf else _LIBRARIES_ADDRESSES
        refuse_too_fine(case, case.domain.box, case.domain.element_size, None, reserved, processes)


@dataclass(frozen=True)
class _Need:
    """Of a run in a box with these sides, by the size of its elements."""

    case: Case
    sides: Any
    processes: int

    def cells(self, size: float) -> float:
        return math.prod(float(side) / size + 1 for side in self.sides)

    def least(self, size: float, filled: float) -> float:
        per_element = _BYTES_PER_ELEMENT + _BYTES_PER_CASE * len(self.case.load_cases)
        return self.cells(size) * max((_BYTES_PER_CELL + filled * per_element) / self.processes, _BYTES_TO_MESH)

    def likely(self, size: float, filled: float) -> float:
        """With the check of the part. That depends on the part, so it is no ground for a refusal."""
        in_the_rounds = self.case.design.projection and self.case.design.local_strength  # and else after the run
        check = min(self.cells(size) * filled * _BYTES_TO_CHECK, _MOST_TO_POLISH if in_the_rounds else _MOST_TO_CHECK)
        return self.least(size, filled) + check if in_the_rounds else max(self.least(size, filled), check)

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
    """`filled` is the share of the grid that is elements. Until that is known, only the grid itself is counted.

    `reserved` bytes are yet to be taken by other things, and count against the size that is suggested.
    `processes` share the run.
    """
    memory = usable_memory()
    need = _Need(case, sides, processes)
    if need.cells(size) > limits.GRID_CELLS:
        cause = f"makes a grid of {need.cells(size):.3g} cubes, over the limit of {limits.GRID_CELLS:,}"
    elif (least := need.least(size, filled or 0)) > memory:
        cause = f"needs at least {least / 1e9:.3g} GB of memory, and {memory / 1e9:.1f} GB is free"
    else:
        return
    advice = need.advice(size, filled or 1, max(memory - reserved, memory / 4))
    raise InputError(f"{case.source}: {_key(case)}: an element size of {size:g} mm {cause}; {advice}")


def memory_warnings(case: Case, sides: Any, size: float, filled: float, processes: int = 1) -> list[str]:
    """For a grid that fits, while the check of its part may not."""
    memory = usable_memory()
    need = _Need(case, sides, processes)
    if need.likely(size, filled) <= memory:
        return []
    return [
        f"{_key(case)}: with its checks, a run may need {need.likely(size, filled) / 1e9:.2g} GB of memory, and "
        f"{memory / 1e9:.2g} GB is free; a part that cannot be checked does not hold; "
        + need.advice(size, filled, memory)
    ]
