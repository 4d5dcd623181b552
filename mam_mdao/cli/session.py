"""The options, output and error handling that all commands share."""

import contextlib
import functools
import itertools
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import click

from mam_mdao.cli import options
from mam_mdao.cli.progress import Progress
from mam_mdao.cli.streams import reserved_stdout
from mam_mdao.errors import InputError, SolveError
from mam_mdao.parallel.failure import abort_on_partial_failure
from mam_mdao.runtime.folders import json_text, locked_folder, prepare_folder, write_files
from mam_mdao.runtime.ranks import ALONE, Ranks, launched_rank, world
from mam_mdao.runtime.resources import share_one_heap

if TYPE_CHECKING:
    from mam_mdao.case import Case

NO_VOLUME_LIMIT = "design.volume_fraction=1"
_DEFAULT_FOLDER = Path("mam-results")
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]


@dataclass
class Session:
    out: Path | None
    overrides: tuple[str, ...]
    as_json: bool
    overwrite: bool
    stdout: TextIO
    ranks: Ranks = ALONE

    def load(self, source: str, *overrides: str) -> "Case":
        from mam_mdao.case.loading import load_case, parse_override

        return load_case(source, dict(parse_override(text) for text in (*self.overrides, *overrides)))

    def load_to_compare(self, source: str) -> "Case":
        """Load a case. A missing volume limit is set to 1 explicitly, so that `stiffest` warns and is not refused."""
        case = self.load(source)
        return self.load(source, NO_VOLUME_LIMIT) if case.design.volume_fraction == 1 else case

    @contextlib.contextmanager
    def output(self, name: str, reuse: bool | Callable[[Path], bool] = False) -> Iterator[Path]:
        """The output folder, locked before the work starts.

        Without --out it is a new numbered folder, or the latest one of this name if that is reused or overwritten.
        """

        def claim() -> Path:
            numbered = (
                _DEFAULT_FOLDER / (name if number == 1 else f"{name}-{number}") for number in itertools.count(1)
            )
            earlier = list(itertools.takewhile(Path.exists, numbered))
            if earlier and (self.overwrite or (reuse(earlier[-1]) if callable(reuse) else reuse)):
                default = earlier[-1]
            else:
                default = _DEFAULT_FOLDER / (f"{name}-{len(earlier) + 1}" if earlier else name)
            return stack.enter_context(locked_folder(self.out or default))

        with contextlib.ExitStack() as stack:
            yield self.ranks.on_first(claim)

    def write_if_requested(self, files: dict[str, bytes]) -> None:
        """Write the files if --out is given. They are quick to recreate, so existing ones are replaced."""
        if self.out:
            prepare_folder(self.out, "", overwrite=True)
            write_files(self.out, files)

    @contextlib.contextmanager
    def run_callbacks(self) -> Iterator[dict[str, Any]]:
        """`progress` and `interrupted` for a run. One Ctrl-C or SIGTERM stops it cleanly, and a second immediately."""
        signal_times: list[float] = []

        def on_signal(*_: object) -> None:
            signal_times.append(time.monotonic())
            if signal_times[-1] - signal_times[0] > 0.2:  # otherwise one signal, sent to the process and to its group
                raise KeyboardInterrupt

        numbers = _STOP_SIGNALS if threading.current_thread() is threading.main_thread() else ()
        before = {number: signal.signal(number, on_signal) for number in numbers}
        try:
            yield {"progress": None if self.ranks.rank else Progress(), "interrupted": lambda: bool(signal_times)}
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def show(self, document: dict[str, Any], kind: str, folder: Path | None = None) -> None:
        if self.ranks.rank:
            return
        if self.as_json:
            self.stdout.write(json_text(document))
        else:
            from mam_mdao.cli.printing import show

            show(self.stdout, document, kind, folder)

    def print_error(self, message: str) -> None:
        for line in () if self.ranks.rank else message.splitlines():
            click.echo(f"error: {line}", err=True)


def exit_status(results: list[dict[str, Any]]) -> int:
    if any(result["status"] in ("interrupted", "not_run") for result in results):
        return 130
    return 0 if all(result["feasible"] for result in results) else 3


def on_one_rank(function: Callable[..., int]) -> Callable[..., int]:
    """Run a command on the first MPI rank only, because the others would repeat its work."""

    @functools.wraps(function)
    def wrapper(session: Session, **settings: Any) -> int:
        return session.ranks.on_first(lambda: function(replace(session, ranks=ALONE), **settings))

    return wrapper


def command(function: Callable[..., int]) -> Callable[..., None]:
    """Add the common options to a command, which takes a Session and returns its exit status."""

    @functools.wraps(function)
    def wrapper(
        out: Path | None, overrides: tuple[str, ...], as_json: bool, overwrite: bool, debug: bool, **settings: Any
    ) -> None:
        with reserved_stdout(is_strict=as_json) as stdout:
            status = _run_command(function, Session(out, overrides, as_json, overwrite, stdout), settings, debug)
        sys.exit(status)

    return options.combine(
        click.option("--out", type=options.PATH, metavar="DIR", help="The folder to write to."),
        click.option(
            "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a key of the case; repeatable."
        ),
        click.option(
            "--json", "as_json", is_flag=True, help="Print one JSON document, and nothing else, on standard output."
        ),
        click.option("--overwrite", is_flag=True, help="Replace an earlier result."),
        click.option("--debug", is_flag=True, help="Show the traceback of an error."),
    )(wrapper)


def _run_command(function: Callable[..., int], session: Session, settings: dict[str, Any], debug: bool) -> int:
    def report_on_this_rank(error: BaseException) -> int:
        _report_error(session, error, debug, f"rank {session.ranks.rank}: ")
        return _status_of(error)

    try:
        share_one_heap()
        session.ranks = world()
        with abort_on_partial_failure(session.ranks, report_on_this_rank):
            return function(session, **settings)
    except (Exception, KeyboardInterrupt) as error:
        if debug and session.ranks.size == 1:
            raise
        if not launched_rank():
            _report_error(session, error, debug)
        return _status_of(error)


def _status_of(error: BaseException) -> int:
    if isinstance(error, KeyboardInterrupt):
        return 130
    return 2 if isinstance(error, InputError) else 1


def error_document(message: str) -> str:
    return json_text({"error": message, "problems": message.splitlines()})


def _report_error(session: Session, error: BaseException, debug: bool, where: str = "") -> None:
    if isinstance(error, KeyboardInterrupt):
        return
    message = str(error)
    if isinstance(error, MemoryError):
        message = "out of memory; use larger elements, or a machine with more memory"
    elif not isinstance(error, InputError | SolveError):
        message = f"{type(error).__name__}: {error}; run again with --debug for the traceback"
    if debug:
        traceback.print_exception(error)
    replace(session, ranks=ALONE).print_error(where + message)
    if session.as_json:
        session.stdout.write(error_document(message))
        session.stdout.flush()
