"""Reserves standard output for the document of a command."""

import atexit
import contextlib
import ctypes
import os
import sys
from collections.abc import Iterator
from typing import TextIO

_OUTPUT, _ERROR = 1, 2  # file descriptors


@contextlib.contextmanager
def reserved_stdout(is_strict: bool) -> Iterator[TextIO]:
    """Yield standard output, and redirect everything else that Python prints to standard error.

    With `is_strict`, the file descriptor is redirected too, for compiled libraries and child processes.
    """
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    with contextlib.ExitStack() as stack:
        own = stack.enter_context(_redirected_descriptor()) if is_strict and _is_real_stdout(sys.stdout) else sys.stdout
        stack.enter_context(contextlib.redirect_stdout(sys.stderr))
        yield own


def _is_real_stdout(stream: TextIO) -> bool:
    try:
        os.fstat(_ERROR)
        return stream.fileno() == _OUTPUT
    except (AttributeError, OSError, ValueError):  # it is captured, or one of the two is closed
        return False


@contextlib.contextmanager
def _redirected_descriptor() -> Iterator[TextIO]:
    original = sys.stdout
    original.flush()
    with os.fdopen(os.dup(_OUTPUT), "w", encoding=original.encoding, errors="replace") as own:
        os.dup2(_ERROR, _OUTPUT)
        try:
            yield own
        finally:
            original.flush()
            with contextlib.suppress(OSError):  # C buffers its output to a pipe until the process ends
                ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
            os.dup2(own.fileno(), _OUTPUT)
            atexit.register(_redirect_at_exit)


def _redirect_at_exit() -> None:
    """PETSc and Fortran libraries print as the process ends."""
    with contextlib.suppress(OSError, ValueError):
        sys.stdout.flush()
        os.dup2(_ERROR, _OUTPUT)
