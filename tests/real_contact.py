"""CalculiX models with contact between solid bodies, on meshes of hexahedra that are made here.

Each is the half with y ≥ 0 of a part whose hole lies along z through the origin.
"""

import subprocess
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

_SIDES = [0, 1, 2, 3], [4, 5, 6, 7], [0, 1, 4, 5], [1, 2, 5, 6], [2, 3, 6, 7], [3, 0, 7, 4]


def extruded(plane, heights):
    """A block (i, j, k, 3) from points (i, j, 2)."""
    return np.stack([np.insert(plane, 2, height, axis=2) for height in heights], axis=2)


def rectangle(xs, ys):
    return np.stack(np.meshgrid(xs, ys, indexing="ij"), axis=2)


def arc(radius, count):
    angles = np.linspace(0, np.pi, count + 1)
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def square(half, count):
    """The points of half a square that lie on the rays of `arc`."""
    return half * arc(1, count) / np.abs(arc(1, count)).max(axis=1, keepdims=True)


def between(inner, outer, count):
    return np.linspace(inner, outer, count + 1)


class Model:
    def __init__(self):
        self.points = np.empty((0, 3))
        self.cells = np.empty((0, 8), int)
        self.bodies = {}
        self.cards = []

    def add(self, name, modulus, *blocks):
        points, cells = [], []
        for block in blocks:
            numbers = sum(map(len, points)) + np.arange(block[..., 0].size).reshape(block.shape[:3])
            corners = [(0, 0), (1, 0), (1, 1), (0, 1)]
            cells.append(
                np.column_stack(
                    [
                        np.roll(numbers, (-i, -j, -k), (0, 1, 2))[:-1, :-1, :-1].ravel()
                        for k in (0, 1)
                        for i, j in corners
                    ]
                )
            )
            points.append(block.reshape(-1, 3))
        points, merged = np.unique(np.vstack(points).round(6) + 0, axis=0, return_inverse=True)
        cells = merged[np.vstack(cells)] + len(self.points)
        self.bodies[name] = len(self.cells) + np.arange(len(cells))
        self.points, self.cells = np.vstack([self.points, points]), np.vstack([self.cells, cells])
        self.cards += [f"*ELEMENT, TYPE=C3D8I, ELSET={name}"]
        self.cards += [", ".join(map(str, [n + 1, *(self.cells[n] + 1)])) for n in self.bodies[name]]
        self.cards += [
            f"*MATERIAL, NAME={name}",
            "*ELASTIC",
            f"{modulus}, 0.3",
            f"*SOLID SECTION, ELSET={name}, MATERIAL={name}",
        ]

    def nodes(self, name, body, where):
        own = np.unique(self.cells[self.bodies[body]])
        own = own[np.broadcast_to(where(*self.points[own].T), len(own))]
        self.cards += [f"*NSET, NSET={name}", *map(str, own + 1)]
        return own

    def surface(self, name, body, where):
        on = where(*self.points.T)
        self.cards.append(f"*SURFACE, NAME={name}")
        self.cards += [
            f"{n + 1}, S{side}"
            for n in self.bodies[body]
            for side, corners in enumerate(_SIDES, 1)
            if on[self.cells[n, corners]].all()
        ]

    def contact(self, *pairs):
        self.cards += ["*SURFACE INTERACTION, NAME=HARD", "*SURFACE BEHAVIOR, PRESSURE-OVERCLOSURE=LINEAR", "2e6"]
        self.cards += ["*CONTACT PAIR, INTERACTION=HARD, TYPE=SURFACE TO SURFACE", *(", ".join(pair) for pair in pairs)]

    def pulled(self, nodes, axis, force):
        """The cards of a uniform force on the nodes of a flat, rectangular face."""
        shares = np.ones(len(nodes))
        for along in np.delete(self.points[nodes], axis, axis=1).T:
            places, which = np.unique(along, return_inverse=True)
            shares *= np.convolve(np.diff(places), [1, 1])[which]
        return [
            "*CLOAD",
            *(f"{n + 1}, {axis + 1}, {force * x / shares.sum():.8e}" for n, x in zip(nodes, shares, strict=True)),
        ]

    def run(self, *steps):
        """The total force on the nodes HELD after each step, and the last von Mises stress at the nodes of PART."""
        lines = [
            "*NODE",
            *(f"{n}, {x:.6f}, {y:.6f}, {z:.6f}" for n, (x, y, z) in enumerate(self.points, 1)),
            *self.cards,
        ]
        for step in steps:
            lines += [
                "*STEP",
                "*STATIC",
                *step,
                "*NODE PRINT, NSET=HELD, TOTALS=ONLY, FREQUENCY=99",
                "RF",
                "*EL FILE, FREQUENCY=99",
                "S",
                "*END STEP",
            ]
        Path("contact.inp").write_text("\n".join([*lines, ""]))
        subprocess.run(["ccx", "contact"], check=True, capture_output=True)
        totals = [
            np.array(each.splitlines()[2].split(), float)
            for each in Path("contact.dat").read_text().split("total force")[1:]
        ]
        rows = [
            x
            for x in Path("contact.frd").read_text().split(" -4  STRESS")[-1].split("\n -3")[0].splitlines()
            if x.startswith(" -1")
        ]
        own = np.unique(self.cells[self.bodies["PART"]])
        stress = np.array([[float(rows[node][n : n + 12]) for n in range(13, 85, 12)] for node in own])
        deviator = stress[:, :3] - stress[:, :3].mean(axis=1, keepdims=True)
        return totals, self.points[own], np.sqrt(1.5 * (deviator**2).sum(axis=1) + 3 * (stress[:, 3:] ** 2).sum(axis=1))


def peak_mean(points, stress, on_surface, radius=0.5):
    """The highest mean over the nodes of a surface that lie within a radius of one."""
    near = KDTree(points[on_surface]).query_ball_point(points[on_surface], radius)
    return max(stress[on_surface][each].mean() for each in near)


def eye(force, modulus, count=96):
    """The peak stress in an eye of 16 × 6 mm on a rigid pin of 12 mm, whose shank is pulled 40 mm from the pin."""
    model = Model()
    heights = np.linspace(0, 3, 5)  # and z ≥ 0
    outer = np.where(arc(1, count)[:, :1] > 0, arc(8, count), square(8, count))
    shank = rectangle(np.linspace(-40, -8, 17), np.sort(outer[np.isclose(outer[:, 0], -8), 1]))
    model.add("PART", modulus, extruded(between(arc(6, count), outer, 8), heights), extruded(shank, heights))
    model.add("PIN", 205e3, extruded(between(arc(5, 3 * count), arc(5.9995, 3 * count), 1), [-1, 4]))
    model.surface("WALL", "PART", lambda x, y, z: np.hypot(x, y) < 6.01)
    model.surface("SHAFT", "PIN", lambda x, y, z: np.hypot(x, y) > 5.99)
    model.contact(("WALL", "SHAFT"))
    model.nodes("HELD", "PIN", lambda x, y, z: True)
    model.nodes("MIRRORY", "PART", lambda x, y, z: y == 0)
    model.nodes("MIRRORZ", "PART", lambda x, y, z: z == 0)
    model.nodes("END", "PART", lambda x, y, z: x == -40)
    held = ["*BOUNDARY", "HELD, 1, 3", "MIRRORY, 2, 2", "MIRRORZ, 3, 3"]
    (first,), points, stress = model.run([*held, "END, 1, 1, -0.06"])  # no clearance, so the stress is proportional
    return peak_mean(points, stress, np.hypot(*points[:, :2].T) < 6.01) * force / (4 * first[0])


def angle(force, stretch, modulus, count=24):
    """An angle of 45 × 24 × 30 mm and 5 mm thick on a rigid base, with an M8 bolt 16 mm from its toe.

    The bolt is tightened by this `stretch`, and then the top of the upright leg is pulled. Returns the preload, the
    force in the bolt, and the peak stress on the underside of the flange.
    """
    model = Model()
    heights = np.linspace(0, 5, 6)
    outer = square(12, count)
    across = np.sort(outer[np.isclose(outer[:, 0], 12), 1])
    plane = np.vstack([between(arc(4.5, count), arc(7.1, count), 5)[:-1], between(arc(7.1, count), outer, 5)])
    leg = rectangle(np.linspace(24, 29, 4), across)
    blocks = plane, rectangle(np.linspace(-16, -12, 5), across), rectangle(np.linspace(12, 24, 9), across), leg
    model.add("PART", modulus, *(extruded(each, heights) for each in blocks), extruded(leg, np.linspace(5, 30, 9)))
    core = between(arc(0.2, count), arc(3.3, count), 2)
    head = np.vstack([core[:-1], between(arc(3.3, count), arc(7.1, count), 4)])
    model.add("BOLT", 205e3, extruded(core, np.linspace(-5.6, 5, 6)), extruded(head, np.linspace(5, 13, 4)))
    model.add("BASE", 205e3, extruded(rectangle([-20, 33], [-1, 14]), [-1, 0]))
    model.surface("TOP", "PART", lambda x, y, z: (z == 5) & (np.hypot(x, y) < 7.11))
    model.surface("HEAD", "BOLT", lambda x, y, z: (z == 5) & (np.hypot(x, y) > 3.29))
    model.surface("UNDER", "PART", lambda x, y, z: z == 0)
    model.surface("GROUND", "BASE", lambda x, y, z: z == 0)
    model.contact(("TOP", "HEAD"), ("UNDER", "GROUND"))
    model.nodes("HELD", "BOLT", lambda x, y, z: z == -5.6)
    model.nodes("RIGID", "BASE", lambda x, y, z: True)
    model.nodes("MIRROR", "PART", lambda x, y, z: y == 0)
    model.nodes("MIRRORB", "BOLT", lambda x, y, z: y == 0)
    model.nodes("STAY", "PART", lambda x, y, z: (x == -4.5) & (y == 0) & (z == 0))
    top = model.nodes("END", "PART", lambda x, y, z: z == 30)
    held = [
        "*BOUNDARY",
        "RIGID, 1, 3",
        "MIRROR, 2, 2",
        "MIRRORB, 2, 2",
        "STAY, 1, 1",
        "HELD, 1, 1",
        f"HELD, 3, 3, {-stretch}",
    ]
    (tightened, loaded), points, stress = model.run(held, model.pulled(top, 2, force / 2))
    return -2 * tightened[2], -2 * loaded[2], peak_mean(points, stress, points[:, 2] == 0)
