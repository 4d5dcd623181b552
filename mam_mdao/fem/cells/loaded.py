"""A part's cells with the supports and the loads of a case on them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from manifold3d import Manifold

from mam_mdao.case.regions import Load, Mass
from mam_mdao.case.schema import Case
from mam_mdao.fem.accelerations import body_force_per_mass
from mam_mdao.fem.cells.contact_points import ContactPoints, contact_points
from mam_mdao.fem.cells.coupling import CellJoint, Hold, held_motions
from mam_mdao.fem.cells.elements import Springs
from mam_mdao.fem.cells.octree import Octree
from mam_mdao.fem.dirichlet import free_motions
from mam_mdao.fem.joints.rows import JointPoints, MeanMotion
from mam_mdao.fem.joints.vdi2230 import Fastening
from mam_mdao.fem.masses import CarriedMass
from mam_mdao.fem.spreading import Spread, wrench
from mam_mdao.geometry.faces.contact import Patch, Samples, for_each_region
from mam_mdao.geometry.faces.joints import JointShape
from mam_mdao.geometry.shapes import mesh_of
from mam_mdao.geometry.solids.cutting import Cells, cut

# A support is as stiff as a layer of the material whose thickness is this fraction of a cube. A stiffer one would
# lock the cells that a curved support cuts.
_SUPPORT_LAYER = 0.02


@dataclass(frozen=True, eq=False)
class Applied:
    """A load or a carried mass."""

    table: Load | Mass
    touch: ContactPoints
    forces: dict[int, np.ndarray]  # (points, 3), by the number of the load case
    inertia: CarriedMass | None


@dataclass(frozen=True, eq=False)
class LoadedCells:
    case: Case
    cells: Octree
    supports: list[ContactPoints]
    applied: list[Applied]  # the loads, and then the masses
    clamped: np.ndarray  # (cases, supports, 6): the force and moment (about the origin) that bypass the cells
    loose: list[int]  # the loads and the masses that the cells cannot carry
    joints: list[CellJoint]  # those that the part has
    holds: Sequence[Hold]  # the same or, with inertia relief, one that carries no force

    def springs(self) -> list[Springs]:
        """The springs of each support."""
        foundation_modulus = self.case.material.youngs_modulus / (_SUPPORT_LAYER * self.cells.size)
        springs = []
        for support, touch in zip(self.case.support, self.supports, strict=True):
            stiffness = foundation_modulus * touch.areas[:, None, None] * touch.held(support)
            # Single precision halves the memory, but its rounding would constrain a sliding support's free directions.
            stiffness = stiffness.astype(float if support.slides else np.float32)
            some = slice(0 if touch.joints else None)
            springs.append(Springs(touch.cells[some], touch.points[some], stiffness[some]))
        return springs

    def beds(self) -> list[Springs]:
        """The soft springs that `Coupling` needs."""
        beds = []
        for hold in self.holds:
            some = hold.at.anchor > 0
            shares = hold.at.anchor[some, None, None] / hold.at.anchor.sum() * np.eye(3)
            stiffness = hold.bed(self.case.material.youngs_modulus, self.cells.size)
            beds.append(Springs(hold.cells[some], hold.at.points[some], stiffness * shares))
        return beds


class LoadedSolid:
    """A part with the regions of a case whose supports act in all its load cases. The masses follow the `loads`.

    Material inside a support that fixes every direction cannot move. It is cut away, and the cut face is fixed
    instead, since a polynomial cannot be zero in only one part of a cell. The weight of that material, and any load on
    it, go directly to the support.

    If the `solid` is larger than the part, `is_material` tells at which of its points a joint can touch the part.
    """

    def __init__(
        self,
        case: Case,
        solid: Manifold,
        supports: list[Patch],
        loads: list[Patch],
        is_material: Callable[[np.ndarray], np.ndarray | bool] = lambda _: True,
    ) -> None:
        self._case = case
        self._is_material = is_material
        self._supports = supports
        self._loads = loads
        self._clamps = {}
        self._weights = np.zeros((len(case.load_cases), len(supports), 6))
        self._solid = solid
        for index, (table, patch) in enumerate(zip(case.support, supports, strict=True)):
            if all(table.axes) and (clamp := patch.shape.solid()) is not None:
                if case.acceleration:
                    self._weights[:, index] = _weight(
                        self._free() ^ clamp, case.material.density * body_force_per_mass(case)
                    )
                self._clamps[index] = patch
        vertices, faces = mesh_of(solid)
        triangles = vertices.take(faces, axis=0)

        def clamped(patch: Patch) -> Samples:
            beside = np.concatenate(
                [np.empty(0, int), *(each.beside_bounds(triangles) for each in self._clamps.values())]
            )
            samples = patch.on_surface(triangles[np.unique(beside)])
            return samples.only(self._clamp_at(samples.points) >= 0)

        self._clamped_samples = for_each_region(loads, clamped)
        self._all_held: tuple[Cells, Octree, list[ContactPoints]] | None = None  # left by `held_cells` for `on_whole`

    def _free(self) -> Manifold:
        """The solid without the clamped material."""
        free = self._solid
        for patch in self._clamps.values():
            free -= patch.shape.solid()
        return free

    def _clamp_at(self, points: np.ndarray) -> np.ndarray:
        """The number of the first support that clamps each point, or −1."""
        numbers = np.full(len(points), -1)
        for index, patch in reversed(self._clamps.items()):
            numbers[patch.has(points)] = index
        return numbers

    def held_cells(self, origin: np.ndarray, size: float) -> tuple[Cells | None, list[int]]:
        """The cells of the fully constrained bodies, and the loads that act on any other body."""
        every_load = list(range(len(self._loads)))
        free = self._free()
        if free.is_empty():
            return None, every_load
        cells = cut(free, origin, size)
        tree = Octree(cells)
        supports = contact_points(tree, self._supports)
        bodies = cells.bodies()
        constrained = bodies[contact_points(tree, self._loads[:1])[0].cells[:1]] if self._case.free_cases else []
        if supports:
            owners, points, fixed = self._restraints(supports, self._joints(supports))
            touched = bodies[owners]
            constrained = [x for x in np.unique(touched) if not free_motions(points[touched == x], fixed[touched == x])]
        held = np.isin(bodies, constrained)
        if held.all():
            self._all_held = cells, tree, supports
            return cells, []
        loose = [index for index, touch in enumerate(contact_points(tree, self._loads)) if not held[touch.cells].all()]
        return (cells.only(held), loose) if held.any() else (None, every_load)

    def _restraints(
        self, supports: list[ContactPoints], joints: list[CellJoint]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Cells, points and the projectors onto their fixed directions, which hold the part as its supports do."""
        found = [(np.empty(0, int), np.empty((0, 3)), np.empty((0, 3, 3)))]
        found += [
            (x.cells, x.points, x.held(table))
            for table, x in zip(self._case.support, supports, strict=True)
            if not x.joints
        ]
        for each in joints:
            joint, some = each.at.joint, each.at.anchor > 0
            if joint.is_contact:
                normals = joint.face.normals_at(each.at.points[some])
                found.append((each.cells[some], each.at.points[some], normals[:, :, None] * normals[:, None]))
            else:
                points, fixed = joint.restraints(self._case.load_cases[0])
                found.append((np.full(len(points), each.cells[each.at.anchor.argmax()]), points, fixed))
        cells, points, fixed = map(np.concatenate, zip(*found, strict=True))
        return cells, points, fixed

    def _joints(self, supports: list[ContactPoints]) -> list[CellJoint]:
        case = self._case
        found = []
        for index, (table, touch) in enumerate(zip(case.support, supports, strict=True)):
            if isinstance(touch.face, JointShape):
                owners = touch.face.owners(touch.points)
                for number, joint in enumerate(touch.joints):
                    some = np.flatnonzero(owners == number)
                    points = touch.points[some]
                    areas = touch.areas[some] * (self._is_material(points) & (self._clamp_at(points) < 0))
                    fastening = Fastening.of(case, table.bolt, joint) if table.bolt else None
                    at = JointPoints(joint, points, areas, case.material.youngs_modulus, fastening)
                    if not at.is_lost:
                        found.append(CellJoint(touch.cells[some], at, np.empty(0), index, number, some))
        if not found:
            return []
        plain = self._restraints(supports, [])[1:]
        held = held_motions([each.at for each in found], [plain] if len(plain[0]) else [], case.load_cases[0])
        return [replace(each, held=own) for each, own in zip(found, held, strict=True)]

    def on_whole(self, cells: Cells) -> LoadedCells:
        """As `on`, for cells that are not halved."""
        found = self._all_held
        self._all_held = None
        return self.on(*found[1:]) if found and found[0] is cells else self.on(Octree(cells))

    def on(self, cells: Octree, supports: list[ContactPoints] | None = None) -> LoadedCells:
        case = self._case
        applied = []
        clamped = self._weights.copy()
        loose = []
        for index, (table, touch) in enumerate(
            zip(case.load + case.mass, contact_points(cells, self._loads), strict=True)
        ):
            bypassing = self._clamped_samples[index]
            points = np.vstack([touch.points, bypassing.points])
            areas = np.concatenate([touch.areas * (self._clamp_at(touch.points) < 0), bypassing.areas])
            spread = Spread(table, points, areas, touch.face) if areas.any() else None
            if spread is None or not spread.takes_moments or not spread.covers_face:
                loose.append(index)
                continue
            count = len(touch.cells)
            forces = spread.by_load_case(case)
            clamp = self._clamp_at(bypassing.points)
            for number, each in forces.items():
                for support in self._clamps:
                    clamped[number, support] += wrench(
                        bypassing.points[clamp == support], each[count:][clamp == support]
                    )
            inertia = None
            if isinstance(table, Mass):
                inertia = CarriedMass.of(case, table, points, spread.shares(np.zeros(3))[:count])
            applied.append(Applied(table, touch, {n: x[:count] for n, x in forces.items()}, inertia))
        supports = supports or contact_points(cells, self._supports)
        joints = self._joints(supports)
        holds = [_anchor(cells, applied[0].touch)] if case.free_cases and applied else joints
        return LoadedCells(case, cells, supports, applied, clamped, loose, joints, holds)


def _anchor(cells: Octree, touch: ContactPoints) -> Hold:
    """Holds a free part where a load acts, since there is material there. That may be a single point."""
    offsets = cells.size / 4 * np.insert(np.eye(3), 0, 0, axis=0)[: 4 if touch.contact.is_concentrated else 1]
    points = (touch.points[:, None] + offsets).reshape(-1, 3)
    return Hold(touch.cells.repeat(len(offsets)), MeanMotion(points, touch.areas.repeat(len(offsets))), np.eye(6))


def _weight(solid: Manifold, body_force: np.ndarray) -> np.ndarray:
    """(cases, 6): the force and the moment about the origin of a `body_force` (cases, 3) in N/mm³."""
    vertices, faces = mesh_of(solid)
    volumes = np.linalg.det(vertices[faces]) / 6
    return np.hstack([volumes.sum() * body_force, np.cross(volumes @ vertices[faces].sum(axis=1) / 4, body_force)])
