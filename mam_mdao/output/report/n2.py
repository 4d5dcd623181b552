"""OpenMDAO's N2 diagram of a case's model."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import openmdao.api as om

from mam_mdao.case.discipline import installed_disciplines
from mam_mdao.case.loading import stored_case
from mam_mdao.case.schema import Case
from mam_mdao.disciplines.stand_in import stand_in
from mam_mdao.model import MinimumCostModel
from mam_mdao.output.stored import StoredResult
from mam_mdao.studies import build_problem, new_problem


def n2_diagram(case: Case, study: str | None) -> str:
    """A whole page of HTML, without the values of the variables."""
    return _page(build_problem(case, study or "concurrent", optimizer="mma"))


def stored_n2_diagram(result: StoredResult, source: str, warn: Callable[[str], None]) -> str:
    """The diagram of a stored result. Disciplines that are not installed are drawn from their stored interfaces."""
    document = result.document["resolved_case"]
    installed = [name.lower() for name in installed_disciplines()]
    tables = document.get("discipline", [])
    kept = [table for table in tables if table.get("use", "").lower() in installed]
    if kept == tables:
        return n2_diagram(stored_case(document, source), result.document["study"])
    stand_ins = [stand_in(each) for each in result.scene["disciplines"]]
    if not stand_ins:
        warn(f"{source}: the N2 diagram lacks a discipline that is not installed; run it again to have it drawn")
    case = stored_case(document | {"discipline": stand_ins or kept}, source)
    return _page(new_problem(MinimumCostModel(case=case)))


def _page(problem: om.Problem) -> str:
    problem.setup(mode="rev")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "n2.html")
        om.n2(problem, str(path), values=False, show_browser=False, display_in_notebook=False)
        return path.read_text("utf-8")
