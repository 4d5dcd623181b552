"""Where `--solver auto` and `--optimizer auto` should switch: seconds for an iteration, on the paper's cantilever.

python tests/benchmarks/crossovers.py
"""

import mam_mdao
from mam_mdao.fem.voxel.direct import band_ordering


def iteration(size, optimizer, solver):
    case = mam_mdao.load_case(
        "cantilever", {"domain.element_size": size, "design.filter_radius": 1.5 * size, "design.volume_fraction": 0.6}
    )
    result = mam_mdao.run(case, "concurrent", optimizer, solver=solver, max_iterations=25)
    return result.structure.mesh, (result.history[-1].seconds - result.history[1].seconds) / (result.iterations - 1)


if __name__ == "__main__":
    print(f"{'elements':>9}{'rows × band²':>14}{'direct':>9}{'multigrid':>11}{'variables':>11}{'ipopt, own step':>17}")
    for size in (7.5, 5, 3.75, 3, 2.5):
        (mesh, direct), (_, multigrid) = (iteration(size, "mma", solver) for solver in ("direct", "multigrid"))
        step = iteration(size, "ipopt", "direct" if direct < multigrid else "multigrid")[1] - min(direct, multigrid)
        work = 3 * mesh.n_nodes * band_ordering(mesh)[1] ** 2
        print(f"{mesh.n_elements:9,}{work:14.1e}{direct:9.4f}{multigrid:11.4f}{2 * mesh.n_elements:11,}{step:17.4f}")
