"""The commands that solve one case: run, evaluate, verify and compare."""

import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mam_mdao.cli import options
from mam_mdao.cli.session import Session, command, exit_status, on_one_rank
from mam_mdao.errors import InputError
from mam_mdao.runtime.folders import CHECKPOINT, json_text, prepare_folder, write_files
from mam_mdao.runtime.ranks import ALONE, Ranks, world

if TYPE_CHECKING:
    from mam_mdao.case import Case


@click.command()
@options.case_argument
@options.study_option
@options.run_options
@options.n2_option
@command
def run(session: Session, source: str, study: str, **settings: Any) -> int:
    """Optimize a case."""
    case, settings = session.load(source), _solver_settings(settings)
    with (
        session.output(f"{Path(source).stem}-{study}", settings["resume"]) as folder,
        session.run_callbacks() as callbacks,
    ):
        document = _run_into(folder, session, world(), case, study, **settings, **callbacks)
    session.show(document, "result", folder)
    return exit_status([document])


@click.command()
@options.case_argument
@click.option("--density", type=float, help="One density for every element.  [default: the volume fraction]")
@options.power_option
@click.option("--design", type=options.PATH, metavar="PATH", help="A result's folder, or an .npz with design_density.")
@click.option("--gradients", is_flag=True, help="Add total derivatives to fields.npz.")
@options.solver_options
@options.n2_option
@command
def evaluate(session: Session, source: str, n2: bool, **settings: Any) -> int:
    """Analyse one design, without optimizing."""
    case, settings = session.load(source), _solver_settings(settings)
    with session.output(f"{Path(source).stem}-evaluated") as folder:
        world().on_first(lambda: _refuse_used_folder(folder, session.overwrite, resume=False))
        from mam_mdao.api.evaluating import evaluate as evaluate_design

        result = evaluate_design(case, **settings)
        world().on_first(lambda: result.save(folder, session.overwrite, n2=n2))
    session.show(result.to_dict(), "result", folder)
    return 0


@click.command()
@options.part_options
@click.option("--case", "source", metavar="CASE", required=True, help="The supports, the loads and the process.")
@click.option(
    "--power",
    metavar="POWER",
    callback=options.quantity("W"),
    help="One beam power, in W.  [default: the highest whose beads fit the walls]",
)
@options.speed_option
@options.setting_option
@options.threads_option
@command
@on_one_rank
def verify(session: Session, part: Path, source: str, **settings: Any) -> int:
    """Check and cost an existing part. Exit status 3 means that it fails a check."""
    case = session.load(source)
    with session.output(f"{part.stem}-verified") as folder:
        _refuse_used_folder(folder, session.overwrite, resume=False)
        if folder.resolve() == part.resolve().parent and part.name in ("part.stl", "part.3mf"):
            raise InputError(f"{folder}: the result would replace {part}; choose another folder")
        from mam_mdao.api.verifying import verify as verify_part

        result = verify_part(part, case, **settings)
        result.save(folder, session.overwrite)
    session.show(result.to_dict(), "result", folder)
    return exit_status([result.to_dict()])


@click.command()
@options.case_argument
@click.option(
    "--study",
    "studies",
    type=options.choice(options.STUDIES),
    multiple=True,
    help="A study to run; repeatable.  [default: all]",
)
@options.run_options
@options.n2_option
@command
def compare(session: Session, source: str, studies: tuple[str, ...], n2: bool, **settings: Any) -> int:
    """Run several studies and compare them."""
    case, ranks, resume = session.load_to_compare(source), world(), settings["resume"]
    wanted = [study for study in options.STUDIES if study in studies or not studies]
    # `sequential` continues from `structure`, so they share a rank. With petsc, all ranks share every run.
    chains = [["structure", "sequential"], *([study] for study in options.STUDIES[2:])]
    chains = [kept for chain in chains if (kept := [study for study in chain if study in wanted])]
    run_ranks = ranks if settings["solver"] == "petsc" else ALONE
    own_studies = [
        study for chain in (chains if run_ranks is ranks else chains[ranks.rank :: ranks.size]) for study in chain
    ]
    settings = _apply_petsc_options(settings) | {"threads": settings["threads"] or (1 if ranks.size > 1 else None)}
    with session.output(f"{Path(source).stem}-compared", resume) as folder, session.run_callbacks() as callbacks:
        ranks.on_first(lambda: prepare_folder(folder, "comparison.json", session.overwrite or resume))
        for study in wanted:
            ranks.on_first(partial(_refuse_used_folder, folder / study, session.overwrite, resume))
        done: dict[str, dict[str, Any]] = {}
        for study in own_studies:
            reused = study == "sequential" and done.get("structure", {}).get("status") in ("converged", "infeasible")
            run_ranks.on_first(partial(prepare_folder, folder / study, "", overwrite=True))
            first_stage = folder / "structure" if reused else None
            done[study] = _run_into(
                folder / study, session, run_ranks, case, study, first_stage=first_stage, **settings, **callbacks
            )
            if run_ranks.any(callbacks["interrupted"]()):
                break
        ranks.barrier()
        finished = set(ranks.sum(list(done)))
        document = ranks.on_first(
            lambda: save_comparison(folder, [study for study in wanted if study in finished], case if n2 else None)
        )
    session.show(document, "comparison", folder)
    return 130 if len(finished) < len(wanted) else exit_status(list(document["studies"].values()))


def save_comparison(folder: Path, studies: list[str], n2_case: "Case | None") -> dict[str, Any]:
    from mam_mdao.output.report.n2 import n2_diagram
    from mam_mdao.output.report.pages import comparison_page
    from mam_mdao.output.stored import load_result
    from mam_mdao.output.summary import comparison

    results = {study: load_result(folder / study) for study in studies}
    document = comparison({study: result.document for study, result in results.items()})
    page = comparison_page(document, results, n2_diagram(n2_case, None) if n2_case else None)
    write_files(folder, {"report.html": page, "comparison.json": json_text(document).encode()})
    return document


def _apply_petsc_options(settings: dict[str, Any]) -> dict[str, Any]:
    """Put PETSc's options in the environment, where it reads them at start-up, and return the other settings."""
    if settings["petsc_options"]:
        os.environ["PETSC_OPTIONS"] = f"{os.environ.get('PETSC_OPTIONS', '')} {settings['petsc_options']}"
    return {name: value for name, value in settings.items() if name != "petsc_options"}


def _solver_settings(settings: dict[str, Any]) -> dict[str, Any]:
    if world().size == 1:
        return _apply_petsc_options(settings)
    if settings["solver"] not in ("auto", "petsc"):
        raise InputError(
            f"solver: {settings['solver']} runs in one process, not on {world().size} ranks; use --solver petsc"
        )
    return _apply_petsc_options(settings) | {"solver": "petsc"}


def _refuse_used_folder(folder: Path, overwrite: bool, resume: bool) -> None:
    if overwrite or resume:
        return
    if (folder / CHECKPOINT).exists():
        raise InputError(
            f"{folder}: it holds a run that was stopped; go on with --resume, or replace it with --overwrite"
        )
    if folder.exists():
        prepare_folder(folder, "result.json", overwrite=False)


def _run_into(
    folder: Path, session: Session, run_ranks: Ranks, case: "Case", study: str, n2: bool = False, **settings: Any
) -> dict[str, Any]:
    """Run a study into `folder`, and return its document. The checkpoint is kept if the run can be resumed."""
    checkpoint = folder / CHECKPOINT
    run_ranks.on_first(lambda: _refuse_used_folder(folder, session.overwrite, settings["resume"]))
    if settings["resume"] and (
        finished := run_ranks.on_first(lambda: _finished_result(folder, session, case, study, settings))
    ):
        return finished
    from mam_mdao.geometry.voxels.budget import refuse_too_fine_box

    refuse_too_fine_box(case, run_ranks.size)
    from mam_mdao.api.running import run as run_study
    from mam_mdao.cli.compiling import compiling_ahead

    with compiling_ahead(settings["threads"] if world().size == 1 else 1):
        result = run_study(case, study, checkpoint=checkpoint, **settings)
    run_ranks.on_first(lambda: result.save(folder, overwrite=True, n2=n2))
    if result.status not in ("interrupted", "iteration_limit"):
        run_ranks.on_first(lambda: checkpoint.unlink(missing_ok=True))
    return result.to_dict()


def _finished_result(
    folder: Path, session: Session, case: "Case", study: str, settings: dict[str, Any]
) -> dict[str, Any] | None:
    """The result of this same run, if the folder contains it and the run is complete."""
    if (folder / CHECKPOINT).exists() or not (folder / "result.json").exists():
        return None
    from mam_mdao.fem.voxel.fingerprint import has_other_files, has_other_joints
    from mam_mdao.output.stored import read_result
    from mam_mdao.parallel.subdomain import whole_structure

    document, structure = read_result(folder), whole_structure(case, world())
    if (
        document["fingerprint"] == structure.fingerprint
        and not has_other_joints(document, case, structure.space)
        and not has_other_files(document, case)
        and document["study"] == study
        and settings["optimizer"] in ("auto", document["optimizer"])
        and settings["optimizer_options"] in ({}, document["optimizer_options"])
    ):
        return None if document["status"] == "interrupted" else document
    if not session.overwrite:
        raise InputError(
            f"{folder}: it holds the result of another case, geometry or data file, study or optimizer; "
            "choose another folder, or replace it with --overwrite"
        )
    return None
