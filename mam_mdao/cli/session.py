"""What every command shares: its common options, its output, and how it fails."""

import contextlib
import functools
import itertools
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import click

from mam_mdao.errors import InputError, SolveError
from mam_mdao.folders import json_text, prepare_folder, write_files

if TYPE_CHECKING:
    from mam_mdao.case import Case

_DEFAULT_FOLDER = Path("mam-results")


@dataclass
class Session:
    out: Path | None
    overrides: tuple[str, ...]
    as_json: bool
    overwrite: bool
    stdout: TextIO

    def load(self, source: str) -> "Case":
        from mam_mdao.case.loading import load_case, parse_override

        return load_case(source, dict(parse_override(text) for text in self.overrides))

    @contextlib.contextmanager
    def output(self, name: str, marker: str) -> Iterator[Path]:
        """The folder to write to, found writable before the work starts. If the work fails, no empty one is left."""
        fresh = (_DEFAULT_FOLDER / (name if number == 1 else f"{name}-{number}") for number in itertools.count(1))
        folder = self.out or next(folder for folder in fresh if self.overwrite or not folder.exists())
        made = [each for each in (folder, *folder.parents) if not each.exists()]
        prepare_folder(folder, marker, self.overwrite)
        try:
            yield folder
        except BaseException:
            for each in made:
                with contextlib.suppress(OSError):
                    each.rmdir()
            raise

    def keep(self, document: dict[str, Any], name: str) -> None:
        """Write a document that is quick to make again, if there is an --out."""
        if self.out:
            prepare_folder(self.out, name, overwrite=True)
            write_files(self.out, {name: json_text(document).encode()})

    @contextlib.contextmanager
    def watching(self) -> Iterator[dict[str, Any]]:
        """The `progress` and `interrupted` of a run. One Ctrl-C or SIGTERM ends it in order, and a second at once."""
        asked = threading.Event()

        def ask(*_: object) -> None:
            if asked.is_set():
                raise KeyboardInterrupt
            asked.set()

        numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
        before = {number: signal.signal(number, ask) for number in numbers}
        try:
            yield {"progress": _Progress(), "interrupted": asked.is_set}
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def show(self, document: dict[str, Any], kind: str, folder: Path | None = None) -> None:
        if self.as_json:
            self.stdout.write(json_text(document))
        else:
            from mam_mdao.cli.printing import show

            show(self.stdout, document, kind, folder)

    def complain(self, message: str) -> None:
        for line in message.splitlines():
            click.echo(f"error: {line}", err=True)


class _Progress:
    """Messages, and a row of figures at the first iterations and then about once a second, on standard error."""

    def __init__(self) -> None:
        self._last = 0.0

    def __call__(self, event: Any) -> None:
        if isinstance(event, str):
            click.echo(event, err=True)
            return
        if event.iteration == 0:
            click.echo(
                f"{'iteration':>9} {'cost USD':>10} {'compliance':>12} {'volume':>8} {'violation':>10} {'seconds':>8}",
                err=True,
            )
        if event.iteration < 2 or time.monotonic() - self._last >= 1:
            self._last = time.monotonic()
            click.echo(
                f"{event.iteration:9d} {event.cost:10.2f} {event.compliance_nmm:12.5g} {event.volume_fraction:8.3f} "
                f"{event.violation:+10.4f} {event.seconds:8.1f}",
                err=True,
            )


def command(function: Callable[..., int]) -> Callable[..., None]:
    """Add the common options to a command, which takes a Session and returns its exit status."""

    @functools.wraps(function)
    def wrapper(
        out: Path | None, overrides: tuple[str, ...], as_json: bool, overwrite: bool, debug: bool, **options: Any
    ) -> None:
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(errors="replace")
        session = Session(out, overrides, as_json, overwrite, sys.stdout)
        try:
            with contextlib.redirect_stdout(sys.stderr):  # whatever a library prints stays off standard output
                status = function(session, **options)
        except KeyboardInterrupt:
            status = 130
        except Exception as error:
            if debug or isinstance(error, click.ClickException):
                raise
            known = isinstance(error, InputError | SolveError)
            message = (
                str(error) if known else f"{type(error).__name__}: {error}; run again with --debug for the traceback"
            )
            session.complain(message)
            status = 2 if isinstance(error, InputError) else 1
            if as_json:
                session.stdout.write(json_text({"error": message, "problems": message.splitlines()}))
        sys.exit(status)

    for option in (
        click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="The folder to write to."),
        click.option(
            "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a key of the case; repeatable."
        ),
        click.option(
            "--json", "as_json", is_flag=True, help="Print one JSON document, and nothing else, on standard output."
        ),
        click.option("--overwrite", is_flag=True, help="Replace an earlier result."),
        click.option("--debug", is_flag=True, help="Show the traceback of an error."),
    ):
        option(wrapper)
    return wrapper
