"""A second process that compiles the kernels of the check, while a first run compiles those of the optimizer.

Numba compiles one kernel at a time in a process. The two meet in its cache on the disk.
"""

import contextlib
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from manifold3d import Manifold
from numba.core import event

from mam_mdao.case.loading import case_from_dict
from mam_mdao.runtime.resources import usable_cores


class _Starter(event.Listener):
    """It hears only of kernels that are not in the cache."""

    helper: subprocess.Popen[bytes] | None = None

    def on_start(self, happening: Any) -> None:
        if self.helper is None and happening.data["dispatcher"].stats.cache_path:
            silent: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            with contextlib.suppress(OSError):
                self.helper = subprocess.Popen([sys.executable, "-P", "-m", __name__], **silent)

    def on_end(self, _: Any) -> None:
        pass


@contextlib.contextmanager
def compiling_ahead(threads: int | None) -> Iterator[None]:
    """Start the helper once anything has to be compiled, if a run on so many `threads` may take a second core."""
    starter = _Starter()
    has_a_core = min(threads or 2, usable_cores()) > 1
    try:
        with event.install_listener("numba:compile", starter) if has_a_core else contextlib.nullcontext():
            yield
    finally:
        if starter.helper:
            starter.helper.kill()
            starter.helper.wait()


def check_a_block() -> None:
    """It takes every kernel of the check, and none of the optimizer's."""
    from mam_mdao.fem.cells.analysis import analyse_surface
    from mam_mdao.geometry.faces.contact import Patch
    from mam_mdao.geometry.shapes import mesh_of
    from mam_mdao.geometry.voxelize import voxelize
    from mam_mdao.geometry.voxels.space import design_space

    tables = {"support": [{"face": "x-"}], "load": [{"face": "x+", "force": [0, 0, 1]}]}
    case = case_from_dict({"domain": {"box": [3, 2, 2], "element_size": 1}} | tables)
    space = design_space(case)
    block = Manifold.cube([3, 2, 2])
    voxelize(*mesh_of(block), space.grid)
    supports, loads = ([Patch(shape, 1.0) for shape in shapes] for shapes in (space.supports, space.loads))
    analyse_surface(case, block, space.grid, supports, loads, lambda points: np.ones(len(points)), np.empty((0, 3)))


if __name__ == "__main__":
    check_a_block()
