"""How loops are compiled, so that a first run does not wait for what it does not need."""

import contextlib
import gc
import types
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.extending import register_jitable

T = TypeVar("T")

inlined = register_jitable(forceinline=True, fastmath={"contract"}, error_model="numpy")
summing = register_jitable(forceinline=True, fastmath=True, error_model="numpy")  # its sums may run side by side


class _WithoutCollecting(event.Listener):
    """Pauses the garbage collector while one of our kernels is compiled. It would take a tenth of that time."""

    _outermost: Any = None

    def on_start(self, happening: Any) -> None:
        kernel = happening.data["dispatcher"]
        if gc.isenabled() and str(kernel.py_func.__module__).startswith(f"{__package__}."):
            self._outermost = kernel
            gc.disable()

    def on_end(self, happening: Any) -> None:
        if happening.data["dispatcher"] is self._outermost:
            self._outermost = None
            gc.enable()


event.register("numba:compile", _WithoutCollecting())


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """Compiled at its first call, and cached on the disk if there is a place for that."""
    kernel = numba.njit(nogil=True, no_cfunc_wrapper=True, error_model="numpy", **options)(function)
    with contextlib.suppress(RuntimeError, AttributeError):  # no folder can be written, or Numba is switched off
        kernel.enable_caching()
    return kernel


def side_by_side(work: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """`work` on each item, in threads as far as there are any. It gains where the work is in kernels."""
    count = min(numba.get_num_threads(), len(items))
    if count < 2:
        return [work(item) for item in items]
    with ThreadPoolExecutor(count, initializer=numba.set_num_threads, initargs=(1,)) as pool:
        return list(pool.map(work, items))


def threaded(least: int, **options: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Like `compiled`, for a loop with a `prange`. It is threaded if its first argument has at `least` so many rows.

    The threaded version takes three times as long to compile, and a short loop gains nothing by it.
    """

    def decorate(function: Any) -> Callable[..., Any]:
        twin = types.FunctionType(function.__code__, function.__globals__)
        twin.__qualname__ += "_threaded"  # Numba names its cache by this
        alone = compiled(function, **options)
        together = compiled(twin, parallel=True, **options)

        def call(work: Any, *arguments: Any) -> Any:
            is_worth_it = len(work) >= least and numba.get_num_threads() > 1
            return (together if is_worth_it else alone)(work, *arguments)

        return call

    return decorate
