"""The elements that this process holds, and how it reaches the others.

Components ask their share for every sum and every neighbour, and never whether it is the whole mesh. Here it is;
`parallel.subdomain` gives the same answers for a part of one.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from mam_mdao.fem.dirichlet import DirichletConditions
from mam_mdao.fem.voxel.choice import make_solver
from mam_mdao.fem.voxel.mesh import Mesh
from mam_mdao.fem.voxel.solver import Solver
from mam_mdao.geometry.grid import spread
from mam_mdao.runtime.ranks import ALONE, Ranks

T = TypeVar("T")


class Halo:
    """A box of cubes around a process's own. `cells` marks its elements, and `start` is its first cube in the grid."""

    def __init__(self, cells: np.ndarray) -> None:
        self.cells, self.start = cells, np.zeros(3, int)

    def extend(self, values: np.ndarray) -> np.ndarray:
        """From the own elements to all in the box."""
        return values

    def collect(self, values: np.ndarray) -> np.ndarray:
        """The transpose of `extend`."""
        return values

    def own(self, values: np.ndarray) -> np.ndarray:
        """Of all elements in the box, the own."""
        return values

    def place(self, values: np.ndarray) -> np.ndarray:
        """The transpose of `own`."""
        return values


class Relay:
    """Hands a layer on to the shares above and below, for work that goes from layer to layer. Here there are none."""

    first_layer = 0  # of this share, counted from the build plate

    def from_below(self) -> Any:
        return False

    def from_above(self) -> Any:
        return False

    def pass_up(self, layer: np.ndarray) -> None:
        """Give the top layer to the share above."""

    def pass_down(self, layer: np.ndarray) -> None:
        """Give the bottom layer to the share below."""


class Share:
    """`cells` is the box of this process, which begins at `start` in a grid of `shape`."""

    ranks: Ranks = ALONE
    distributed = False  # as OpenMDAO's variables by element and by node are declared

    def __init__(self, cells: np.ndarray) -> None:
        self.cells, self.start, self.shape = cells, np.zeros(3, int), np.array(cells.shape)
        self.n_elements = int(cells.sum())  # of all processes
        along = [np.flatnonzero(cells.any(axis=tuple({0, 1, 2} - {axis}))) for axis in range(3)]
        self.occupied = np.array([(indices[0], indices[-1]) for indices in along]).T  # the first and last cubes in use

    def sum(self, value: T) -> T:
        """From a sum over the own elements, that over all."""
        return value

    def max(self, value: T) -> T:
        """From a maximum over the own elements, that over all."""
        return value

    def any(self, answer: Any) -> bool:
        return bool(answer)

    def solver(
        self, name: str, mesh: Mesh, fixed: np.ndarray | DirichletConditions, poisson_ratio: float, cases: int
    ) -> Solver:
        return make_solver(name, mesh, fixed, poisson_ratio, cases)

    def products(self, variables: dict[str, dict[str, Any]]) -> Any:
        """What holds the partials of a component with these inputs and outputs, where OpenMDAO cannot; or None."""
        return None

    def from_whole(self, structure: Any, work: Callable[[Any], T]) -> T:
        """See `Structure.from_whole`."""
        return work(structure)

    def relay(self, direction: str) -> Relay:
        return Relay()

    def halo(self, width: int) -> Halo:
        return Halo(self.cells)

    def reader(self, cubes: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """From a value for each own element, to those at any `cubes` (n, 3) of the grid; zero where no element is."""
        places = np.ravel_multi_index(tuple(cubes.T), self.cells.shape)
        return lambda values: spread(self.cells, values).ravel()[places]

    def gather(self, values: np.ndarray) -> Any:
        """A value for each element of the whole mesh, in the first process."""
        return values

    def scatter(self, values: Any) -> np.ndarray:
        """The reverse of `gather`."""
        return values
