"""Time whole iterations on a 2:1:1 minimum-compliance cantilever, beside pyMOTO.

    python tests/benchmarks/cantilever.py

Every run has a process of its own, for its peak memory, and they run one after the other. Leave the machine idle.
"""

import json
import resource
import subprocess
import sys
import time

import numpy as np

VOLUME_FRACTION = 0.12
RADIUS = 2.56
TOLERANCE = 1e-5


def document(side, load=1):
    """The load's size means nothing to `stiffest`. At 12, `concurrent` needs about all the allowed volume."""
    return {
        "domain": {"box": [2 * side, side, side], "element_size": 1},
        "support": [{"face": "x-"}],
        "load": [{"box": {"min": [2 * side, 0, 0], "max": [2 * side, side, 0]}, "force": [0, 0, -load * side**2]}],
        "design": {"formulation": "paper", "volume_fraction": VOLUME_FRACTION, "filter_radius": RADIUS},
    }


def case(side, load=1):
    import mam_mdao

    return mam_mdao.case_from_dict(document(side, load))


def ours(side, to_the_peers_tolerance=False):
    import mam_mdao
    from mam_mdao.optimize import context

    assert context.STATE_TOLERANCE == TOLERANCE
    if to_the_peers_tolerance:
        context.STEP_TOLERANCE = 0.0
    history = mam_mdao.run(case(side), "stiffest", "mma", max_iterations=10).history
    return {"ends": [row.seconds for row in history], "compliance": history[0].compliance_nmm}


def pymoto(side, steps):
    """Conjugate gradients over four levels of pyMOTO's own multigrid. Its other smoother, SOR, is far slower."""
    import pymoto as pym

    domain = pym.VoxelDomain(2 * side, side, side)
    fixed = domain.get_dofnumber(domain.nodes[0].ravel(), np.arange(3), 3).ravel()
    force = np.zeros(3 * domain.nnodes)
    force[3 * domain.nodes[-1, :, 0] + 2] = -side * np.r_[0.5, np.ones(side - 1), 0.5]
    levels = []
    for _ in range(3):
        relax = pym.solvers.DampedJacobi(w=0.5)
        levels.append(
            pym.solvers.GeometricMultigrid(
                levels[-1].sub_domain if levels else domain, smoother=relax, smooth_steps=steps
            )
        )
        if len(levels) > 1:
            levels[-2].inner_level = levels[-1]
    variables = pym.Signal("x", np.full(domain.nel, VOLUME_FRACTION))
    with pym.Network() as network:
        density = pym.FilterConv(domain, radius=RADIUS)(variables)
        modulus = pym.MathExpression("1e-6 + 1e5 * inp0^3")(density)
        matrix = pym.AssembleStiffness(domain, bc=fixed)(modulus)
        solver = pym.solvers.CG(preconditioner=levels[0], tol=TOLERANCE)
        displacement = pym.LinSolve(symmetric=True, positive_definite=True, solver=solver)(matrix, force)
        compliance = pym.EinSum("i,i->")(displacement, force)
        objective = pym.Scaling(scaling=100.0)(compliance)
        volume = pym.Scaling(scaling=10.0, maxval=VOLUME_FRACTION * domain.nel)(pym.EinSum("i->")(density))
    first = float(compliance.state)
    optimizer, design, ends = pym.MMA(variables, [objective, volume], network, verbosity=0), None, []
    for _ in range(11):
        design = optimizer.step(design)[0]
        ends.append(time.perf_counter())
    return {"ends": ends, "compliance": first}


def measure(function, *arguments):
    command = [sys.executable, __file__, "--worker", json.dumps([function.__name__, *arguments])]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.splitlines()[-1])


def mean_iteration(run, first=2, last=10):
    return (run["ends"][last] - run["ends"][first - 1]) / (last - first + 1)


def report(name, side, run):
    grid = f"{2 * side}×{side}×{side}"
    print(f"{name:<32}{grid:>12}{mean_iteration(run):9.3f} s{run['bytes'] / 1e9:7.2f} GB", flush=True)
    return run


def main():
    measure(ours, 32)  # compiles the kernels
    for side in (64, 32):
        report("mam-mdao", side, measure(ours, side))
        own = report("mam-mdao, every solve to 1e-5", side, measure(ours, side, True))
    for steps in (1, 2):
        peer = report(f"pyMOTO, Jacobi × {steps}", 32, measure(pymoto, 32, steps))
        assert abs(peer["compliance"] / own["compliance"] - 1) < 1e-4, "the two do not solve the same problem"


if __name__ == "__main__":
    if "--worker" in sys.argv:
        name, *arguments = json.loads(sys.argv[-1])
        figures = globals()[name](*arguments)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        print(json.dumps(figures | {"bytes": peak}))
    else:
        main()
