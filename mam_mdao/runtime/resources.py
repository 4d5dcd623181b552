"""The threads and the memory that this process may use."""

import ctypes
import math
import mmap
import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any

import psutil
from threadpoolctl import OpenBLASController, ThreadpoolController, register

from mam_mdao.errors import InputError
from mam_mdao.runtime import control_groups

_ARENA_MAX = -8  # a parameter of glibc's mallopt


def usable_cores() -> int:
    """The cores left by the affinity mask, a container's quota and NUMBA_NUM_THREADS."""
    import numba

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return int(min(cores, max(control_groups.cores(), 1), numba.config.NUMBA_NUM_THREADS))


def free_address_space() -> float:
    """The bytes left under a limit on the address space, such as that of `ulimit -v`."""
    if not hasattr(psutil, "RLIMIT_AS"):
        return math.inf
    process = psutil.Process()
    cap = process.rlimit(psutil.RLIMIT_AS)[0]
    return math.inf if cap == psutil.RLIM_INFINITY else cap - process.memory_info().vms


def usable_memory() -> int:
    """The bytes that this process can still allocate."""
    return int(min(psutil.virtual_memory().available, control_groups.free_memory(), free_address_space()))


def require_memory(needed: float) -> None:
    """Raise MemoryError, with the figures, unless `needed` bytes are free."""
    free = usable_memory()
    if needed > free:
        raise MemoryError(f"it needs about {needed / 1e9:.2g} GB of memory, and {free / 1e9:.2g} GB is free")


def trim_heap() -> None:
    """Return freed heap memory to the system. glibc would keep it, although arrays of other sizes cannot reuse it."""
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "malloc_trim"):
        library.malloc_trim(0)


def share_one_heap() -> None:
    """Keep glibc from giving each thread a heap of its own, of which `trim_heap` would leave up to 64 MB behind."""
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "mallopt"):
        library.mallopt(_ARENA_MAX, 1)


def discard(array: Any) -> None:
    """Release the pages of a contiguous array until it is next written to. Its values may become zero."""
    start = array.ctypes.data + -array.ctypes.data % mmap.PAGESIZE
    length = (array.ctypes.data + array.nbytes - start) // mmap.PAGESIZE * mmap.PAGESIZE
    if sys.platform == "linux" and length > 0:
        ctypes.CDLL(None).madvise(ctypes.c_void_p(start), ctypes.c_size_t(length), mmap.MADV_DONTNEED)


@cache
def _pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)

    return ThreadpoolController()


def blas_threads(count: int) -> AbstractContextManager[Any]:
    """Limit BLAS to `count` threads inside a `with` block."""
    return _pools().limit(limits=count, user_api="blas")


class _CasadiOpenBLAS(OpenBLASController):
    """CasADi ships its own OpenBLAS for IPOPT, under a file name that threadpoolctl does not recognize."""

    filename_prefixes = ("libcasadi-tp-openblas",)


@cache
def _casadi_pool() -> ThreadpoolController:
    register(_CasadiOpenBLAS)
    return ThreadpoolController().select(prefix=list(_CasadiOpenBLAS.filename_prefixes))


def serial_ipopt_blas() -> AbstractContextManager[Any]:
    """Limit the BLAS of CasADi's IPOPT to one thread inside a `with` block, as `use_threads` does for the others.

    Call this only after an IPOPT solver has been created, since CasADi loads the library at that point.
    """
    return _casadi_pool().limit(limits=1)


def threads_for(solver: str) -> int | None:
    """The default thread count: one per rank for PETSc, and otherwise None, which means every usable core."""
    return 1 if solver == "petsc" else None


@contextmanager
def use_threads(count: int | None = None) -> Iterator[int]:
    """Run the kernels on `count` threads, and BLAS on one, since idle BLAS threads spin and slow the kernels."""
    import numba

    cores = usable_cores()
    if count is not None and count < 1:
        raise InputError(f"threads: {count} is too few; give 1 to {cores}")
    count = min(count or cores, cores)
    before = numba.get_num_threads()
    numba.set_num_threads(count)
    try:
        with blas_threads(1):
            yield count
    finally:
        numba.set_num_threads(before)
