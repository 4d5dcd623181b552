"""Aborts all ranks after an exception on only some of them, which would otherwise leave the others waiting."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from mam_mdao.runtime.ranks import Ranks

_WAIT_SECONDS = 5.0  # how long a failed rank waits to learn whether the others failed too
_is_guarded = ContextVar("is_guarded", default=False)


def _print_traceback(error: BaseException) -> int:
    traceback.print_exception(error)
    return 1


@contextmanager
def abort_on_partial_failure(ranks: Ranks, report: Callable[[BaseException], int] = _print_traceback) -> Iterator[None]:
    """Propagate an exception that all ranks raise, and abort the MPI job if only some ranks raise it.

    The lowest failed rank then calls `report`, which returns the exit status. Only the outermost block has an effect.
    """
    if ranks.size == 1 or _is_guarded.get():
        yield
        return
    duplicate = Ranks(ranks.comm.Dup())  # the other ranks may be blocked in any call on the original communicator
    token = _is_guarded.set(True)
    try:
        yield
    except BaseException as error:
        if not duplicate.barrier(_WAIT_SECONDS * (1 + ranks.rank / ranks.size)):
            ranks.abort(report(error))
        raise
    finally:
        _is_guarded.reset(token)
        duplicate.comm.Free()
