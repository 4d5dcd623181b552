"""Live progress of a run."""

import time
from typing import Any

import click

_HEADER = f"{'iteration':>9} {'cost USD':>10} {'compliance':>12} {'volume':>8} {'violation':>10} {'seconds':>8}"


class Progress:
    """Messages, and a row of figures at the first iterations and then about once a second, on standard error."""

    def __init__(self) -> None:
        self._last = 0.0

    def __call__(self, event: Any) -> None:
        if isinstance(event, str):
            click.echo(event, err=True)
            return
        if event.iteration == 0 or not self._last:
            click.echo(_HEADER, err=True)
        if event.iteration < 2 or time.monotonic() - self._last >= 1:
            self._last = time.monotonic()
            click.echo(
                f"{event.iteration:9d} {event.cost:10.2f} {event.compliance_nmm:12.5g} {event.volume_fraction:8.3f} "
                f"{event.violation:+10.4f} {event.seconds:8.1f}",
                err=True,
            )
