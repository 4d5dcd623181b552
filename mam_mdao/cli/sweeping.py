"""The commands that repeat a case: sweep, orient and front."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from mam_mdao.cli import options
from mam_mdao.cli.session import NO_VOLUME_LIMIT, Session, command, exit_status
from mam_mdao.errors import InputError
from mam_mdao.runtime.folders import write_files
from mam_mdao.runtime.ranks import world

Document = dict[str, Any]
sweep_options = options.combine(
    click.option("--jobs", type=click.IntRange(min=1), help="Runs at a time.  [default: one for each core]"),
    options.run_options,
)


@click.command()
@options.case_argument
@click.option(
    "--vary",
    "varied",
    multiple=True,
    required=True,
    metavar="KEY=A,B,C",
    help="Values of a key; repeat it for every combination.",
)
@click.option(
    "--study",
    "studies",
    type=options.choice(options.STUDIES),
    multiple=True,
    help="A study to run; repeatable.  [default: concurrent]",
)
@click.option("--compare", is_flag=True, help="Run every study at each point.")
@sweep_options
@command
def sweep(
    session: Session, source: str, varied: tuple[str, ...], studies: tuple[str, ...], compare: bool, **settings: Any
) -> int:
    """Run a study or a comparison for each value of some keys. The same command resumes a stopped sweep."""
    from mam_mdao.sweeps.jobs import jobs_for, parse_variation
    from mam_mdao.sweeps.table import row_of, sweep_document

    variations = dict(map(parse_variation, varied))
    if len(variations) < len(varied):
        raise InputError("--vary: a key is given twice; list all its values once")
    chosen = list(options.STUDIES if compare else dict.fromkeys(studies or ["concurrent"]))
    jobs, errors = jobs_for(variations, chosen), []
    for job in jobs:  # an invalid key fails every point, but an invalid value fails only its own
        try:
            case = session.load(source, *job.overrides)
            break
        except InputError as error:
            errors.append(error)
    else:
        raise errors[0]
    name = Path(source).stem if "name" in variations else case.name

    def work(run: Callable[..., list[Document]]) -> Document:
        rows = [row_of(job, result) for job, result in zip(jobs, run(jobs), strict=True)]
        return sweep_document(name, f"a sweep over {', '.join(variations)}", list(variations), rows)

    is_unbounded = len(chosen) > 1 and case.design.volume_fraction == 1 and "design.formulation" not in variations
    overrides = [NO_VOLUME_LIMIT] if is_unbounded else []  # as in `compare`
    return _sweep(session, source, case, ["sweep", variations, chosen], overrides, settings, work)


@click.command()
@options.case_argument
@options.study_option
@sweep_options
@command
def orient(session: Session, source: str, study: str, **settings: Any) -> int:
    """Rank the six build directions by total cost."""
    from mam_mdao.sweeps.rankings import orientations, overhang_area_overrides

    case = session.load(source)
    return _sweep(
        session,
        source,
        case,
        ["orient", study],
        overhang_area_overrides(case),
        settings,
        lambda run: orientations(case, study, run),
    )


@click.command()
@options.case_argument
@click.option(
    "--against",
    type=options.choice(("mass", "co2")),
    default="mass",
    show_default=True,
    help="What the cost is traded against.",
)
@click.option("--points", type=click.IntRange(2, 50), default=5, show_default=True, help="Optima to find.")
@options.study_option
@sweep_options
@command
def front(session: Session, source: str, against: str, points: int, study: str, **settings: Any) -> int:
    """Find the Pareto front of cost against mass or CO2."""
    from mam_mdao.sweeps import rankings

    case, plan = session.load(source), ["front", against, points, study]
    return _sweep(
        session, source, case, plan, [], settings, lambda run: rankings.front(case, study, against, points, run)
    )


def _sweep(
    session: Session,
    source: str,
    case: Any,
    plan: list[Any],
    overrides: list[str],
    settings: dict[str, Any],
    work: Callable[[Any], Document],
) -> int:
    from mam_mdao.case.loading import stored_case
    from mam_mdao.output.scene import inputs_of
    from mam_mdao.sweeps.jobs import run_jobs
    from mam_mdao.sweeps.table import save_sweep

    concurrency, threads, resume = (settings.pop(name) for name in ("jobs", "threads", "resume"))
    optimizer_options = settings.pop("optimizer_options")
    arguments = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items() if value is not None]
    arguments += [f"--optimizer-option={key}={json.dumps(value)}" for key, value in optimizer_options.items()]
    arguments += [f"--set={override}" for override in (*session.overrides, *overrides)]
    if session.overwrite:
        arguments.append("--overwrite")
    if resume or not session.overwrite:
        arguments.append("--resume")
    planned = json.dumps([case.to_dict(), *plan]).encode()

    def has_same_plan(folder: Path) -> bool:
        try:
            stored = (folder / "plan.json").read_bytes()
            if stored == planned:
                return True
            # Validation fills in the defaults and orders the keys, so that only a different value is a different case.
            stored_values, *stored_plan = json.loads(stored)
            return json.dumps([stored_case(stored_values, source).to_dict(), *stored_plan]).encode() == planned
        except (OSError, ValueError, TypeError, InputError):
            return False

    def write_plan(folder: Path) -> None:
        taken = any((folder / name).exists() for name in ("plan.json", "report.html"))
        if taken and not (has_same_plan(folder) or resume or session.overwrite):
            raise InputError(
                f"{folder}: it holds another sweep or result; choose another folder, keep the points that the two "
                "share with --resume, or replace it with --overwrite"
            )
        write_files(folder, {"plan.json": planned})

    with (
        session.output(f"{Path(source).stem}-{plan[0]}", resume or has_same_plan) as folder,
        session.run_callbacks() as callbacks,
    ):
        world().on_first(lambda: write_plan(folder))
        shared = {"concurrency": concurrency, "threads": threads, "log": lambda line: click.echo(line, err=True)}
        path = str(Path(source).resolve()) if Path(source).is_file() else source
        document = work(
            lambda jobs: run_jobs(jobs, [path, *arguments], folder, interrupted=callbacks["interrupted"], **shared)
        )
        world().on_first(lambda: save_sweep(folder, document, inputs_of(case)))
    session.show(document, "sweep", folder)
    points = document["points"]
    if all(row["status"] == "failed" for row in points):
        session.print_error(points[0]["error"])
        return 2
    status = exit_status(points)
    return 0 if status == 3 and plan[0] == "orient" and document["best"] else status
