"""The commands that read a result folder: report and export."""

from pathlib import Path

import click

from mam_mdao.cli import options
from mam_mdao.cli.session import Session, command, on_one_rank
from mam_mdao.errors import InputError
from mam_mdao.runtime.folders import prepare_folder, read_document, write_files

folder_argument = click.argument("folder", metavar="DIR", type=options.PATH)


@click.command()
@folder_argument
@options.n2_option
@command
@on_one_rank
def report(session: Session, folder: Path, n2: bool) -> int:
    """Redraw the report of a run, a comparison or a sweep, into DIR or --out."""
    from mam_mdao.output.stored import reporting_damage

    with reporting_damage(folder):
        page = _render_report(folder, n2)
    target = session.out or folder
    prepare_folder(target, "report.html", session.overwrite or target.resolve() == folder.resolve())
    write_files(target, {"report.html": page})
    session.show({"file": str(target / "report.html")}, "file")
    return 0


def _render_report(folder: Path, n2: bool) -> bytes:
    from mam_mdao.output.report.n2 import stored_n2_diagram
    from mam_mdao.output.report.pages import comparison_page, result_page, sweep_page
    from mam_mdao.output.stored import StoredResult, load_result

    def warn(message: str) -> None:
        click.echo(f"warning: {message}", err=True)

    def diagram(result: StoredResult) -> str | None:
        return stored_n2_diagram(result, str(folder / "result.json"), warn) if n2 else None

    if (folder / "sweep.json").exists():
        if n2:
            raise InputError(f"--n2: {folder} is a sweep; give the folder of one of its points")
        return sweep_page(read_document(folder / "sweep.json"), folder)
    if (folder / "comparison.json").exists():
        document = read_document(folder / "comparison.json")
        results = {study: load_result(folder / study) for study in document["studies"]}
        document["studies"] = {study: result.document for study, result in results.items()}  # these are migrated
        return comparison_page(document, results, diagram(next(iter(results.values()))))
    result = load_result(folder)
    return result_page(result, diagram(result))


@click.command()
@folder_argument
@click.option("--to", "kind", type=options.choice(("inp",)), required=True, help="inp: a deck for Abaqus and CalculiX.")
@click.option(
    "--mesh",
    type=options.choice(("cubes", "tetrahedra")),
    default="cubes",
    show_default=True,
    help="cubes: the voxels of the optimization. tetrahedra: a quadratic mesh of part.stl.",
)
@click.option(
    "--size",
    metavar="LENGTH",
    callback=options.quantity("mm"),
    help="The edge length of the tetrahedra.  [default: the element size]",
)
@command
@on_one_rank
def export(session: Session, folder: Path, kind: str, mesh: str, size: float | None) -> int:
    """Write a result's part, supports and loads for another solver, into DIR or --out."""
    from mam_mdao.output.inp import inp_text
    from mam_mdao.output.tetrahedra import tetrahedral_deck

    target = session.out or folder
    name = f"part.{kind}"
    if mesh == "tetrahedra":
        prepare_folder(target, name, session.overwrite)  # fail before meshing, which takes minutes
    elif size is not None:
        raise InputError("--size: the voxels have the size of the result's elements; add --mesh tetrahedra")
    text = tetrahedral_deck(folder, size) if mesh == "tetrahedra" else inp_text(folder)
    is_unchanged = (target / name).is_file() and (target / name).read_bytes() == text.encode()
    prepare_folder(target, name, session.overwrite or is_unchanged)
    write_files(target, {name: text.encode()})
    session.show({"file": str(target / name)}, "file")
    return 0
