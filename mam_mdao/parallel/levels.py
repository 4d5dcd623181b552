"""The levels of the multigrid hierarchy as PETSc's distributed grids and matrices.

Each rank applies the stiffness of its own elements with the serial solver's kernels, and PETSc sums over the ranks.
The coarse matrices Pᵀ K P are summed in the same way, since every cut lies on the coarsest grid.
"""

from typing import Any

import numpy as np

from mam_mdao.fem.spreading import rigid_motions
from mam_mdao.fem.voxel.multigrid.fine import FineOperator
from mam_mdao.fem.voxel.multigrid.stencil import NEIGHBOURS, StencilOperator
from mam_mdao.fem.voxel.simd import LANES
from mam_mdao.parallel.cuts import Cuts
from mam_mdao.parallel.library import library
from mam_mdao.runtime.kernels import compiled
from mam_mdao.runtime.ranks import Ranks

_ONE_CASE = np.zeros(1, np.int64)


class DistributedLevel:
    """The context of a matrix-free PETSc matrix. Fixed and absent degrees of freedom have zero rows and columns."""

    def __init__(
        self, cuts: Cuts, ranks: Ranks, depth: int, operator: FineOperator | StencilOperator, axes: np.ndarray
    ) -> None:
        petsc, layout = library("PETSc"), operator.layout
        self.operator, self.axes = operator, axes  # the layout's axis `a` is the grid's `axes[a]`
        owned = [np.diff(planes >> depth).astype(petsc.IntType) for planes in cuts.planes]
        for counts in owned:
            counts[-1] += 1
        self.grid = petsc.DMDA().create(  # PETSc's first axis is the fastest
            dof=3,
            sizes=[counts.sum() for counts in owned[::-1]],
            proc_sizes=cuts.boxes[::-1],
            ownership_ranges=owned[::-1],
            stencil_width=1,
            stencil_type="box",
            comm=ranks.comm,
        )
        corner, self._sides = (np.array(each[::-1]) for each in self.grid.getGhostCorners())
        self._shift, self._local = (cuts.start(ranks.rank) >> depth) - corner, self.grid.createLocalVec()
        indices = np.argwhere(layout.has_node)
        self._places = layout.places(*indices.T).astype(np.int32)
        self._stored = layout.stored(self._places)
        self._slots = self.slots(indices[:, np.argsort(axes)])
        self._source, self._target = (layout.vector(1, np.float64) for _ in range(2))
        self.bound = self.grid.createGlobalVec()  # a diagonal D ≥ K
        sizes = self.bound.getSizes()
        self.matrix = petsc.Mat().createPython((sizes, sizes), self, ranks.comm)
        self.diagonal = petsc.Mat().createDiagonal(self.bound)

    def slots(self, nodes: np.ndarray) -> np.ndarray:
        """The indices in PETSc's local vector of nodes (n, 3) of the rank's box."""
        return np.ravel_multi_index(tuple((nodes + self._shift).T), self._sides).astype(np.int32)

    def scatter_add(self, slots: np.ndarray, nodal: np.ndarray, vector: Any) -> None:
        """Set `vector` to the sum of every rank's `nodal` values."""
        self._local.set(0)
        self._local.array.reshape(-1, 3)[slots] = nodal
        self._add_local(vector)

    def values_at(self, slots: np.ndarray, vector: Any) -> np.ndarray:
        self.grid.globalToLocal(vector, self._local)
        return self._local.array_r.reshape(-1, 3)[slots]

    def _add_local(self, vector: Any) -> None:
        vector.set(0)
        self.grid.localToGlobal(self._local, vector, addv=True)

    def mult(self, _: Any, displacement: Any, forces: Any) -> None:
        self.grid.globalToLocal(displacement, self._local)
        _local_to_padded(self._stored, self._slots, self.axes, self._local.array_r, self._source[0])
        if isinstance(self.operator, FineOperator):
            self.operator.project(_ONE_CASE, self._source)
        self.operator.subtract_product(_ONE_CASE, self._source, self._target)
        self._add_target(-1.0, forces)

    def _add_target(self, factor: float, vector: Any) -> None:
        self._local.set(0)
        _padded_to_local(self._stored, self._slots, self.axes, factor, self._target[0], self._local.array)
        self._add_local(vector)

    def update_bound(self) -> None:
        weights = self._target[0]
        self.operator.fill_relaxation(weights)
        np.reciprocal(weights, out=weights, where=weights > 0)
        self._add_target(1.0, self.bound)
        self.bound.array[self.bound.array == 0] = 1
        self.diagonal.setDiagonal(self.bound)

    def assemble_matrix(self, matrix: Any = None) -> Any:
        """A coarse level as a sparse matrix that can be factorized; an earlier `matrix` is reused."""
        assert isinstance(self.operator, StencilOperator)
        operator, back = self.operator, np.argsort(self.axes)
        if matrix is None:
            self.grid.setMatType("aij")
            matrix = self.grid.createMat()
            matrix.setNearNullSpace(self._rigid_motions())
        slot_at = np.full(operator.layout.size, -1, np.int32)
        slot_at[self._places] = self._slots
        columns = slot_at[self._places[:, None] + operator.offsets]  # PETSc skips those that are −1
        blocks = operator.entries[operator.slots[self._places // LANES], ..., self._places % LANES]
        values = blocks[:, :, back][..., back].transpose(0, 2, 1, 3).reshape(len(blocks), 9 * len(NEIGHBOURS))
        matrix.zeroEntries()
        matrix.setValuesBlockedLocalRCV(self._slots[:, None], columns, values, addv=True)
        matrix.assemble()
        diagonal = matrix.getDiagonal()  # supports can leave Pᵀ K P singular, so its diagonal is raised
        diagonal.array = np.where(diagonal.array > 0, diagonal.array * (1 + 1e-12), 1)
        matrix.setDiagonal(diagonal)
        return matrix

    def _rigid_motions(self) -> Any:
        ranges = self.grid.getRanges()[::-1]
        positions = np.stack(np.meshgrid(*(np.arange(*each) for each in ranges), indexing="ij"), axis=-1).reshape(-1, 3)
        motions = rigid_motions(positions * 1.0)
        vectors: list[Any] = []
        for motion in range(6):
            vector = self.grid.createGlobalVec()
            vector.array = motions[:, :, motion].ravel()
            for earlier in vectors:
                vector.axpy(-vector.dot(earlier), earlier)
            vector.normalize()
            vectors.append(vector)
        return library("PETSc").NullSpace().create(vectors=vectors, comm=self.grid.comm)


@compiled
def _local_to_padded(
    places: np.ndarray, slots: np.ndarray, axes: np.ndarray, local: np.ndarray, padded: np.ndarray
) -> None:
    for node in range(len(places)):
        for axis in range(3):
            padded[axis, places[node]] = local[3 * slots[node] + axes[axis]]


@compiled
def _padded_to_local(
    places: np.ndarray, slots: np.ndarray, axes: np.ndarray, factor: float, padded: np.ndarray, local: np.ndarray
) -> None:
    """Copy `factor` times `padded` to `local`, and zero `padded`."""
    for node in range(len(places)):
        for axis in range(3):
            local[3 * slots[node] + axes[axis]] = factor * padded[axis, places[node]]
            padded[axis, places[node]] = 0
