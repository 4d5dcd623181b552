"""The processes of an MPI launch. In a serial run, every call here is local, and MPI is never loaded."""

import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

from mam_mdao.errors import InputError, SolveError

MPI_INSTALL_HINT = 'install the extra `mpi`: pip install ".[mpi]" in the folder of mam-mdao (docs/mpi.md has the steps)'
LAUNCH_VARIABLES = ("PMI_", "PMIX_", "OMPI_", "MPI_LOCAL", "HYDI_", "HYDRA_", "SLURM_NTASKS")
_RANK_VARIABLES = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK")
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Ranks:
    comm: Any = None  # of mpi4py

    @property
    def size(self) -> int:
        return self.comm.size if self.comm else 1

    @property
    def rank(self) -> int:
        return self.comm.rank if self.comm else 0

    @property
    def each(self) -> str:
        """A suffix for messages about a quantity per rank. Empty in a serial run."""
        return f" on each of {self.size} ranks" if self.size > 1 else ""

    def sum(self, value: T) -> T:
        return self.comm.allreduce(value) if self.size > 1 else value

    def max(self, value: T) -> T:
        if self.size == 1:
            return value
        import numpy as np

        return self.comm.allreduce(value, op=np.maximum)

    def any(self, answer: Any) -> bool:
        return bool(self.sum(bool(answer)))

    def on_first(self, work: Callable[[], T]) -> T:
        """Call `work` on rank 0 while the others sleep, and broadcast its value or its error."""
        if self.size == 1:
            return work()
        value: Any = None
        try:
            value = None if self.rank else work()
        except (InputError, SolveError) as error:
            value = (SolveError if isinstance(error, SolveError) else InputError)(str(error))
        self.barrier()
        value = self.comm.bcast(value)
        if isinstance(value, InputError | SolveError):
            raise value
        return value

    def barrier(self, timeout: float = float("inf")) -> bool:
        """A barrier that sleeps instead of spinning. Returns False if it times out after `timeout` seconds."""
        if self.size > 1:
            request, start = self.comm.Ibarrier(), time.monotonic()
            while not request.Test():
                if (waited := time.monotonic() - start) > timeout:
                    return False
                time.sleep(min(waited / 10, 0.05))
        return True

    def abort(self, status: int) -> None:
        """End every process of the launch."""
        sys.stdout.flush()
        sys.stderr.flush()
        time.sleep(0.1)  # time for the launcher to forward the output
        self.comm.Abort(status)


ALONE = Ranks()


def launched_rank() -> int | None:
    """This process's rank, if mpirun or srun started it."""
    return next((int(os.environ[name]) for name in _RANK_VARIABLES if os.environ.get(name, "").isdecimal()), None)


@cache
def world() -> Ranks:
    if launched_rank() is None or "1" in (os.environ.get("PMI_SIZE"), os.environ.get("OMPI_COMM_WORLD_SIZE")):
        return ALONE
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        raise InputError(f"several ranks need MPI; {MPI_INSTALL_HINT}") from None
    if MPI.COMM_WORLD.size == 1 and ("PMI_SIZE" in os.environ or "OMPI_COMM_WORLD_SIZE" in os.environ):
        raise InputError("the launcher and mpi4py use different MPI libraries; use the mpirun of this environment")
    ranks = Ranks(MPI.COMM_WORLD)
    if ranks.size > 1:
        _abort_when_uncaught(ranks)
    return ranks


def _abort_when_uncaught(ranks: Ranks) -> None:
    """Abort all ranks after an uncaught exception, since the failed rank and the others would otherwise deadlock."""
    previous_hook = sys.excepthook

    def report_and_abort(*error: Any) -> None:
        previous_hook(*error)
        ranks.abort(1)

    sys.excepthook = report_and_abort
