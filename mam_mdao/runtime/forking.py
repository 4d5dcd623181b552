"""Makes it safe to fork a process that has run threaded kernels, as `multiprocessing` does on Linux.

On Linux, Numba uses GNU OpenMP, and a forked child would wait for threads that it has not inherited. Numba therefore
terminates such a child, and a process pool then hangs. OpenMP 5 can release its threads before a fork, which avoids
this. Numba's other threading layers are fork-safe, but they are slower or not free.
"""

import ctypes
import os
import sys

_HARD_PAUSE = 2  # omp_pause_hard
_is_paused = False


def _pause_threads() -> None:
    global _is_paused
    pool = sys.modules.get("numba.np.ufunc.omppool")
    pause = getattr(ctypes.CDLL(pool.__file__), "omp_pause_resource_all", None) if pool else None
    _is_paused = pause is not None and pause(_HARD_PAUSE) == 0


def _restart_threads() -> None:
    if _is_paused:
        launch = ctypes.CFUNCTYPE(None, ctypes.c_int)(sys.modules["numba.np.ufunc.omppool"].launch_threads)
        launch(sys.modules["numba"].config.NUMBA_NUM_THREADS)


def install() -> None:
    if sys.platform == "linux":
        os.register_at_fork(before=_pause_threads, after_in_child=_restart_threads)
