"""The commands. Each imports its modules when it runs, so that help and usage errors appear quickly."""

from typing import Any

import click

from mam_mdao.cli import calibrating, preparing, reading, solving, sweeping
from mam_mdao.cli.session import error_document
from mam_mdao.runtime.ranks import launched_rank
from mam_mdao.runtime.version import __version__


class _CommandGroup(click.Group):
    def invoke(self, context: click.Context) -> Any:
        """With --json, a usage error is also printed as a JSON document."""
        as_json = "--json" in context.args
        try:
            return super().invoke(context)
        except click.UsageError as error:
            if as_json and not launched_rank():
                click.echo(error_document(error.format_message()), nl=False)
            raise


@click.group(cls=_CommandGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def main() -> None:
    """Find the cheapest metal 3D-printed part that holds.

    CASE is a case file, or the name of a bundled case. Exit status: 0 done, 2 bad input, 3 no feasible design found
    or the part does not hold, 130 interrupted.
    """


for module in (preparing, calibrating, solving, sweeping, reading):
    for each in vars(module).values():
        if isinstance(each, click.Command):
            main.add_command(each)
