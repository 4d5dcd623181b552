import numpy as np
import pytest
from helpers import PAPER, odd, random_problem
from solids import every_load

EVERYTHING = {
    "design.symmetry": "y",
    "design.overhang_angle": 40,
    "design.min_melt_layers": 5,
    "design.max_melt_layers": 12,
    "domain.build_direction": "x-",
    "load.1.max_displacement": 0.1,
    "machine.setup_time": 0.5,
    "machine.recoat_time": "5 s",
}
CASES = {"paper": PAPER | {"design.filter_radius": 2.4}, "printable": EVERYTHING | {"design.filter_radius": 3}}


def tiny(overrides):
    return odd(overrides | {"domain.cut": [{"box": {"min": [8, 0, 6], "max": [10, 2, 8]}}]})


def on_faces(overrides):
    """Pins, pressures, masses and accelerations, with supports that slide and that differ by load case."""
    return every_load(overrides | {"load.0.max_displacement": 0.1, "design.filter_radius": 5})


@pytest.mark.parametrize("formulation", [*CASES, "on faces"])
def test_every_partial_agrees_with_the_complex_step(formulation):
    case = tiny(CASES[formulation]) if formulation in CASES else on_faces({"domain.element_size": 4})
    problem = random_problem(case, force_alloc_complex=True)
    checked = problem.check_partials(method="cs", out_stream=None)
    assert set(checked) == {system.name for system in problem.model.system_iter(recurse=False)} - {"_auto_ivc"}
    for component, blocks in checked.items():
        for names, block in blocks.items():
            for mode in {"J_fwd", "J_rev"} & set(block):
                error = np.abs(block[mode] - block["J_fd"]).max()
                assert error <= 1e-8 * np.abs(block["J_fd"]).max() + 1e-14, (component, names, mode)


@pytest.mark.parametrize("solver", ["direct", "multigrid"])
@pytest.mark.parametrize("formulation", CASES)
def test_totals_agree_with_central_differences(formulation, solver):
    problem = random_problem(tiny(CASES[formulation]), solver=solver, mode="rev")
    responses = ["cost", "compliance_excess", "total_compliance", "volume_fraction"]
    if formulation == "printable":
        responses += ["stress_excess", "displacement_excess", "melt_excess"]
    steps = {"design_density": 1e-5, "design_power": 0.02, "design_speed": 2e-4, "power_offset": 0.02}
    steps |= {"force": 0.1, "moment": 0.1, "material_price": 0.1}
    assert_totals_agree(problem, responses, steps)


@pytest.mark.parametrize("solver", ["direct", "multigrid"])
@pytest.mark.parametrize("formulation", CASES)
def test_totals_with_weight_and_with_supports_by_load_case(formulation, solver):
    heavy = {"acceleration.1.vector": ["9e4 g", 0, "4e4 g"], "mass.0.mass": 0.001}  # so that its own weight governs
    problem = random_problem(on_faces(heavy | {"design.formulation": formulation}), solver=solver, mode="rev")
    responses = ["compliance", "compliance_excess", "displacement_excess"]
    if formulation == "printable":
        responses.append("stress_excess")
    steps = {"design_density": 1e-5, "force": 1e-3, "pressure": 1e-3, "acceleration": 100, "carried_mass": 1e-7}
    assert_totals_agree(problem, responses, steps)


def assert_totals_agree(problem, responses, steps):
    totals = problem.compute_totals(responses, list(steps))
    random = np.random.default_rng(1)
    for variable, step in steps.items():
        start, direction, ends = problem[variable].copy(), random.normal(size=problem[variable].shape), []
        for sign in (1, -1):
            problem[variable] = start + sign * step * direction
            problem.run_model()
            ends.append({name: problem[name].copy() for name in responses})
        problem[variable] = start
        for name in responses:
            difference = (ends[0][name] - ends[1][name]) / (2 * step)
            size = np.abs(totals[name, variable]).max()
            assert totals[name, variable] @ direction.ravel() == pytest.approx(
                difference, rel=1e-5, abs=1e-5 * size + 1e-12
            )


def test_forward_reverse_and_complex_totals_agree():
    names = ["stress_excess", "compliance"], ["design_density", "force"]
    reverse = random_problem(tiny({}), mode="rev").compute_totals(*names)
    problem = random_problem(tiny({}), mode="fwd", force_alloc_complex=True)
    for key, block in problem.check_totals(*names, method="cs", out_stream=None).items():
        for other in (block["J_fwd"], block["J_fd"]):
            assert other == pytest.approx(reverse[key], abs=1e-8 * np.abs(reverse[key]).max())


def test_compliance_and_cost_take_no_solve_and_power_no_factorization():
    problem = random_problem(tiny(PAPER), solver="multigrid", mode="rev")
    solver = problem.model.state.solver
    before = solver.updates, solver.iterations
    problem["design_power"] = 3000.0
    problem.run_model()
    totals = problem.compute_totals(["cost", "compliance_excess"], ["design_density"])
    assert totals["compliance_excess", "design_density"].any(axis=1).all()
    assert (solver.updates, solver.iterations) == before
