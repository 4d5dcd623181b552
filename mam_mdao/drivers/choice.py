"""The optimizers by name, and the adapter for each kind of driver."""

from collections.abc import Mapping
from typing import Any

import openmdao.api as om
from openmdao.core.driver import Driver

from mam_mdao.drivers.adapter import Adapter
from mam_mdao.drivers.ipopt import IpoptDriver
from mam_mdao.drivers.mma import MMADriver
from mam_mdao.drivers.own_adapters import IpoptAdapter, MMAAdapter
from mam_mdao.drivers.pyoptsparse_adapter import PyOptSparseAdapter, PyOptSparseDriver, require_pyoptsparse
from mam_mdao.drivers.scipy_adapter import ScipyAdapter, SlsqpDriver
from mam_mdao.drivers.trial import try_option
from mam_mdao.errors import InputError

OPTIMIZERS = ("auto", "ipopt", "mma", "snopt", "pyoptsparse-ipopt", "slsqp")
IPOPT_UP_TO = 1500  # variables; with more, IPOPT's step takes longer than the model (docs/performance.md)
_IN_PYOPTSPARSE = {"snopt": "SNOPT", "pyoptsparse-ipopt": "IPOPT"}
_WITHOUT_GRADIENTS = (om.DOEDriver, om.AnalysisDriver, om.SimpleGADriver, om.DifferentialEvolutionDriver)
_ADAPTERS = (MMAAdapter, IpoptAdapter, ScipyAdapter, PyOptSparseAdapter)


def resolve_optimizer(name: str, variables: int) -> str:
    """`name`, or the optimizer that `auto` selects for this number of variables."""
    if name not in OPTIMIZERS:
        raise InputError(f"optimizer: {name!r} is not one of {', '.join(OPTIMIZERS)}; pass another one as `driver`")
    if name != "auto":
        return name
    return "ipopt" if variables <= IPOPT_UP_TO else "mma"


def new_driver(name: str) -> Driver:
    """The driver of an optimizer, with its defaults."""
    if name in _IN_PYOPTSPARSE:
        require_pyoptsparse(_IN_PYOPTSPARSE[name])
        return PyOptSparseDriver(optimizer=_IN_PYOPTSPARSE[name])
    return {"ipopt": IpoptDriver, "mma": MMADriver, "slsqp": SlsqpDriver}[name]()


def adapter_for(driver: Driver, options: Mapping[str, Any] | None = None) -> Adapter:
    """The adapter for any driver. Raises InputError if the driver cannot optimize the model."""
    if not isinstance(driver, Driver):
        raise InputError(f"driver: {driver!r} is not an OpenMDAO driver; pass an instance, or name an `optimizer`")
    name = _name_of(driver)
    if missing := _missing_support(driver):
        raise InputError(f"driver: {name} {missing}; use one that does, such as mam_mdao.MMADriver")
    if "optimizer" in (options or {}):
        raise InputError(
            "optimizer option optimizer: it cannot be set as an option; name the optimizer, or pass a driver"
        )
    kind = next((each for each in _ADAPTERS if each.kind and isinstance(driver, each.kind)), Adapter)
    return kind(driver, name, options)


def _missing_support(driver: Driver) -> str | None:
    """Why the driver is unsuitable, or None. Only OpenMDAO's drivers are checked: others may not declare support."""
    if isinstance(driver, om.ScipyOptimizeDriver) and driver.options["optimizer"] not in ("SLSQP", "trust-constr"):
        return "does not take both gradients and constraints"
    if isinstance(driver, om.pyOptSparseDriver) and driver.options["optimizer"] in ("ALPSO", "NSGA2"):
        return "does not take gradients"
    if type(driver) is Driver or isinstance(driver, _WITHOUT_GRADIENTS):
        return "does not take gradients"
    return None


def named_adapter(name: str, options: Mapping[str, Any] | None = None) -> Adapter:
    """The adapter for an optimizer. Each option is tried first, since an optimizer may ignore a wrong one."""
    for key, value in (options or {}).items():
        try_option(adapter_for(new_driver(name), {key: value}))
    return adapter_for(new_driver(name), options)


def _name_of(driver: Driver) -> str:
    """The driver's name for `--optimizer` if it has one, and otherwise the name of its class."""
    if isinstance(driver, om.pyOptSparseDriver):
        optimizer = driver.options["optimizer"].lower()
        return optimizer if optimizer == "snopt" else f"pyoptsparse-{optimizer}"
    if isinstance(driver, om.ScipyOptimizeDriver):
        return driver.options["optimizer"].lower()
    return {MMADriver: "mma", IpoptDriver: "ipopt"}.get(type(driver), type(driver).__name__)
