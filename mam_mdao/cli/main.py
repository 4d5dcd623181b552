"""The commands. Each imports what it needs when it runs, so that help and mistakes are quick."""

from pathlib import Path
from typing import Any

import click

from mam_mdao.cli.session import Session, command

STUDIES = ("structure", "sequential", "concurrent", "uniform", "stiffest")
OPTIMIZERS = ("auto", "ipopt", "mma", "snopt", "pyoptsparse-ipopt", "slsqp")
SOLVERS = ("auto", "direct", "multigrid")

case_argument = click.argument("source", metavar="CASE")
solver_option = click.option(
    "--solver", type=click.Choice(SOLVERS), default="auto", show_default=True, help="The linear solver."
)
threads_option = click.option(
    "--threads", type=click.IntRange(min=1), help="Threads to use.  [default: every usable core]"
)


def run_options(function: Any) -> Any:
    for option in (
        threads_option,
        click.option(
            "--coarse-levels",
            type=click.IntRange(0, 4),
            default=0,
            help="First run this many coarser grids, each twice as coarse.",
        ),
        click.option(
            "--start", type=click.Path(path_type=Path), metavar="DIR", help="Start from an earlier result, on any grid."
        ),
        click.option("--max-iterations", type=click.IntRange(min=0), help="Stop after this many iterations."),
        solver_option,
        click.option(
            "--optimizer", type=click.Choice(OPTIMIZERS), default="auto", show_default=True, help="The optimizer."
        ),
    ):
        function = option(function)
    return function


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="mam-mdao")
def main() -> None:
    """Find the cheapest metal 3D-printed part that holds.

    CASE is a case file, or the name of a bundled case. Exit status: 0 done, 2 bad input, 3 no feasible design found,
    130 interrupted.
    """


@main.command()
@case_argument
@click.option("--study", type=click.Choice(STUDIES), default="concurrent", show_default=True, help="What is optimized.")
@run_options
@command
def run(session: Session, source: str, study: str, **options: Any) -> int:
    """Optimize a case."""
    case = session.load(source)
    with session.output(f"{Path(source).stem}-{study}", "result.json") as folder, session.watching() as watch:
        from mam_mdao.optimize.running import run as run_study

        result = run_study(case, study, **options, **watch)
        result.save(folder, session.overwrite)
    session.show(result.to_dict(), "result", folder)
    return _exit_status([result])


@main.command()
@case_argument
@click.option("--density", type=float, help="One density for every element.  [default: the volume fraction]")
@click.option("--power", metavar="POWER", help="One beam power for every element, in W.  [default: the initial power]")
@click.option(
    "--design", type=click.Path(path_type=Path), metavar="FILE", help="An .npz with design_density and design_power."
)
@click.option("--gradients", is_flag=True, help="Add total derivatives to fields.npz.")
@solver_option
@threads_option
@command
def evaluate(session: Session, source: str, power: str | None, **options: Any) -> int:
    """Analyse one design, without optimizing."""
    from mam_mdao.case.units import to_unit

    case = session.load(source)
    try:
        watts = None if power is None else to_unit(power, "W")
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--power") from None
    with session.output(f"{Path(source).stem}-evaluated", "result.json") as folder:
        from mam_mdao.optimize.evaluation import evaluate as evaluate_design

        result = evaluate_design(case, power=watts, **options)
        result.save(folder, session.overwrite)
    session.show(result.to_dict(), "result", folder)
    return 0


@main.command()
@case_argument
@click.option(
    "--study", "studies", type=click.Choice(STUDIES), multiple=True, help="A study to run; repeatable.  [default: all]"
)
@run_options
@command
def compare(session: Session, source: str, studies: tuple[str, ...], **options: Any) -> int:
    """Run the studies and set them side by side."""
    from mam_mdao.folders import json_text, prepare_folder, write_files

    case, results = session.load(source), {}
    with session.output(f"{Path(source).stem}-compared", "comparison.json") as folder, session.watching() as watch:
        from mam_mdao.optimize.running import run as run_study
        from mam_mdao.results.summary import comparison

        studies = tuple(dict.fromkeys(studies)) or STUDIES
        for study in studies:
            if (folder / study).exists():
                prepare_folder(folder / study, "result.json", session.overwrite)
        for study in studies:
            results[study] = run_study(case, study, **options, **watch)
            results[study].save(folder / study, session.overwrite)
            if watch["interrupted"]():
                break
        document = comparison(results)
        write_files(folder, {"comparison.json": json_text(document).encode()})
    session.show(document, "comparison", folder)
    return 130 if len(results) < len(studies) else _exit_status(list(results.values()))


@main.command()
@case_argument
@command
def check(session: Session, source: str) -> int:
    """Validate a case and show what was understood."""
    case = session.load(source)
    from mam_mdao.results.summary import check_case

    document = check_case(case)
    session.keep(document, "check.json")
    session.show(document, "check")
    for problem in document["problems"]:
        session.complain(f"{case.source}: {problem}")
    return 2 if document["problems"] else 0


@main.command()
@command
def cases(session: Session) -> int:
    """List the bundled cases."""
    from mam_mdao.case import bundled_cases

    listed = [
        {"name": name, "description": path.read_text("utf-8").partition("\n")[0].lstrip("# "), "path": str(path)}
        for name, path in bundled_cases().items()
    ]
    session.keep({"cases": listed}, "cases.json")
    session.show({"cases": listed}, "cases")
    return 0


@main.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--to", "kind", type=click.Choice(["inp"]), required=True, help="inp: a deck for Abaqus and CalculiX.")
@command
def export(session: Session, folder: Path, kind: str) -> int:
    """Write a result's part, supports and loads for another solver, into DIR or --out."""
    from mam_mdao.folders import prepare_folder, write_files
    from mam_mdao.results.inp import inp_text

    text, target, name = inp_text(folder), session.out or folder, f"part.{kind}"
    same = (target / name).is_file() and (target / name).read_bytes() == text.encode()
    prepare_folder(target, name, session.overwrite or same)
    write_files(target, {name: text.encode()})
    session.show({"file": str(target / name)}, "export")
    return 0


def _exit_status(results: list[Any]) -> int:
    if any(result.status == "interrupted" for result in results):
        return 130
    return 0 if all(result.feasible for result in results) else 3
