"""The contract test for a discipline. Call `check_discipline` from your own tests."""

import numpy as np

from mam_mdao.api.running import run
from mam_mdao.case import Case, case_from_dict
from mam_mdao.case.discipline import Discipline
from mam_mdao.model import MinimumCostModel
from mam_mdao.studies import STUDIES, constraints, new_problem

_CASE = {
    "domain": {"box": [12, 6, 8], "element_size": 2},
    "support": [{"face": "x-"}],
    "load": [{"face": "x+", "force": [0, 0, -500]}],
}


def check_discipline(discipline: Discipline, case: Case | None = None, tolerance: float = 1e-5) -> None:
    """Raise AssertionError, or InputError, unless `discipline` works in the model.

    Its cost lines must be in USD and reach the total; the total derivatives of all that it names must agree with
    central differences at a random design; and a short run must report it. `case` is a small beam when absent.
    """
    case = (case or case_from_dict(_CASE)).with_disciplines([discipline])
    problem = new_problem(MinimumCostModel(case=case, solver="direct"))
    problem.setup(mode="rev")
    random, machine = np.random.default_rng(0), case.machine
    ranges = {"design_density": (0.0, 1.0), "design_power": machine.power, "design_speed": machine.speed}
    ranges = {name: (low, high) for name, (low, high) in ranges.items() if low < high}
    ranges |= discipline.design_variables()
    for name, (low, high) in ranges.items():
        problem[name] = low + (high - low) * random.uniform(0.1, 0.9, problem[name].shape)
    if case.design.projection:
        problem["sharpness"] = 2.0
    problem.run_model()
    lines = discipline.cost_lines()
    responses = list(dict.fromkeys(["cost", *lines.values(), *discipline.constraints(), *discipline.figures()]))
    if discipline.replaces:  # between them, these depend on every stage
        responses += ["allowable_compliance", "total_compliance", *constraints(case, STUDIES["concurrent"][0])]
        responses = list(dict.fromkeys(responses))
    for name in lines.values():
        try:
            problem.get_val(name, "USD")
        except (TypeError, RuntimeError):
            raise AssertionError(f"{name}: a cost line needs units='USD'") from None

    totals = problem.compute_totals(responses, list(ranges))
    for variable, (low, high) in ranges.items():
        start = problem[variable].copy()
        step, ends = 1e-5 * (high - low) * random.uniform(-1, 1, start.shape), []
        for sign in (1, -1):
            problem[variable] = start + sign * step
            problem.run_model()
            ends.append({name: problem[name].ravel().copy() for name in responses})
        problem[variable] = start
        for name in responses:
            jacobian, difference = totals[name, variable], (ends[0][name] - ends[1][name]) / 2
            allowed = tolerance * (np.abs(jacobian) @ np.abs(step.ravel())) + 1e-13 * np.abs(ends[0][name])
            if not np.all(np.abs(jacobian @ step.ravel() - difference) <= allowed):
                raise AssertionError(
                    f"the derivative of {name} by {variable} gives a change of {jacobian @ step.ravel()}, and central "
                    f"differences give {difference}; check the partials of {discipline.name}"
                )

    built = run(case, optimizer="mma", max_iterations=3).to_dict()["as_built"]
    values = [built["cost"][line] for line in lines] + [
        built["figures"][name]["value"] for name in discipline.figures()
    ]
    if not np.isfinite(values).all():
        raise AssertionError(f"{discipline.name} is not finite on a part of densities 0 and 1: {values}")
