"""Every use of OpenMDAO's private names. When a release of OpenMDAO breaks the package, look here.

What only saves time or memory falls back on OpenMDAO's own way in a version that it was not written for. A driver
has no public interface to fall back on: OpenMDAO's own drivers use the same names as `DriverBase`.
"""

import itertools
import mmap
import signal
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import openmdao
import openmdao.api as om
from openmdao.core.driver import Driver, RecordingDebugging
from openmdao.vectors.default_vector import DefaultVector

from mam_mdao.runtime.resources import discard, trim_heap

KNOWN_VERSIONS = ("3.45.",)  # of OpenMDAO, whose transfers and defaults `LeanGroup` was written for
_RUNS_OF_A_PROBLEM = 100_000  # more than any has
_BLOCK = 1 << 16  # numbers that are looked at together, for whether they are all zero
_recorded_problems = itertools.count()


def _is_known() -> bool:
    return openmdao.__version__.startswith(KNOWN_VERSIONS)


def _blocks_in_use(values: np.ndarray) -> Iterator[int]:
    """The start of each that is not all zero."""
    for start in range(0, len(values), _BLOCK):
        bits = values[start : start + _BLOCK].view(np.uint64)
        if bits[0] or bits.max():
            yield start


class _LeanVector(DefaultVector):
    """It clears only what is not zero, so residuals and the derivatives that no response needs take no memory."""

    def set_val(self, val: Any, *places: Any, **named: Any) -> None:
        if places or named or len(self._data) < _BLOCK or not isinstance(val, float) or val:
            super().set_val(val, *places, **named)
            return
        for block in _blocks_in_use(self._data):
            self._data[block : block + _BLOCK] = 0


class _LeanRunOnce(om.LinearRunOnce):
    """The same for the copy that it keeps of the seeds."""

    _rhs_vec: Any

    def _update_rhs_vec(self) -> None:
        system = self._system()
        seeds = (system._dresiduals if self._mode == "fwd" else system._doutputs).asarray()
        if self._rhs_vec is None:
            self._rhs_vec = _untouched(seeds)
        for block in {*_blocks_in_use(seeds), *_blocks_in_use(self._rhs_vec)}:
            self._rhs_vec[block : block + _BLOCK] = seeds[block : block + _BLOCK]


def set_up_lean(problem: om.Problem, **arguments: Any) -> None:
    """`problem.setup`, in reverse mode."""
    if _is_known():
        arguments["local_vector_class"] = _LeanVector
        problem.model.linear_solver = _LeanRunOnce()
    problem.setup(mode="rev", **arguments)


def shed(problem: om.Problem) -> None:
    """Free the memory of the partials, and of all vectors but the outputs.

    The model must be run again before it is differentiated.
    """
    model = problem.model
    if _is_known():
        for vector in (model._inputs, model._dinputs, model._doutputs, model._dresiduals):
            if vector is not None:
                discard(vector._data)
        for system in model.system_iter(typ=LinearizingComponent):
            if type(system).__module__.startswith("mam_mdao."):  # another's partials may be constants
                system.forget()
                for (of, wrt), meta in system._subjacs_info.items():
                    if of != wrt and _is_large(meta["val"]):
                        discard(meta["val"])
    trim_heap()


class _SliceTransfer:
    def __init__(self) -> None:
        self._has_input_scaling = False
        self.runs: list[tuple[slice, slice]] = []

    def _transfer(self, in_vec: Any, out_vec: Any, mode: str = "fwd") -> None:
        inputs, outputs = in_vec.asarray(), out_vec.asarray()
        for into, out_of in self.runs:
            if mode == "fwd":
                inputs[into] = outputs[out_of]
            else:
                outputs[out_of] += inputs[into]


def _is_large(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.size >= _BLOCK and value.flags.c_contiguous


def _is_empty(value: Any) -> bool:
    return _is_large(value) and not value.any()


def _weightless(value: Any) -> Any:
    return _untouched(value) if _is_empty(value) else value


def _untouched(like: np.ndarray) -> np.ndarray:
    """Zeros that take no memory until they are written to."""
    return np.frombuffer(mmap.mmap(-1, like.nbytes, access=mmap.ACCESS_COPY), like.dtype).reshape(like.shape)


class LeanGroup(om.Group):
    """A group without two costs of OpenMDAO's that matter at a million elements.

    OpenMDAO moves data with index arrays, or under MPI with PETSc's scatters, and in reverse mode adds a whole copy
    of the group's outputs for every subsystem; this group moves slices. OpenMDAO also keeps two copies of every
    variable's default for good; where that is all zeros, this group puts in zeros that take no memory until they are
    written to.
    """

    def _setup_transfers(self) -> None:
        if not _is_known():
            super()._setup_transfers()
            return
        self._lighten()
        whole = not self._conn_discrete_in2out and all(map(self._is_whole, self._conn_abs_in2out.items()))
        if not (all(self.comm.allgather(whole)) if self.comm.size > 1 else whole):
            super()._setup_transfers()
            return

        for group in self._subgroups_myproc:
            group._setup_transfers()
        places: dict[str, slice] = {}
        scaled = self._problem_meta["model_ref"]()._scale_factors or {}
        for variables in self._var_abs2meta.values():
            ends = np.cumsum([0, *(meta["size"] for meta in variables.values())]).tolist()
            places |= dict(zip(variables, map(slice, ends, ends[1:]), strict=False))
        transfers: dict[str, Any] = {mode: defaultdict(_SliceTransfer) for mode in ("fwd", "rev")}
        for target, source in self._conn_abs_in2out.items():
            for mode, end in (("fwd", target), ("rev", source)):
                for subsystem in (None, end.removeprefix(self.pathname).lstrip(".").partition(".")[0]):
                    transfers[mode][subsystem].runs.append((places[target], places[source]))
                    transfers[mode][subsystem]._has_input_scaling |= "input" in scaled.get(target, ())
        self._transfers = {mode: dict(each) for mode, each in transfers.items()}

    def _lighten(self) -> None:
        for variables in self._var_abs2meta.values():
            for meta in variables.values():
                meta["val"] = _weightless(meta["val"])
        for _, node in self.get_conn_graph().nodes(data="attrs"):
            node._val = _weightless(node._val)
        for system in self.system_iter(typ=om.ExplicitComponent):
            for meta in system._subjacs_info.values():
                if _is_empty(meta["val"]):
                    discard(meta["val"])
        trim_heap()

    def _is_whole(self, connection: tuple[str, str]) -> bool:
        """Whether an input takes all that this process has of its source, and nothing else."""
        target, source = (
            self._var_abs2meta[kind].get(name) for kind, name in zip(("input", "output"), connection, strict=True)
        )
        if not (target and source) or any(target[key] != source[key] for key in ("size", "distributed")):
            return False
        indices = self.get_conn_graph().nodes["i", connection[0]]["attrs"].src_inds_list
        if not (indices and target["distributed"]):
            return not indices
        start = self._var_sizes["output"][: self.comm.rank, self._var_allprocs_abs2idx[connection[1]]].sum()
        own = indices[0]()
        return len(indices) == 1 and isinstance(own, slice) and (own.start, own.stop) == (start, start + source["size"])


class LinearizingComponent(om.ExplicitComponent):
    """An explicit component that hears of each linearization, even when it is matrix-free."""

    def declared_variables(self) -> dict[str, dict[str, Any]]:
        """During `setup`: the metadata of each "input" and each "output" so far."""
        return {
            kind: {name: self._var_rel2meta[name] for name in self._var_rel_names[kind]} for kind in ("input", "output")
        }

    def linearized(self, inputs: Any) -> None:
        """Called after each linearization."""

    def forget(self) -> None:
        """Free what the last `compute` has kept for the derivatives."""

    def _linearize(self, *arguments: Any, **options: Any) -> None:
        super()._linearize(*arguments, **options)
        self.linearized(self._inputs)


def own_comm() -> Any:
    """The communicator for a problem that this process runs by itself."""
    from openmdao.utils.mpi import MPI

    return MPI.COMM_SELF if MPI else None


def own_problem(model: om.Group | None = None, **arguments: Any) -> om.Problem:
    """A problem that this process runs by itself, without OpenMDAO's reports."""
    return om.Problem(model, comm=own_comm(), reports=False, **arguments)


class DriverBase(Driver):
    """What an optimizer needs of OpenMDAO's driver. Values are flat, and in the driver's scaling."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        for feature in ("optimization", "inequality_constraints", "equality_constraints", "two_sided_constraints"):
            self.supports[feature] = True
        for feature in ("linear_constraints", "integer_design_vars", "distributed_design_vars"):
            self.supports[feature] = False
        self.supports._read_only = True

    def declare_options(self) -> None:
        """Add to `self.options`."""

    def _declare_options(self) -> None:
        self.declare_options()

    def _get_name(self) -> str:
        return type(self).__name__

    @property
    def variables(self) -> dict[str, Any]:
        """OpenMDAO's metadata of each design variable."""
        return self._designvars

    @property
    def constraints(self) -> dict[str, Any]:
        return self._cons

    @property
    def responses(self) -> dict[str, Any]:
        """The objective, then the constraints."""
        return self._objs | self._cons

    def begin(self) -> None:
        """Forget the last run, and check that there is something to optimize."""
        self.result.reset()
        self.iter_count = 0
        self._total_jac = None
        self._check_for_missing_objective()
        if len(self._objs) > 1 or not self._designvars:
            raise RuntimeError(f"{self.msginfo}: needs one objective and at least one design variable")

    def end(self) -> None:
        """Let go of the total Jacobian, which would keep the whole problem alive."""
        self._total_jac = None

    def start_values(self) -> np.ndarray:
        self._check_for_invalid_desvar_values()
        return np.concatenate([np.ravel(value) for value in self.get_design_var_values().values()])

    def scaled_bounds(self, kind: str) -> Any:
        """Of each "design_var" or each "constraint"."""
        return self._autoscaler.get_bounds_scaling(kind)

    def put_variables(self, x: np.ndarray) -> None:
        self._vectors["design_var"].set_data(x, driver_scaling=True)
        self._set_design_vars(driver_scaling=True)

    def run_iteration(self) -> None:
        """Run the model, and tell the recorders."""
        with RecordingDebugging(self._get_name(), self.iter_count, self):
            self.iter_count += 1
            with self._problem().model._relevance.nonlinear_active("iter"):
                self._run_solve_nonlinear()

    def response_values(self) -> list[np.ndarray]:
        return [*self.get_objective_values().values(), *self.get_constraint_values().values()]

    def response_gradients(self) -> np.ndarray:
        return self._compute_totals(of=list(self.responses), wrt=list(self.variables), return_format="array")


class LocalDriverBase(DriverBase):
    """A driver that reads the model's own vectors, where OpenMDAO would gather each variable in every process."""

    def _setup_driver(self, problem: Any) -> None:
        for name in ("_remote_dvs", "_remote_cons", "_remote_objs", "_remote_responses", "_dist_driver_vars"):
            setattr(self, name, {})

    @property
    def problem(self) -> om.Problem:
        return self._problem()

    def local_value(self, meta: dict[str, Any]) -> np.ndarray:
        """A view of this process's part of a design variable or a response."""
        return self.problem.model._outputs._abs_get_val(meta["source"], flat=True)

    def local_derivative(self, meta: dict[str, Any]) -> np.ndarray:
        """The same for the result of the last product in reverse mode."""
        return self.problem.model._dresiduals._abs_get_val(meta["source"], flat=True)


@contextmanager
def before_gradients(model: om.Group, callback: Callable[[], None]) -> Iterator[None]:
    """Call `callback` whenever the model is about to be linearized, whichever driver asks for it and however."""
    linearize = model._linearize

    def watched(*arguments: Any, **options: Any) -> None:
        callback()
        linearize(*arguments, **options)

    model._linearize = watched
    try:
        yield
    finally:
        del model._linearize


def number_runs_apart(problem: om.Problem) -> None:
    """A driver's recorder refuses a run whose number it has seen, also if that was a run of an earlier problem."""
    if problem.driver._rec_mgr._recorders:
        problem._run_counter += _RUNS_OF_A_PROBLEM * next(_recorded_problems)


@contextmanager
def keeping_ctrl_c(driver: om.pyOptSparseDriver) -> Iterator[None]:
    """Leave Ctrl-C to the handler that is in place.

    The driver installs one of its own, which ends the run as if the optimizer had failed. It also swallows a
    KeyboardInterrupt, which is raised again here.
    """
    handler = signal.getsignal(signal.SIGINT)
    if driver.options["user_terminate_signal"] is not None or handler is None:
        yield
        return
    driver._signal_handler = handler
    try:
        yield
    finally:
        del driver._signal_handler
        if signal.getsignal(signal.SIGINT) is not handler:
            signal.signal(signal.SIGINT, handler)
        if driver._user_termination_flag:
            driver._user_termination_flag = False
            raise KeyboardInterrupt


def scipy_result(driver: om.ScipyOptimizeDriver) -> Any:
    """SciPy's result of the last run."""
    return driver._scipy_optimize_result
