"""Tests an optimizer option on a problem of two variables, so that an invalid one is refused before any solve."""

import re
import warnings

import numpy as np
import openmdao.api as om
from scipy.optimize import OptimizeWarning

from mam_mdao.core.internals import own_problem
from mam_mdao.drivers.adapter import Adapter
from mam_mdao.errors import InputError


def try_option(adapter: Adapter) -> None:
    """Raise InputError if the adapter's driver rejects the adapter's single option."""
    [(key, value)] = adapter.options.items()
    adapter.prepare(2, 2)
    problem = own_problem(driver=adapter.driver)
    functions = om.ExecComp(["f = sum(x**2)", "g = 1 - sum(x)"], x=np.full(2, 0.9), do_coloring=False)
    problem.model.add_subsystem("functions", functions, promotes=["*"])
    problem.model.add_design_var("x", lower=0, upper=1)
    problem.model.add_objective("f")
    problem.model.add_constraint("g", upper=0)
    problem.setup()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", OptimizeWarning)  # SciPy only warns of an option that it does not know
            adapter.limit_iterations(2)
            adapter.run(problem, lambda: None)
    except Exception as error:  # each optimizer raises its own types
        reason = " ".join(re.sub(r"[|+]-*|\S+\.cpp:\d+:", " ", str(error)).split())[-200:]
        raise InputError(
            f"optimizer option {key}: {adapter.name} does not take {key} = {value!r} ({reason}); check the name and "
            "the kind of value in its manual, and write a real number as 1.0, not 1"
        ) from None
