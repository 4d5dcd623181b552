"""The libraries of the extra `mpi`, loaded when they are first needed."""

from importlib import import_module
from typing import Any

from mam_mdao.errors import InputError
from mam_mdao.runtime.ranks import MPI_INSTALL_HINT


def library(name: str) -> Any:
    """`PETSc` of petsc4py, or `MPI` of mpi4py."""
    try:
        modules = {"MPI": import_module("mpi4py.MPI"), "PETSc": import_module("petsc4py.PETSc")}  # one MPI for both
    except (ImportError, RuntimeError):
        raise InputError(f"solver: petsc needs petsc4py and mpi4py; {MPI_INSTALL_HINT}") from None
    return modules[name]
