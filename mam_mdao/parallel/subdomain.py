"""One rank's box of the grid. The voxels of other ranks are reached through PETSc's scatters."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mam_mdao.case.schema import Case
from mam_mdao.fem.dirichlet import DirichletConditions
from mam_mdao.fem.voxel.mesh import Mesh
from mam_mdao.fem.voxel.share import Halo, Relay, Share, T
from mam_mdao.fem.voxel.solver import Solver
from mam_mdao.fem.voxel.structure import Structure, discretize
from mam_mdao.geometry.grid import axis_of, spread
from mam_mdao.geometry.voxels.space import design_space
from mam_mdao.parallel.cuts import Cuts
from mam_mdao.parallel.library import library
from mam_mdao.parallel.partials import LocalPartials
from mam_mdao.parallel.solver import PetscSolver
from mam_mdao.runtime.ranks import Ranks


class Subdomain(Share):
    """The elements that one rank owns."""

    def __init__(self, whole: np.ndarray, cuts: Cuts, ranks: Ranks) -> None:
        super().__init__(whole)
        self.ranks, self.cuts = ranks, cuts
        self.cells, self.start = whole[cuts.box(ranks.rank)].copy(), cuts.start(ranks.rank)
        self._vector = library("PETSc").Vec().createMPI((self.cells.size, None), comm=ranks.comm)
        self._halos: dict[int, Halo] = {}
        self.distributed = ranks.size > 1

    def sum(self, value: T) -> T:
        return self.ranks.sum(value)

    def max(self, value: T) -> T:
        return self.ranks.max(value)

    def any(self, answer: Any) -> bool:
        return self.ranks.any(answer)

    def solver(
        self, name: str, mesh: Mesh, fixed: np.ndarray | DirichletConditions, poisson_ratio: float, cases: int
    ) -> Solver:
        return PetscSolver(mesh, fixed, poisson_ratio, self.cuts, self.ranks)

    def products(self, variables: dict[str, dict[str, Any]]) -> LocalPartials | None:
        kinds = {meta["distributed"] for side in variables.values() for meta in side.values()}
        return LocalPartials(variables, self.ranks) if len(kinds) > 1 else None

    def from_whole(self, structure: Any, work: Callable[[Any], T]) -> T:
        return self.ranks.on_first(lambda: work(whole_structure(structure.case, self.ranks)))

    def relay(self, direction: str) -> Relay:
        return _RankRelay(self, direction)

    def halo(self, width: int) -> Halo:
        if width not in self._halos:
            self._halos[width] = _BoxHalo(self, width) if self.ranks.size > 1 else Halo(self.cells)
        return self._halos[width]

    def reader(self, voxels: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        return _VoxelScatter(self, voxels).read

    def gather(self, values: np.ndarray) -> Any:
        pieces = self.ranks.comm.gather((self.cells, values))
        if self.ranks.rank:
            return None
        cells, field = np.zeros(self.shape, bool), np.zeros(self.shape, values.dtype)
        for rank, (mask, piece) in enumerate(pieces):
            cells[self.cuts.box(rank)] = mask
            field[self.cuts.box(rank)][mask] = piece
        return field[cells]

    def scatter(self, values: Any) -> np.ndarray:
        masks, pieces = self.ranks.comm.gather(self.cells), None
        if not self.ranks.rank:
            cells = np.zeros(self.shape, bool)
            for rank, mask in enumerate(masks):
                cells[self.cuts.box(rank)] = mask
            field = spread(cells, values)
            pieces = [field[self.cuts.box(rank)][mask] for rank, mask in enumerate(masks)]
        return self.ranks.comm.scatter(pieces)


class _RankRelay(Relay):
    """Passes layers between ranks, which then work in sequence. The grid must be cut only between layers."""

    def __init__(self, box: Subdomain, direction: str) -> None:
        up = axis_of(direction)
        ranks = box.ranks
        self._communicator = ranks.comm
        if direction.endswith("+"):
            self.first_layer = box.start[up]
            neighbours = ranks.rank - 1, ranks.rank + 1
        else:
            self.first_layer = box.shape[up] - box.start[up] - box.cells.shape[up]
            neighbours = ranks.rank + 1, ranks.rank - 1
        self._below, self._above = (rank if rank in range(ranks.size) else None for rank in neighbours)

    def from_below(self) -> Any:
        return False if self._below is None else self._communicator.recv(source=self._below)

    def from_above(self) -> Any:
        return False if self._above is None else self._communicator.recv(source=self._above)

    def pass_up(self, layer: np.ndarray) -> None:
        if self._above is not None:
            self._communicator.send(layer, self._above)

    def pass_down(self, layer: np.ndarray) -> None:
        if self._below is not None:
            self._communicator.send(layer, self._below)


class _VoxelScatter:
    """A scatter from the boxes of all ranks to the given voxels of the grid, which this rank needs."""

    def __init__(self, box: Subdomain, voxels: np.ndarray) -> None:
        petsc, self._cells, self._vector = library("PETSc"), box.cells, box._vector
        boxes = [[(along.start, along.stop) for along in box.cuts.box(rank)] for rank in range(box.ranks.size)]
        starts, stops = np.array(boxes).transpose(2, 0, 1)
        sides = np.minimum(stops, box.shape) - starts
        owner = box.cuts.rank_of(voxels)
        within = voxels - starts[owner]
        places = (within[:, 0] * sides[owner, 1] + within[:, 1]) * sides[owner, 2] + within[:, 2]
        places += np.cumsum([0, *map(math.prod, sides)])[owner]
        self._wanted = petsc.Vec().createSeq(len(voxels), comm=petsc.COMM_SELF)
        indices = petsc.IS().createGeneral(places.astype(petsc.IntType), comm=petsc.COMM_SELF)
        self._scatter = petsc.Scatter().create(self._vector, indices, self._wanted, None)

    def read(self, values: np.ndarray) -> np.ndarray:
        self._vector.array = spread(self._cells, values).ravel()
        self._scatter.scatter(self._vector, self._wanted)
        return self._wanted.array.copy()

    def add(self, values: np.ndarray) -> np.ndarray:
        """The transpose of `read`."""
        self._vector.set(0)
        self._wanted.array = values
        self._scatter.scatter(self._wanted, self._vector, addv=True, mode=True)
        return self._vector.array[self._cells.ravel()]


class _BoxHalo(Halo):
    def __init__(self, box: Subdomain, width: int) -> None:
        self.start = np.maximum(box.start - width, 0)
        sides = np.minimum(box.start + box.cells.shape + width, box.shape) - self.start
        inner = np.zeros(sides, bool)
        inner[tuple(map(slice, box.start - self.start, box.start - self.start + box.cells.shape))] = True
        around = np.argwhere(~inner) + self.start
        there = _VoxelScatter(box, around).read(np.ones(box.cells.sum())) > 0
        self.cells = np.zeros(sides, bool)
        self.cells[inner], self.cells[~inner] = box.cells.ravel(), there
        self._own, self._neighbours = inner[self.cells], _VoxelScatter(box, around[there])

    def extend(self, values: np.ndarray) -> np.ndarray:
        extended = self.place(values)
        extended[~self._own] = self._neighbours.read(values)
        return extended

    def collect(self, values: np.ndarray) -> np.ndarray:
        return values[self._own] + self._neighbours.add(values[~self._own])

    def own(self, values: np.ndarray) -> np.ndarray:
        return values[self._own]

    def place(self, values: np.ndarray) -> np.ndarray:
        return spread(self._own, values)


def whole_structure(case: Case, ranks: Ranks) -> Structure:
    """The meshed case in one piece, for a run that `ranks` share."""
    return discretize(case, design_space(case, ranks.size))
