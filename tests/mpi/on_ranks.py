"""Run under mpirun: compare the split model with the serial direct solver, and write what differs as JSON."""

import json
import sys
from pathlib import Path

import numpy as np

import mam_mdao
from mam_mdao.model import MinimumCostModel
from mam_mdao.runtime.ranks import world
from mam_mdao.studies import new_problem

FREE_FORM = {
    "domain": {
        "box": [26, 10, 14],
        "element_size": 1,
        "cut": [
            {"box": {"min": [17, 0, 9], "max": [26, 10, 14]}},
            {"cylinder": {"from": [10, 0, 7], "to": [10, 10, 7], "radius": 2.5}},
        ],
    },
    "solid": [{"box": {"min": [0, 0, 0], "max": [2, 10, 2]}}],
    "void": [{"sphere": {"center": [5, 5, 7], "radius": 1.5}}],
    "support": [{"face": "x-"}, {"box": {"min": [6, 0, 0], "max": [14, 0, 0]}, "fix": "y"}],
    "load": [
        {"case": "a", "box": {"min": [26, 0, 0], "max": [26, 10, 8]}, "force": [0, 0, -2500], "moment": [900, 0, 0]},
        {"case": "b", "box": {"min": [4, 3, 14], "max": [17, 7, 14]}, "force": [0, 1500, 0], "max_displacement": 0.1},
    ],
}
CASES = {
    "paper": {"design.formulation": "paper", "design.volume_fraction": 0.5, "design.filter_radius": 2.2},
    "printable": {
        "design.symmetry": "y",
        "design.max_melt_layers": 10,
        "discipline.0": {
            "use": "post_processing",
            "finishing_price": 1e-3,
            "support_price": 2e-3,
            "cutting_price": 1e-3,
        },
    },
    "faces": {
        "support.2": {"face": "z-", "fix": "normal", "cases": ["b"]},
        "load.2": {"case": "a", "surface": {"at": [10, 5, 9.5]}, "force": [900, 50, -400], "bearing": True},
        "load.3": {"case": "b", "surface": {"at": [22, 5, 9]}, "pressure": 5},
        "mass.0": {"face": "x+", "mass": 0.01, "point": [40, 5, 0]},
        "acceleration.0": {"vector": [0, "3000 g", "-5000 g"]},
    },
    "overhang": {"design.overhang_angle": 35, "domain.build_direction": "x-", "design.symmetry": "y"},
    "laser": {
        "machine.preset": "laser",
        "machine.setting": [{"name": "a", "volume_rate": 3}, {"name": "b", "volume_rate": 9, "yield_strength": 600}],
        "domain.build_direction": "x-",
        "discipline.0": {"use": "post_processing", "support_price": 2e-3, "cutting_price": 1e-3},
    },
}
FIELDS = {"design_density": (0.05, 1), "design_power": (1000, 5000), "design_speed": (20, 42)}


def relative(ours, reference):
    return float(np.abs(np.subtract(ours, reference)).max() / max(np.abs(reference).max(), 1e-300))


def model_errors(case):
    problems = [new_problem(MinimumCostModel(case=case, solver=solver)) for solver in ("petsc", "direct")]
    shares, random = [problem.model.structure.share for problem in problems], np.random.default_rng(0)
    fields = FIELDS | ({"design_setting": (0, 1)} if case.machine.settings else {})
    design = {name: random.uniform(*ends, shares[1].n_elements) for name, ends in fields.items()}
    for problem, share in zip(problems, shares, strict=True):
        problem.setup(mode="rev")
        for name, values in design.items():
            problem[name] = share.scatter(values)
        if case.design.projection:
            problem["sharpness"] = 4.0
        problem.run_model()
        problem.model.run_linearize()
    responses = ["cost", "volume_fraction", "compliance_excess", "displacement_excess"]
    responses += ["stress_excess"] * case.design.local_strength + ["melt_excess"] * bool(case.design.max_melt_layers)
    wrt, errors = [*fields, "power_offset", "force", "material_price"] + ["sharpness"] * case.design.projection, {}
    wrt += ["pressure", "acceleration", "carried_mass"] * bool(case.acceleration)
    for name in responses:
        errors[name] = relative(*(problem[name] for problem in problems))
        seed = [random.uniform(0.5, 1, problems[1][name].size)]
        split, serial = (problem.compute_jacvec_product([name], wrt, "rev", seed) for problem in problems)
        for variable in wrt:
            whole = (
                shares[0].ranks.comm.bcast(shares[0].gather(split[variable])) if variable in fields else split[variable]
            )
            errors[f"d {name} / d {variable}"] = relative(whole, serial[variable])
    problems[0].model.run_apply_nonlinear()
    errors["residual"] = world().max(np.abs(problems[0].model.state._residuals["displacement"]).max()) / 2500
    return errors, world().max(shares[0].cells.sum()) / shares[1].n_elements


def run_error(case, study):
    """The steps must keep the load path: the compliance of a part in pieces is known to five digits at best."""
    arguments = {"max_iterations": 10, "optimizer_options": {"max_violation": 0.1}}
    split, serial = (mam_mdao.run(case, study, "mma", solver=solver, **arguments) for solver in ("petsc", "direct"))
    assert split.iterations == serial.iterations == 10
    errors = [relative([[row.cost] for row in split.history], [[row.cost] for row in serial.history])]
    errors += [abs(ours.violation - row.violation) for ours, row in zip(split.history, serial.history, strict=True)]
    errors += [relative(split.as_built.cost.total, serial.as_built.cost.total)]
    if not world().rank:
        errors += [relative(split.fields[name], serial.fields[name]) for name in ("design_density", "design_power")]
    return max(errors)


if __name__ == "__main__":
    cases = {name: mam_mdao.case_from_dict(FREE_FORM, overrides) for name, overrides in CASES.items()}
    plain = mam_mdao.case_from_dict(FREE_FORM, CASES["paper"] | {"load.1.max_displacement": None})
    found = {"ranks": world().size, "models": {name: model_errors(case) for name, case in cases.items()}}
    runs = {
        "paper": (plain, "concurrent"),
        "uniform": (plain, "uniform"),
        "printable": (cases["printable"], "concurrent"),
    }
    found["runs"] = {name: run_error(*arguments) for name, arguments in runs.items()}
    if not world().rank:
        Path(sys.argv[1]).write_text(json.dumps(found))
