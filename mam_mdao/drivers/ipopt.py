"""IPOPT as an OpenMDAO driver, using the build in CasADi's wheel."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mam_mdao.drivers.base import ArrayDriver
from mam_mdao.runtime.resources import serial_ipopt_blas

# For many variables in [0, 1], few constraints, no Hessian, and gradient entries near 1.
IPOPT_SETTINGS: dict[str, Any] = {
    "nlp_scaling_method": "none",
    "hessian_approximation": "limited-memory",
    "limited_memory_max_history": 10,
    "limited_memory_aug_solver": "extended",
    "bound_relax_factor": 0.0,
    "mu_strategy": "monotone",
    "mu_init": 0.03,
    "barrier_tol_factor": 1000.0,
    "mu_linear_decrease_factor": 0.5,
    "mu_superlinear_decrease_power": 1.05,
    "print_level": 0,
    "sb": "yes",
}
_STATUS = {
    "Solve_Succeeded": "converged",
    "Solved_To_Acceptable_Level": "converged",
    "Search_Direction_Becomes_Too_Small": "converged",
    "Maximum_Iterations_Exceeded": "iteration_limit",
    "Infeasible_Problem_Detected": "infeasible",
}


def stopping_settings(tolerance: float, patience: int, violation: float) -> dict[str, Any]:
    """Stop when feasible, with a small barrier and a steady objective. Reaching IPOPT's `tol` takes far longer."""
    return {
        "constr_viol_tol": violation,
        "acceptable_tol": 1e20,
        "acceptable_iter": patience,
        "acceptable_obj_change_tol": tolerance,
        "acceptable_constr_viol_tol": violation,
        "acceptable_compl_inf_tol": 10 * tolerance,
    }


class IpoptDriver(ArrayDriver):
    """The interior-point method of Wächter and Biegler, with a limited-memory Hessian.

    Each function is scaled so that its gradient entries start near 1. `opt_settings` overrides any IPOPT option.

    Parameters
    ----------
    max_iterations
        The maximum number of iterations.
    tolerance, patience, constraint_tolerance
        The run has converged when the relative change of the objective has been below `tolerance` in `patience`
        consecutive iterations, and no constraint is violated by more than `constraint_tolerance`.
    max_violation
        A step that adds more violation than this is shortened.
    warm_start
        Resume from the internal state of the last run.

    Attributes
    ----------
    status
        How the last run ended: "converged", "iteration_limit", "infeasible" or "failed".
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.opt_settings: dict[str, Any] = {}
        self.reset()

    def reset(self) -> None:
        self._multipliers: dict[str, Any] = {}
        self._is_running = self._resuming = False

    def snapshot(self) -> dict[str, Any]:
        return self._multipliers and self._multipliers | {"scales": self._scales, "underway": self._is_running}

    def restore(self, saved: dict[str, Any]) -> None:
        if saved:
            self._multipliers = {name: saved[name] for name in ("lam_x0", "lam_g0")}
            self._scales, self._resuming = saved["scales"], saved["underway"]

    def _store_multipliers(
        self, _: np.ndarray, __: np.ndarray, ___: np.ndarray, *multipliers: np.ndarray
    ) -> list[float]:
        self._multipliers = {name: each.copy() for name, each in zip(("lam_x0", "lam_g0"), multipliers, strict=False)}
        return [0.0]

    def minimize(self, x: np.ndarray) -> str:
        import casadi

        options = self.options
        resuming, self._resuming = self._resuming, False
        warm = resuming or (options["warm_start"] and bool(self._multipliers))
        if not warm:  # move off the bounds as IPOPT would, so that the scaling is computed at its starting point
            margin = 0.01 * np.minimum(self.upper - self.lower, np.maximum(np.abs(x), 1))
            x = np.clip(x, self.lower + margin, self.upper - margin)
            gradients = np.abs(self.gradients(x))
            self._scales = np.clip(len(x) / np.maximum(gradients.sum(axis=1), 1e-300), 1e-8, 1e10)
            self._scales[gradients.max(axis=1) < 1e-12] = 1
        scales, n, m = self._scales, len(x), len(self.constraint_lower)
        errors: list[BaseException] = []

        def function(
            name: str, outputs: dict[str, tuple[int, int]], evaluate: Callable[[np.ndarray], list[Any]]
        ) -> Any:
            return _callback(name, {"x": (n, 1), "p": (0, 1)}, outputs, lambda x, _: evaluate(x), errors)

        def values(x: np.ndarray) -> list[np.ndarray]:
            return np.split(scales * self.values(x), [1])

        def derivatives(x: np.ndarray, rows: slice) -> list[np.ndarray]:
            return [(scales * self.values(x))[rows], (scales[rows, None] * self.gradients(x)[rows]).T]

        settings = IPOPT_SETTINGS | {"max_iter": options["max_iterations"]}
        violation = options["constraint_tolerance"] * scales[1:].min(initial=np.inf) if m else 1.0
        settings |= stopping_settings(options["tolerance"], options["patience"], violation)
        if options["max_violation"] and m:  # IPOPT takes it as a multiple of the violation at the start
            at_start = scales[1:] @ np.maximum(self.excess(self.values(x)), 0)
            settings["theta_max_fact"] = (at_start + options["max_violation"] * scales[1:].min()) / max(at_start, 1)
        if warm:
            pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
            settings |= {"warm_start_init_point": "yes"} | {f"warm_start_{push}": 1e-6 for push in pushes}
        if resuming:  # estimate the last barrier parameter as the mean product of multiplier and slack
            slack = np.minimum(np.minimum(x - self.lower, self.upper - x), 1)
            settings["mu_init"] = float(np.clip(np.mean(slack * np.abs(self._multipliers["lam_x0"])), 1e-9, 0.03))
        # CasADi holds its callbacks weakly, so they are kept here until the solve ends.
        problem = function("nlp", {"f": (1, 1), "g": (m, 1)}, values)
        callbacks = {
            "grad_f": function("nlp_grad_f", {"f": (1, 1), "grad_f_x": (n, 1)}, lambda x: derivatives(x, slice(1))),
            "jac_g": function("nlp_jac_g", {"g": (m, 1), "jac_g_x": (m, n)}, lambda x: derivatives(x, slice(1, None))),
            "iteration_callback": _callback(
                "stop",
                {"x": (n, 1), "f": (1, 1), "g": (m, 1), "lam_x": (n, 1), "lam_g": (m, 1), "lam_p": (0, 1)},
                {"stop": (1, 1)},
                self._store_multipliers,
                errors,
                after_error=1.0,
            ),
        }
        quiet = {"no_nlp_grad": True, "calc_lam_p": False, "print_time": False, "show_eval_warnings": False}
        solver = casadi.nlpsol("ipopt", "ipopt", problem, callbacks | quiet | {"ipopt": settings | self.opt_settings})
        self._is_running = True
        with serial_ipopt_blas():
            solution = solver(
                x0=x,
                lbx=self.lower,
                ubx=self.upper,
                lbg=scales[1:] * self.constraint_lower,
                ubg=scales[1:] * self.constraint_upper,
                **(self._multipliers if warm else {}),
            )
        self._is_running = False
        if errors:
            raise errors[0]
        self._multipliers = {f"{name}0": solution[name].full().ravel() for name in ("lam_x", "lam_g")}
        feasible = self.violation(self.values(solution["x"].full().ravel())) <= 1.001 * options["constraint_tolerance"]
        status = _STATUS.get(solver.stats()["return_status"], "failed")
        return "infeasible" if status == "converged" and not feasible else status


def _callback(
    name: str,
    inputs: dict[str, tuple[int, int]],
    outputs: dict[str, tuple[int, int]],
    evaluate: Callable[..., list[Any]],
    errors: list[BaseException],
    after_error: float = np.nan,
) -> Any:
    """A dense CasADi function. An exception cannot propagate through IPOPT, so it is appended to `errors`."""
    import casadi
    from openmdao.core.analysis_error import AnalysisError

    class Function(casadi.Callback):
        def get_n_in(self) -> int:
            return len(inputs)

        def get_n_out(self) -> int:
            return len(outputs)

        def get_name_in(self, index: int) -> str:
            return list(inputs)[index]

        def get_name_out(self, index: int) -> str:
            return list(outputs)[index]

        def get_sparsity_in(self, index: int) -> Any:
            return casadi.Sparsity.dense(*list(inputs.values())[index])

        def get_sparsity_out(self, index: int) -> Any:
            return casadi.Sparsity.dense(*list(outputs.values())[index])

        def has_eval_buffer(self) -> bool:
            return True

        def eval_buffer(self, arguments: Any, results: Any) -> int:
            values = [after_error] * len(results)
            try:
                if not errors:
                    values = evaluate(*(np.frombuffer(b"" if each is None else each) for each in arguments))
            except AnalysisError:
                pass  # NaN makes IPOPT try a shorter step
            except BaseException as error:
                errors.append(error)
            for result, value in zip(results, values, strict=True):
                if result is not None and len(result):
                    np.frombuffer(result)[:] = np.ravel(value)
            return 0

    function = Function()
    function.construct(name, {})
    return function
