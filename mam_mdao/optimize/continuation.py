"""The way to a part that holds: sharpen the design, check it as built, correct the limits, and go on."""

import numpy as np
import openmdao.api as om
from scipy import ndimage

from mam_mdao.drivers import IpoptDriver, MMADriver
from mam_mdao.drivers.choice import limit_iterations
from mam_mdao.fem.analysis import Analysis
from mam_mdao.geometry.grid import spread
from mam_mdao.optimize.candidate import FEASIBLE, Candidate, candidate_of
from mam_mdao.optimize.monitor import Monitor, violation
from mam_mdao.results.as_built import Inspector
from mam_mdao.studies import Stage, constraints

import os, json
T = dict(betas=[1.5,2,3,4,6,8,12,16], n=20, limit=0.85, local=1.0, move=0.1, moveb=0.5, rounds=12, nc=15, check=6, mu=0.03, mumin=1e-3, aim=0.97, asy=0.5, start=None, down=0.3, muf=0.6) | json.loads(os.environ.get("T", "{}"))


class Continuation:
    def __init__(self, problem: om.Problem, stage: Stage, inspector: Inspector, monitor: Monitor) -> None:
        self._problem, self._stage, self._inspector, self._monitor = problem, stage, inspector, monitor
        self._structure = inspector.structure
        self._constraints = constraints(self._structure.case, stage)
        self._limit = T["limit"]

    def run(self):
        problem, driver = self._problem, self._problem.driver
        best = None
        if T["start"]: problem["design_density"] = T["start"]
        for index, beta in enumerate(T["betas"] + [T["betas"][-1]] * T["rounds"]):
            problem["sharpness"] = beta
            problem.run_model()
            self._rescale(1.0)
            limit_iterations(driver, (T["n"] if index < len(T["betas"]) else T["nc"]) - 1)
            driver.options["warm_start"] = index > 0
            if isinstance(driver, MMADriver):
                driver.options["move_limit"] = min(T["move"], T["moveb"] / beta)
                driver.options["initial_asymptote"] = T["asy"]
            if isinstance(driver, IpoptDriver):
                mu = max(T["mu"] * T["muf"]**index, T["mumin"])
                driver.opt_settings |= {"mu_init": mu, "mu_target": mu} | T.get("ip", {})
            status = self._monitor.drive(problem, self._at_iterate)
            s = problem.model.stress_limit
            line = f"{self._monitor.iterations} {self._monitor.seconds:.0f}s {status} b{beta} cost {problem['cost'][0]:.2f} m {problem['mass'][0]:.4f} peak {s.peak:.3f} lim {self._limit:.3f} cg {problem.model.state.solver.iterations}"
            if beta >= T["check"]:
                c = candidate_of(problem, self._inspector, self._stage.process)
                f = c.inspection.figures
                line += f" | built {c.cost:.2f} m {f.mass_kg:.4f} u {f.utilization or 9:.3f} fine {f.fine_utilization or 9:.3f} b{f.bodies} {'HOLDS' if f.holds else ''} {f.failures[:1]} {self._monitor.seconds:.0f}s"
                if f.holds and (best is None or c.cost < best.cost): best = c
                self._correct(c)
            print(line, flush=True)
            if status == "interrupted": break
        return best or c, "converged"

    def _correct(self, c):
        problem = self._problem
        own, fine = c.inspection.own, c.inspection.fine
        if own is None: return
        cells = self._structure.mesh.cells
        u = spread(own.mesh.cells, own.utilization.max(axis=0))
        if fine is not None:
            at = np.minimum(np.argwhere(fine.mesh.cells) // 2, np.array(cells.shape) - 1)
            np.maximum.at(u, tuple(at.T), fine.utilization.max(axis=0))
        if T["local"]:
            u = ndimage.maximum_filter(u, 3) / T["aim"]
            w = spread(cells, problem["stress_weight"])
            s = spread(cells, problem["stress"].max(axis=0) * np.sqrt(problem["eroded_density"]) * self._structure.case.design.safety_factor / problem["yield_strength"]) * w / self._limit
            s = ndimage.maximum_filter(s, 3)
            ratio = np.clip(u / np.maximum(s, 1e-9), 0.7, 1.3)
            known = (u > 0) * np.maximum(np.minimum(s, 1), np.minimum(u,1)) ** 4
            logr = np.log(ratio)
            change = np.where(u > 1, T["local"] * np.maximum(logr, np.minimum(np.log(np.maximum(u, 1)), .2)), T["down"] * known * logr * (fine is not None))
            problem["stress_weight"] = (w * np.exp(change))[cells]
        else:
            peak = problem.model.stress_limit.peak
            self._limit *= (min(peak, self._limit*1.05) / self._limit * T["aim"] / u.max()) ** 0.7

    def _rescale(self, share):
        s = self._problem.model.stress_limit
        wanted = s.peak / s.norm / self._limit
        self._problem["stress_scale"] = self._problem["stress_scale"] ** (1 - share) * wanted**share

    def _at_iterate(self) -> None:
        self._monitor.record(self._problem, self._constraints)
        if isinstance(self._problem.driver, MMADriver):
            self._rescale(0.3)
