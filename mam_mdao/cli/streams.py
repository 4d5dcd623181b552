"""Standard output for a command's own document alone."""

import atexit
import contextlib
import ctypes
import os
import sys
from collections.abc import Iterator
from typing import TextIO

_OUTPUT, _ERROR = 1, 2  # file descriptors


@contextlib.contextmanager
def own_output(is_strict: bool) -> Iterator[TextIO]:
    """Standard output, while whatever Python prints goes to standard error.

    With `is_strict`, so does what compiled libraries and child processes print. They write to the file descriptor.
    """
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    with contextlib.ExitStack() as stack:
        own = stack.enter_context(_diverted()) if is_strict and _is_the_descriptor(sys.stdout) else sys.stdout
        stack.enter_context(contextlib.redirect_stdout(sys.stderr))
        yield own


def _is_the_descriptor(stream: TextIO) -> bool:
    try:
        os.fstat(_ERROR)
        return stream.fileno() == _OUTPUT
    except (AttributeError, OSError, ValueError):  # it is captured, or one of the two is closed
        return False


@contextlib.contextmanager
def _diverted() -> Iterator[TextIO]:
    original = sys.stdout
    original.flush()
    with os.fdopen(os.dup(_OUTPUT), "w", encoding=original.encoding, errors="replace") as own:
        os.dup2(_ERROR, _OUTPUT)
        try:
            yield own
        finally:
            original.flush()
            with contextlib.suppress(OSError):  # C keeps what it prints to a pipe until the process ends
                ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
            os.dup2(own.fileno(), _OUTPUT)
            atexit.register(_divert_for_good)


def _divert_for_good() -> None:
    """PETSc and Fortran libraries print as the process ends."""
    with contextlib.suppress(OSError, ValueError):
        sys.stdout.flush()
        os.dup2(_ERROR, _OUTPUT)
