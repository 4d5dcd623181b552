"""Compiles the verification kernels in a second process, while the first run compiles the optimization kernels.

Numba compiles one kernel at a time in a process. The two processes share the results through its cache on disk.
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
    """Starts the second process at the first compilation. Numba sends no event for a kernel that is in the cache."""

    process: subprocess.Popen[bytes] | None = None

    def on_start(self, compile_event: Any) -> None:
        if self.process is None and compile_event.data["dispatcher"].stats.cache_path:
            silent: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            with contextlib.suppress(OSError):
                self.process = subprocess.Popen([sys.executable, "-P", "-m", __name__], **silent)

    def on_end(self, _: Any) -> None:
        pass


@contextlib.contextmanager
def compiling_ahead(threads: int | None) -> Iterator[None]:
    """Start the second process once a kernel has to be compiled, if `threads` allows a second core."""
    starter = _Starter()
    has_second_core = min(threads or 2, usable_cores()) > 1
    try:
        with event.install_listener("numba:compile", starter) if has_second_core else contextlib.nullcontext():
            yield
    finally:
        if starter.process:
            starter.process.kill()
            starter.process.wait()


def check_a_block() -> None:
    """Analyse a small block, which calls every verification kernel and no optimization kernel."""
    from mam_mdao.fem.cells.analysis import Subject, analyse_surface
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
    subject = Subject(block, np.zeros(3), lambda points: np.full(len(points), 1e3), np.empty((0, 3)))
    analyse_surface(case, subject, supports, loads)


if __name__ == "__main__":
    check_a_block()
