"""The options that several commands take."""

import contextlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

STUDIES = ("structure", "sequential", "concurrent", "uniform", "stiffest")
OPTIMIZERS = ("auto", "ipopt", "mma", "snopt", "pyoptsparse-ipopt", "slsqp")
SOLVERS = ("auto", "direct", "multigrid", "petsc")
PATH = click.Path(path_type=Path)


def choice(names: tuple[str, ...]) -> click.Choice[str]:
    return click.Choice(names, case_sensitive=False)


def combine(*options: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def decorate(function: Any) -> Any:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


def quantity(unit: str) -> Callable[..., float | None]:
    """The callback of an option that takes a number in `unit`, or a quantity with any compatible unit."""

    def convert(_: Any, __: Any, text: str | None) -> float | None:
        if text is None:
            return None
        from mam_mdao.case.units import to_unit

        try:
            return to_unit(text, unit)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    return convert


def _length_unit(_: Any, __: Any, unit: str | None) -> str | None:
    quantity("mm")(None, None, unit and f"1 {unit}")
    return unit


def _optimizer_options(_: Any, __: Any, pairs: tuple[str, ...]) -> dict[str, Any]:
    """A value is read as JSON, such as 0.1, true or [0.01, 0.2], and otherwise as text."""
    options = {}
    for pair in pairs:
        key, _, text = (part.strip() for part in pair.partition("="))
        if not key or not text:
            raise click.BadParameter(f"{pair!r}: write KEY=VALUE, such as mu_init=0.1")
        options[key] = text
        for spelling in (text, text.lower(), f"0{text}"):  # Python's True and .5 are accepted too
            with contextlib.suppress(ValueError):
                options[key] = json.loads(spelling)
                break
    return options


case_argument = click.argument("source", metavar="CASE")
study_option = click.option(
    "--study", type=choice(STUDIES), default="concurrent", show_default=True, help="What is optimized."
)
n2_option = click.option("--n2", is_flag=True, help="Add OpenMDAO's N2 diagram to the report.")
power_option = click.option(
    "--power", metavar="POWER", callback=quantity("W"), help="One beam power, in W.  [default: the initial power]"
)
speed_option = click.option(
    "--speed", metavar="SPEED", callback=quantity("mm/s"), help="The beam's speed, in mm/s.  [default: the highest]"
)
setting_option = click.option(
    "--setting", metavar="NAME", help="One of a laser's qualified settings.  [default: the strongest]"
)
threads_option = click.option(
    "--threads", type=click.IntRange(min=1), help="Threads to use.  [default: every usable core]"
)
part_options = combine(
    click.argument("part", type=PATH),
    click.option(
        "--unit", callback=_length_unit, help="The length unit of a file that does not state one.  [default: mm]"
    ),
    click.option(
        "--body",
        callback=lambda _, __, name: int(name) if name and name.isdecimal() else name,
        help="One body of the file, by name or number.",
    ),
)
solver_options = combine(
    click.option("--solver", type=choice(SOLVERS), default="auto", show_default=True, help="The linear solver."),
    click.option("--petsc-options", metavar="TEXT", help='Passed to PETSc, such as "-ksp_monitor".'),
    threads_option,
)
run_options = combine(
    click.option("--optimizer", type=choice(OPTIMIZERS), default="auto", show_default=True, help="The optimizer."),
    click.option(
        "--optimizer-option",
        "optimizer_options",
        multiple=True,
        metavar="KEY=VALUE",
        callback=_optimizer_options,
        help="An option of the optimizer, such as mu_init=0.1; repeatable.",
    ),
    click.option("--max-iterations", type=click.IntRange(min=0), help="Stop after this many iterations."),
    click.option("--start", type=PATH, metavar="DIR", help="Start from an earlier result, on any grid."),
    click.option(
        "--coarse-levels",
        type=click.IntRange(0, 4),
        default=0,
        help="First optimize on this many coarser grids, each with twice the element size of the next.",
    ),
    click.option("--resume", is_flag=True, help="Continue the stopped run in this folder."),
    solver_options,
)
