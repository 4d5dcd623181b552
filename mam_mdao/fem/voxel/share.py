"""The elements that this process holds, and its communication with other processes.

Components use their share for every reduction and for every neighbour, so they need not know whether the mesh is
split. The classes here are the serial versions, and `parallel.subdomain` has the distributed ones.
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
    """A box of voxels around those of a process. `cells` marks its elements, and `start` is its first voxel."""

    def __init__(self, cells: np.ndarray) -> None:
        self.cells, self.start = cells, np.zeros(3, int)

    def extend(self, values: np.ndarray) -> np.ndarray:
        """From values on this process's elements to values on all elements in the box."""
        return values

    def collect(self, values: np.ndarray) -> np.ndarray:
        """The transpose of `extend`."""
        return values

    def own(self, values: np.ndarray) -> np.ndarray:
        """From values on all elements in the box, those on this process's elements."""
        return values

    def place(self, values: np.ndarray) -> np.ndarray:
        """The transpose of `own`."""
        return values


class Relay:
    """Passes a layer to the processes above and below, for a sweep through the layers. In serial there are none."""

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
        self.occupied = np.array([(indices[0], indices[-1]) for indices in along]).T  # the first and last voxels in use

    def sum(self, value: T) -> T:
        """The global sum, from a sum over this process's elements."""
        return value

    def max(self, value: T) -> T:
        """The global maximum, from a maximum over this process's elements."""
        return value

    def any(self, answer: Any) -> bool:
        return bool(answer)

    def solver(
        self, name: str, mesh: Mesh, fixed: np.ndarray | DirichletConditions, poisson_ratio: float, cases: int
    ) -> Solver:
        return make_solver(name, mesh, fixed, poisson_ratio, cases)

    def products(self, variables: dict[str, dict[str, Any]]) -> Any:
        """A store for the partials of a component with these variables, or None if OpenMDAO can store them."""
        return None

    def from_whole(self, structure: Any, work: Callable[[Any], T]) -> T:
        """See `Structure.from_whole`."""
        return work(structure)

    def relay(self, direction: str) -> Relay:
        return Relay()

    def halo(self, width: int) -> Halo:
        return Halo(self.cells)

    def reader(self, cubes: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """A function from this process's element values to those at voxel indices (n, 3); zero outside the mesh."""
        places = np.ravel_multi_index(tuple(cubes.T), self.cells.shape)
        return lambda values: spread(self.cells, values).ravel()[places]

    def gather(self, values: np.ndarray) -> Any:
        """A value for each element of the whole mesh, in the first process."""
        return values

    def scatter(self, values: Any) -> np.ndarray:
        """The reverse of `gather`."""
        return values
