"""Small parts with each kind of joint."""

from manifold3d import Manifold
from solids import hole


def wall(x, y, z):
    return {"surface": {"at": [x, y, z], "hole": True}}


def bar(length=48, width=8, height=16, radius=3):
    """With two holes along y, 8 mm from its ends."""
    return (
        Manifold.cube([length, width, height])
        - hole(8, height / 2, radius, width)
        - hole(length - 8, height / 2, radius, width)
    )


def angle():
    """45 × 24 × 30 mm and 5 mm thick, with a hole of 9 mm along z through the origin."""
    flange, leg = (
        Manifold.cube([45, 24, 5]).translate([-16, -12, 0]),
        Manifold.cube([5, 24, 30]).translate([24, -12, 0]),
    )
    return flange + leg - Manifold.cylinder(5, 4.5, 4.5, 64)


LEFT, RIGHT = wall(8, 4, 11), wall(40, 4, 11)
TOP = {"box": {"min": [20, 0, 16], "max": [28, 8, 16]}}
PUSHED = [TOP | {"case": "down", "force": [300, 40, -1500]}, TOP | {"case": "along", "force": [-900, 0, -800]}]
# The tables of a case on `bar()`.
KINDS = {
    "loose": {"support": [LEFT, RIGHT], "load": PUSHED},
    "pin and link": {
        "support": [LEFT | {"joint": "pin"}, RIGHT | {"joint": "link", "direction": [1, 0, 2]}],
        "load": PUSHED,
    },
    "ball": {"support": [LEFT | {"joint": "ball"}, RIGHT | {"joint": "pin"}], "load": PUSHED},
    "contact": {
        "support": [LEFT | {"joint": "pin"}, {"box": {"min": [34, 0, 0], "max": [48, 8, 0]}, "joint": "contact"}],
        "load": PUSHED,
    },
    "bolt": {"support": [LEFT | {"bolt": "M5"}, RIGHT | {"bolt": {"size": "M5", "friction": 0}}], "load": PUSHED},
    "relief": {
        "load": [RIGHT | {"force": [900, 0, 300]}, TOP | {"force": [0, 40, -1500]}],
        "mass": [{"face": "x-", "mass": "30 g", "point": [-5, 4, 8], "size": [10, 20, 30]}],
        "acceleration": [{"inertia_relief": True}],
    },
}
