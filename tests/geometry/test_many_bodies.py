"""Solids with many bodies or cavities."""

import subprocess
import sys

import pytest
from manifold3d import Manifold
from projects import cube, group, link, mesh, model, saved

from mam_mdao.geometry.shapes import shells_of

# Prints the number of shells, and by how many kB quoting and splitting the file raised the peak memory.
SCRIPT = """
import pathlib, re
from mam_mdao import quote
from mam_mdao.geometry.files.reading import read_shape
from mam_mdao.geometry.shapes import shells_of

def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])

quote("one.3mf")  # loads the libraries
before = peak()
assert "2048 separate bodies" in quote("project.3mf")["warnings"][0]
print(len(list(shells_of(read_shape(pathlib.Path("project.3mf")).solid()))), peak() - before)
"""


def test_shells_are_the_bodies_and_the_cavities():
    def box(side, x=0):
        return Manifold.cube([side] * 3, center=True).translate([x, 0, 0])

    solid = box(6) - box(4) + box(2) + box(1, x=10)
    assert sorted(shell.volume() for shell in shells_of(solid)) == pytest.approx([-64, 1, 8, 216])
    assert [shell.volume() for shell in shells_of(box(2))] == pytest.approx([8])
    assert not list(shells_of(Manifold()))


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
@pytest.mark.slow
def test_memory_grows_with_the_triangles_and_not_with_the_square_of_the_bodies():
    doublings = [group(n + 1, link("component", n), link("component", n, 2**n)) for n in range(1, 12)]
    saved(model([mesh(1, cube(1)), *doublings], [link("item", 12)]))
    saved(model([mesh(1, cube(1))], [link("item", 1)]), name="one.3mf")
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True)
    shells, kilobytes = map(int, done.stdout.split())
    assert shells == 2048 and kilobytes < 4 * 12 * shells  # Manifold.decompose takes over 20 kB per triangle here
