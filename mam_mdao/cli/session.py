"""What every command shares: its common options, its output, and how it fails."""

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
from mam_mdao.cli.streams import own_output
from mam_mdao.errors import InputError, SolveError
from mam_mdao.parallel.failure import failing_together
from mam_mdao.runtime.folders import claimed, json_text, prepare_folder, write_files
from mam_mdao.runtime.ranks import ALONE, Ranks, launched_rank, world
from mam_mdao.runtime.resources import share_one_heap

if TYPE_CHECKING:
    from mam_mdao.case import Case

UNBOUNDED = "design.volume_fraction=1"
_DEFAULT_FOLDER = Path("mam-results")
_STOPPING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]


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
        """`stiffest` is then one study among others, and goes on with a warning where it has no bound."""
        case = self.load(source)
        return self.load(source, UNBOUNDED) if case.design.volume_fraction == 1 else case

    @contextlib.contextmanager
    def output(self, name: str, reuse: bool | Callable[[Path], bool] = False) -> Iterator[Path]:
        """The folder to write to, claimed before the work starts.

        Without --out it is a new one, or the last of this name if that is to be reused or overwritten.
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
            return stack.enter_context(claimed(self.out or default))

        with contextlib.ExitStack() as stack:
            yield self.ranks.on_first(claim)

    def keep(self, files: dict[str, bytes]) -> None:
        """Write files that are quick to make again, if there is an --out."""
        if self.out:
            prepare_folder(self.out, "", overwrite=True)
            write_files(self.out, files)

    @contextlib.contextmanager
    def watching(self) -> Iterator[dict[str, Any]]:
        """The `progress` and `interrupted` of a run. One Ctrl-C or SIGTERM ends it in order, and a second at once."""
        asked: list[float] = []

        def ask(*_: object) -> None:
            asked.append(time.monotonic())
            if asked[-1] - asked[0] > 0.2:  # sooner, it is the same signal, sent to the process and to its group
                raise KeyboardInterrupt

        numbers = _STOPPING if threading.current_thread() is threading.main_thread() else ()
        before = {number: signal.signal(number, ask) for number in numbers}
        try:
            yield {"progress": None if self.ranks.rank else Progress(), "interrupted": lambda: bool(asked)}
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

    def complain(self, message: str) -> None:
        for line in () if self.ranks.rank else message.splitlines():
            click.echo(f"error: {line}", err=True)


def exit_status(results: list[dict[str, Any]]) -> int:
    if any(result["status"] in ("interrupted", "not_run") for result in results):
        return 130
    return 0 if all(result["feasible"] for result in results) else 3


def on_one_rank(function: Callable[..., int]) -> Callable[..., int]:
    """For a command that several ranks would only repeat."""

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
        with own_output(is_strict=as_json) as stdout:
            status = _status_after(function, Session(out, overrides, as_json, overwrite, stdout), settings, debug)
        sys.exit(status)

    return options.several(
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


def _status_after(function: Callable[..., int], session: Session, settings: dict[str, Any], debug: bool) -> int:
    def tell_alone(error: BaseException) -> int:
        _tell(session, error, debug, f"rank {session.ranks.rank}: ")
        return _status_of(error)

    try:
        share_one_heap()
        session.ranks = world()
        with failing_together(session.ranks, tell_alone):
            return function(session, **settings)
    except (Exception, KeyboardInterrupt) as error:
        if debug and session.ranks.size == 1:
            raise
        if not launched_rank():
            _tell(session, error, debug)
        return _status_of(error)


def _status_of(error: BaseException) -> int:
    if isinstance(error, KeyboardInterrupt):
        return 130
    return 2 if isinstance(error, InputError) else 1


def error_document(message: str) -> str:
    return json_text({"error": message, "problems": message.splitlines()})


def _tell(session: Session, error: BaseException, debug: bool, where: str = "") -> None:
    """Say what went wrong."""
    if isinstance(error, KeyboardInterrupt):
        return
    message = str(error)
    if isinstance(error, MemoryError):
        message = "out of memory; use larger elements, or a machine with more"
    elif not isinstance(error, InputError | SolveError):
        message = f"{type(error).__name__}: {error}; run again with --debug for the traceback"
    if debug:
        traceback.print_exception(error)
    replace(session, ranks=ALONE).complain(where + message)
    if session.as_json:
        session.stdout.write(error_document(message))
        session.stdout.flush()
