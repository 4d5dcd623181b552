"""Compiling loops with Numba: lazily, with a cache on disk, and threaded only where that pays.

Numba invalidates a cached kernel only when the kernel's own file changes, but it compiles in helpers and constants
from other modules too. Each kernel's name in the cache therefore includes a digest of its module and of all modules of
this package that it imports, directly or not.
"""

import contextlib
import gc
import hashlib
import re
import types
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.extending import register_jitable

T = TypeVar("T")

inlined = register_jitable(forceinline=True, fastmath={"contract"}, error_model="numpy")
summing = register_jitable(forceinline=True, fastmath=True, error_model="numpy")  # may reorder sums to vectorize them

_PACKAGE = Path(__file__).parents[1]
# An absolute import from this package: the dotted path below the package, and any imported names. Parsing each module
# with `ast` would add noticeably to the import time. A test checks that this pattern misses no import.
_IMPORT = re.compile(rb"(?:from|import) mam_mdao([\w.]*)(?: import (\([^)]*|.*))?")
_TYPE_CHECKING_BLOCK = re.compile(rb"\nif TYPE_CHECKING:(?:\n(?: .*)?)*")  # never runs, so it cannot reach a kernel


@cache
def _scan(source: Path) -> tuple[bytes, set[Path]]:
    """The hash of a source file, and the files of this package that it imports."""
    text = source.read_bytes()
    imported = set()
    for dotted, names in _IMPORT.findall(_TYPE_CHECKING_BLOCK.sub(b"\n", text)):
        module = _PACKAGE.joinpath(*dotted.decode().split("."))
        if module.is_dir():  # the imported names may be modules of this subpackage
            imported.add(module / "__init__.py")
            for name in re.findall(r"\w+", names.decode()):
                imported |= {module / f"{name}.py", module / name / "__init__.py"}
        else:
            imported.add(module.with_suffix(".py"))
    return hashlib.sha256(text).digest(), {path for path in imported if path.is_file()}


def sources_of(source: Path) -> set[Path]:
    """`source`, and every file of this package that it imports, directly or indirectly."""
    found, pending = {source}, [source]
    while pending:
        new = _scan(pending.pop())[1] - found
        found |= new
        pending += new
    return found


@cache
def _source_digest(filename: str) -> str:
    hashes = sorted(_scan(source)[0] for source in sources_of(Path(filename)))
    return hashlib.sha256(b"".join(hashes)).hexdigest()[:12]


def _remove_stale_files(kernel: Any) -> None:
    """Delete the cached kernels of this kernel's module that were compiled from other sources."""
    filename = kernel.py_func.__code__.co_filename
    for path in Path(kernel.stats.cache_path).glob(f"{Path(filename).stem}.*.nb[ic]"):
        if _source_digest(filename) not in path.name:
            with contextlib.suppress(OSError):
                path.unlink()


class _CompileListener(event.Listener):
    """Acts when a kernel of this package is compiled, which does not happen if the kernel is in the cache.

    It cleans the cache, and pauses the garbage collector, which would take a tenth of the compilation time.
    """

    _outermost: Any = None

    def on_start(self, compile_event: Any) -> None:
        kernel = compile_event.data["dispatcher"]
        if not str(kernel.py_func.__module__).startswith("mam_mdao."):
            return
        if kernel.stats.cache_path:
            _remove_stale_files(kernel)
        if gc.isenabled():
            self._outermost = kernel
            gc.disable()

    def on_end(self, compile_event: Any) -> None:
        if compile_event.data["dispatcher"] is self._outermost:
            self._outermost = None
            gc.enable()


event.register("numba:compile", _CompileListener())


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """Compile `function` at its first call, and cache it on disk if a cache folder can be written."""
    kernel = numba.njit(nogil=True, no_cfunc_wrapper=True, error_model="numpy", **options)(function)
    # There is no cache if the source cannot be read, no folder can be written, or Numba is switched off.
    with contextlib.suppress(OSError, RuntimeError, AttributeError):
        function.__qualname__ += f"_{_source_digest(function.__code__.co_filename)}"  # Numba names its files by this
        kernel.enable_caching()
    return kernel


def thread_map(work: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """Map `work` over `items` on the available threads. This is faster only if `work` runs mostly in kernels."""
    count = min(numba.get_num_threads(), len(items))
    if count < 2:
        return [work(item) for item in items]
    with ThreadPoolExecutor(count, initializer=numba.set_num_threads, initargs=(1,)) as pool:
        return list(pool.map(work, items))


def threaded(min_rows: int, **options: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Like `compiled`, for a loop with a `prange`. It runs threaded if its first argument has `min_rows` or more rows.

    The threaded version takes three times as long to compile, and a short loop gains nothing from it.
    """

    def decorate(function: Any) -> Callable[..., Any]:
        copy = types.FunctionType(function.__code__, function.__globals__)
        copy.__qualname__ += "_threaded"  # so that the two versions are cached apart
        serial = compiled(function, **options)
        parallel = compiled(copy, parallel=True, **options)

        def call(work: Any, *arguments: Any) -> Any:
            use_threads = len(work) >= min_rows and numba.get_num_threads() > 1
            return (parallel if use_threads else serial)(work, *arguments)

        return call

    return decorate
