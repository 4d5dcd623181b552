"""Lets a process that has solved be forked, as `multiprocessing` does on Linux.

Numba's threads are GNU OpenMP's there, and a child would wait for threads that it has not inherited. Numba therefore
ends such a child, and a pool then waits for it for good. OpenMP 5 can put its threads away before a fork, which makes
it safe. Numba's other threading layers need none of this, but they are slower or not free.
"""

import ctypes
import os
import sys

_HARD_PAUSE = 2  # omp_pause_hard
_is_paused = False


def _put_threads_away() -> None:
    global _is_paused
    pool = sys.modules.get("numba.np.ufunc.omppool")
    pause = getattr(ctypes.CDLL(pool.__file__), "omp_pause_resource_all", None) if pool else None
    _is_paused = pause is not None and pause(_HARD_PAUSE) == 0


def _start_threads_anew() -> None:
    if _is_paused:
        launch = ctypes.CFUNCTYPE(None, ctypes.c_int)(sys.modules["numba.np.ufunc.omppool"].launch_threads)
        launch(sys.modules["numba"].config.NUMBA_NUM_THREADS)


def install() -> None:
    if sys.platform == "linux":
        os.register_at_fork(before=_put_threads_away, after_in_child=_start_threads_anew)
