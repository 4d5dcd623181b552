"""The Dirichlet conditions of a set of supports, and the rigid-body motions that they leave free."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.linalg import eigh

from mam_mdao.fem.spreading import rigid_motions

_PARALLEL_EIGENVALUE = 0.02  # two normals at a node count as one if they are within about 11°, which gives this value
_SLIP_TOLERANCE = (
    0.03  # sliding faces are faceted, so a motion is free if at most this fraction of it is normal to them
)


@dataclass(frozen=True, eq=False)
class DirichletConditions:
    """`fixed` (nodes, 3) marks the constrained axes, except at the nodes that are `sliding` along a slanted face.

    Each sliding node has a matrix (3, 3) in `projectors`, which projects onto the directions in which it can move.
    Besides, the `released_nodes` can make the orthonormal motions `released` (k, nodes, 3) in their held directions.
    """

    fixed: np.ndarray
    sliding: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    projectors: np.ndarray = field(default_factory=lambda: np.empty((0, 3, 3)))
    released_nodes: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    released: np.ndarray = field(default_factory=lambda: np.empty((0, 0, 3)))

    @classmethod
    def of(cls, fixed: np.ndarray, nodes: np.ndarray, normals: np.ndarray) -> Self:
        """From the `fixed` axes, and `nodes` that are also constrained along their `normals`. Nodes may repeat."""
        sliding, which = np.unique(nodes, return_inverse=True)
        normals = normals * ~fixed[nodes]
        held = np.zeros((len(sliding), 3, 3))
        np.add.at(held, which, normals[:, :, None] * normals[:, None])
        values, vectors = np.linalg.eigh(held + fixed[sliding, None] * np.eye(3))
        projectors = (vectors * (values < _PARALLEL_EIGENVALUE)[:, None]) @ vectors.transpose(0, 2, 1)
        is_aligned = np.abs(projectors * (1 - np.eye(3))).max(axis=(1, 2), initial=0) < 1e-5
        fixed = fixed.copy()
        fixed[sliding] = is_aligned[:, None] & (np.diagonal(projectors, axis1=1, axis2=2) < 0.5)
        return cls(fixed, sliding[~is_aligned], projectors[~is_aligned])

    @property
    def touched(self) -> np.ndarray:
        """A mask of the nodes that are constrained in any direction."""
        mask = np.array(self.fixed.any(axis=1))
        mask[self.sliding] = True
        return mask

    def free(self, vectors: np.ndarray) -> np.ndarray:
        """Displacements or forces (..., nodes, 3), with the constrained components set to zero."""
        free = vectors * ~self.fixed
        free[..., self.sliding, :] = np.einsum("nij,...nj->...ni", self.projectors, free[..., self.sliding, :])
        if len(self.released):
            amounts = np.tensordot(vectors[..., self.released_nodes, :], self.released, ((-2, -1), (1, 2)))
            free[..., self.released_nodes, :] += np.tensordot(amounts, self.released, 1)
        return free

    @property
    def held(self) -> Self:
        """The conditions without the released motions."""
        return type(self)(self.fixed, self.sliding, self.projectors) if len(self.released) else self

    def projectors_at(self, nodes: np.ndarray) -> np.ndarray:
        """(..., 3, 3): the projectors onto the free directions of any nodes."""
        projectors = ~self.fixed[nodes][..., None] * np.eye(3)
        slides = np.isin(nodes, self.sliding)
        projectors[slides] = self.projectors[np.searchsorted(self.sliding, nodes[slides])]
        return projectors

    def only(self, nodes: np.ndarray) -> Self:
        """The conditions for a mesh of these nodes, which are in ascending order. No motion is released."""
        kept = np.isin(self.sliding, nodes)
        return type(self)(self.fixed[nodes], np.searchsorted(nodes, self.sliding[kept]), self.projectors[kept])

    def with_fixed(self, nodes: np.ndarray) -> Self:
        """The conditions with the nodes in a mask fixed in every direction too."""
        kept = ~nodes[self.sliding]
        return replace(
            self, fixed=self.fixed | nodes[:, None], sliding=self.sliding[kept], projectors=self.projectors[kept]
        )


def as_conditions(fixed: np.ndarray | DirichletConditions) -> DirichletConditions:
    return fixed if isinstance(fixed, DirichletConditions) else DirichletConditions(fixed)


def element_projectors(projectors: np.ndarray) -> np.ndarray:
    """(n, 24, 24) from the projectors (n, 8, 3, 3) of the corners of some elements."""
    return np.einsum("naij,ab->naibj", projectors, np.eye(8)).reshape(-1, 24, 24)


def _free_basis(offsets: np.ndarray, held: np.ndarray) -> np.ndarray:
    """(6, k): the free rigid-body motions of points whose `offsets` are at most 1."""
    motions = rigid_motions(offsets)
    is_aligned = ~(held * (1 - np.eye(3))).any(axis=(1, 2))

    def gram(matrices: np.ndarray) -> np.ndarray:
        return matrices.reshape(-1, matrices.shape[-1]).T @ matrices.reshape(-1, matrices.shape[-1])

    values, vectors = np.linalg.eigh(gram(held[is_aligned] @ motions[is_aligned]))
    free = vectors[:, values < 1e-9]
    if free.size and not is_aligned.all():
        slanted = motions[~is_aligned] @ free
        fractions, vectors = eigh(gram(held[~is_aligned] @ slanted), gram(slanted) + 1e-9 * np.eye(free.shape[1]))
        free = np.linalg.qr(free @ vectors[:, fractions < _SLIP_TOLERANCE**2])[0]
    return free


def _scaled(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    middle = positions.mean(axis=0)
    length = max(float(np.abs(positions - middle).max()), 1e-6)
    return (positions - middle) / length, middle, length


def free_twists(positions: np.ndarray, held: np.ndarray) -> np.ndarray:
    """(6, k): the motions of `free_motions`, as the translation of the origin and the rotation."""
    offsets, middle, length = _scaled(positions)
    translation, rotation = np.split(_free_basis(offsets, held), 2)
    return np.vstack([translation - np.cross(rotation / length, middle, axis=0), rotation / length])


def free_motions(positions: np.ndarray, held: np.ndarray) -> list[str]:
    """Names the free rigid-body motions of points, where `held` (n, 3, 3) projects onto the constrained directions."""
    free = _free_basis(_scaled(positions)[0], held)
    if not free.size:
        return []
    axes, rotations, mixes = np.linalg.svd(free[3:])
    count = int((rotations > 0.05).sum())
    slides = np.linalg.qr(free[:3] @ mixes[count:].T)[0]
    return [f"slide along {name}" for name in _direction_names(slides)] + [
        f"turn about {x}" for x in _direction_names(axes[:, :count])
    ]


def _direction_names(basis: np.ndarray) -> list[str]:
    """Names of directions that span the same space as the columns of `basis`, with coordinate axes where possible."""
    is_axis = np.linalg.norm(basis, axis=1) > 0.999
    names = [name for name, has in zip("xyz", is_axis, strict=True) if has]
    for direction in np.linalg.svd(basis * ~is_axis[:, None])[0].T[: basis.shape[1] - len(names)]:
        direction = direction * np.sign(direction[np.abs(direction).argmax()])
        names.append(f"({', '.join(f'{round(value, 2) + 0:g}' for value in direction)})")
    return names
