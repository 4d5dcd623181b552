"""An exception on only some ranks would leave the others waiting for good, so it ends them all."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from mam_mdao.runtime.ranks import Ranks

_PATIENCE = 5.0  # seconds that a failed rank waits to learn whether the others failed too
_is_guarded = ContextVar("is_guarded", default=False)


def _print_traceback(error: BaseException) -> int:
    traceback.print_exception(error)
    return 1


@contextmanager
def failing_together(ranks: Ranks, tell: Callable[[BaseException], int] = _print_traceback) -> Iterator[None]:
    """Let an exception that all ranks raise go on as usual, and end the launch at one that only some raise.

    The lowest of those ranks then calls `tell`, which gives the exit status. Of nested blocks, the outermost acts.
    """
    if ranks.size == 1 or _is_guarded.get():
        yield
        return
    apart = Ranks(ranks.comm.Dup())  # the others may be waiting in any call on their own communicator
    token = _is_guarded.set(True)
    try:
        yield
    except BaseException as error:
        if not apart.meet(_PATIENCE * (1 + ranks.rank / ranks.size)):
            ranks.abort(tell(error))
        raise
    finally:
        _is_guarded.reset(token)
        apart.comm.Free()
