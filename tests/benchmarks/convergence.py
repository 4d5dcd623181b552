"""How much the mass of the optimum depends on the optimizer, on a small change of the load, and on the start.

python tests/benchmarks/convergence.py
"""

import numpy as np

import mam_mdao

SCALES = 1.05 ** np.arange(-2, 3)
# The box, and for each load case the range of z in which its force acts on the free end.
BEAMS = {
    "short beam": ([54, 9, 27], [((9, 18), [0, 0, -3000])]),
    "small beam": ([60, 12, 30], [((12, 18), [0, 0, -5000])]),
    "two load cases": ([60, 12, 36], [((0, 9), [0, 0, -4000]), ((27, 36), [5000, 0, 2000])]),
}


def beam(name, scale=1.0):
    box, forces = BEAMS[name]
    loads = [
        {"case": case, "box": {"min": [box[0], 0, low], "max": [*box[:2], high]}, "force": [scale * x for x in force]}
        for case, ((low, high), force) in zip(("down", "pull"), forces, strict=False)
    ]
    tables = {"domain": {"box": box, "element_size": 3}, "support": [{"face": "x-"}], "load": loads}
    return mam_mdao.case_from_dict(tables)


def solved(name, optimizer, scale=1.0, start=None):
    result = mam_mdao.run(beam(name, scale), optimizer=optimizer, start=start, threads=1)
    assert result.feasible and result.status == "converged"
    return result


if __name__ == "__main__":
    for name in BEAMS:
        series = [solved(name, "mma", scale) for scale in SCALES]
        grams = np.array([1000 * each.mass_kg for each in series])
        off = np.abs(grams / np.polyval(np.polyfit(SCALES, grams, 1), SCALES) - 1).max()
        other = 1000 * solved(name, "ipopt").mass_kg
        print(f"{name}: MMA {grams[2]:.2f} g, IPOPT {other:.2f} g, {abs(other / grams[2] - 1):.1%} apart")
        print(f"  five loads: {grams.round(2)} g, at most {off:.1%} off their straight line")
        warm = solved(name, "mma", start=series[2])
        print(f"  cold start {series[2].cost.total:.3f} USD, warm start {warm.cost.total:.3f} USD", flush=True)
