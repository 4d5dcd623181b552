"""Time the way from an STL file to elements, at a million triangles and elements and at a tenth of both.

python tests/benchmarks/voxelizing.py
"""

import tempfile
import time
from pathlib import Path

import trimesh

from mam_mdao import case_from_dict
from mam_mdao.geometry.voxels.space import design_space


def measure(count, folder):
    sections, path = round((count / 2) ** 0.5), Path(folder, "ring.stl")
    ring = trimesh.creation.torus(60, 25, sections, sections)
    ring.export(path)
    case = case_from_dict({"domain": {"file": str(path), "element_size": (ring.volume / count) ** (1 / 3)}})
    start = time.perf_counter()
    space = design_space(case)
    space.warnings()
    return len(ring.faces), int(space.domain.sum()), time.perf_counter() - start


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        _, tenth, whole = (measure(count, folder) for count in (1000, 100_000, 1_000_000))  # the first loads the kernel
    for triangles, elements, seconds in (tenth, whole):
        print(f"{triangles:>9,} triangles to {elements:>9,} elements: {seconds:.2f} s")
    print(f"a tenth of both takes {tenth[2] / whole[2]:.2f} of the time")
