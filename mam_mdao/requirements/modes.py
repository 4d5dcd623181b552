"""What the limits on buckling and on frequency share: a p-norm of eigenvalues, taken on only when a part needs it."""

import math
from typing import Any

import numpy as np
import openmdao.api as om

from mam_mdao.core.check import Check
from mam_mdao.core.component import ModelComponent
from mam_mdao.core.stages import Stage, StudyStage
from mam_mdao.errors import InputError
from mam_mdao.fem.dirichlet import DirichletConditions
from mam_mdao.fem.eigen import Modes, Product, largest_modes
from mam_mdao.fem.voxel.products import internal_forces, mutual_energy
from mam_mdao.requirements.base import Corrector, Requirement
from mam_mdao.shape.projection import load_bearing

_EXPONENT = 12
_ROUGH_SOLVE = 0.1  # the residual of the solves that precondition the search for modes
_STEPS = 400
_FIRST_STEPS = 6  # from random vectors, whose residuals say little about the modes that they lack

_RUN_TOLERANCE = 0.03  # while optimizing
_SPARE = 1.02  # corrections aim this far inside the limit
_EASING = 0.6  # the share of a correction that is taken where it loosens the constraint


class ModeExcess(ModelComponent):
    """log(scale · ‖μ‖₁₂ / limit) ≤ 0, over the largest eigenvalues μ of A φ = μ K φ for one or more matrices A.

    The norm is a symmetric function of the eigenvalues, so it has a derivative where modes repeat or cross.

    Parameters
    ----------
    modes
        How many eigenvalues of each A are in the norm.
    tolerance
        Of the modes' residuals, as a share of the largest eigenvalue.
    """

    subject = ""  # its output is `{subject}_excess`, and its own input `{subject}_scale`
    sources: tuple[str, ...] = ("youngs_modulus", "density")
    limit: float

    def initialize(self) -> None:
        super().initialize()
        self.options.declare("modes", default=6, types=int, lower=1, desc="Eigenvalues of each matrix in the norm")
        self.options.declare("tolerance", default=1e-7, lower=0, desc="Relative residual of the modes")

    def setup(self) -> None:
        structure = self.structure
        if structure.space is None:
            raise InputError(
                f"{structure.case.source}: design: the constraint on {self.subject} cannot be split among processes; "
                "run this case in one"
            )
        self.reads(*self.sources, **{f"{self.subject}_scale": 1.0})
        self.writes(f"{self.subject}_excess")
        self.declare_partials("*", "*")
        self._poisson_ratio = structure.case.material.poisson_ratio
        self._solvers = {
            hold: structure.share.solver("auto", structure.mesh, hold, self._poisson_ratio, self.options["modes"])
            for hold in structure.boundary.cases_by_conditions
        }
        self.peak = self.norm = math.nan  # over the limit, at the last evaluation
        self.forget()

    def forget(self) -> None:
        """Let the next evaluation search for the modes afresh."""
        self._modes: list[Modes] = []
        self._found_for: list[np.ndarray] = []

    def products(self, values: dict[str, np.ndarray]) -> list[tuple[Product, DirichletConditions]]:
        """The product with each A and the supports that go with it, for these values of the `sources`."""
        raise NotImplementedError

    def slopes(self, values: dict[str, np.ndarray], modes: list[Modes], weights: list[np.ndarray]) -> dict[str, Any]:
        """The derivatives of Σ weight · φᵀ A φ by the `sources`, with the modes held still."""
        raise NotImplementedError

    def _find_modes(self, inputs: Any) -> dict[str, np.ndarray]:
        values = {name: inputs[name].real.copy() for name in self.sources}
        if self._found_for and all(map(np.array_equal, values.values(), self._found_for)):
            return values
        problems = self.products(values)
        found: dict[int, Modes] = {}
        for hold in self._solvers:
            own = [index for index, (_, its) in enumerate(problems) if its is hold]
            earlier = [self._modes[index] for index in own if self._modes]
            modes = self._search(hold, values["youngs_modulus"], [problems[index][0] for index in own], earlier)
            found.update(zip(own, modes, strict=True))
        self._modes = [found[index] for index in range(len(problems))]
        self._found_for = list(values.values())
        return values

    def _search(
        self, hold: DirichletConditions, modulus: np.ndarray, products: list[Product], earlier: list[Modes]
    ) -> list[Modes]:
        solver = self._solvers[hold]
        solver.update(modulus)

        def with_forces(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return vectors, hold.free(internal_forces(self.structure.mesh, self._poisson_ratio, modulus, vectors))

        def solve(forces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return with_forces(solver.solve(hold.free(forces), tolerance=_ROUGH_SOLVE))

        starts = [with_forces(each.vectors) for each in earlier]
        if not starts:
            noise = np.random.default_rng(0).normal(size=(self.options["modes"], *hold.fixed.shape))
            starts = [solve(product(hold.free(noise))) for product in products]
            first = largest_modes(products, starts, solve, lambda _, errors: [e >= 0 for e in errors], _FIRST_STEPS)
            starts = [with_forces(each.vectors) for each in first]
        return largest_modes(products, starts, solve, self._unsettled, _STEPS)

    def _unsettled(self, values: list[np.ndarray], errors: list[np.ndarray]) -> list[np.ndarray]:
        """A mode needs to be only as exact as it counts in the norm."""
        peak = max(1e-3 * self.limit, *(each[0] for each in values))
        return [
            error * np.clip((value + error) / peak, 0, 1) ** (_EXPONENT - 1) > self.options["tolerance"] * peak
            for value, error in zip(values, errors, strict=True)
        ]

    def _weights(self) -> list[np.ndarray]:
        """The derivative of the norm's logarithm by each eigenvalue. It sets `peak` and `norm`."""
        positive = [np.maximum(each.values / self.limit, 1e-12) for each in self._modes]
        self.peak = max(each[0] for each in positive)
        total = sum(((each / self.peak) ** _EXPONENT).sum() for each in positive)
        self.norm = self.peak * total ** (1 / _EXPONENT)
        return [(each > 1e-12) * (each / self.norm) ** _EXPONENT / (each * self.limit) for each in positive]

    def _gradient(self, values: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """dμ = φᵀ (dA − μ dK) φ."""
        weights = self._weights()
        slopes = self.slopes(values, self._modes, weights)
        for modes, weight in zip(self._modes, weights, strict=True):
            weighted = (weight * modes.values)[:, None, None] * modes.vectors
            energy = mutual_energy(self.structure.mesh, self._poisson_ratio, weighted, modes.vectors)
            slopes["youngs_modulus"] = slopes.get("youngs_modulus", 0) - energy
        return slopes

    def compute(self, inputs: Any, outputs: Any) -> None:
        values = self._find_modes(inputs)
        self._weights()
        excess = np.log(inputs[f"{self.subject}_scale"] * self.norm)
        if self.under_complex_step:
            excess += 1j * sum(np.vdot(slope, inputs[name].imag) for name, slope in self._gradient(values).items())
        outputs[f"{self.subject}_excess"] = excess

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        slopes = self._gradient(self._find_modes(inputs))
        slopes[f"{self.subject}_scale"] = 1 / inputs[f"{self.subject}_scale"]
        for name, slope in slopes.items():
            partials[f"{self.subject}_excess", name] = slope.ravel()


class ModeLimit(Requirement):
    """Its check's `excess` is that of the largest eigenvalue over its limit."""

    component: type[ModeExcess]
    checked_in_place_of_constraints = True

    @property
    def is_asked_for(self) -> bool:
        """Whether the case names a limit."""
        raise NotImplementedError

    def is_posed(self, taken_on: tuple[str, ...] | None) -> bool:
        if self.case.design.formulation == "paper":
            return False
        return self.is_asked_for if taken_on is None else self.component.subject in taken_on

    def stages(self) -> list[Stage]:
        subject = self.component.subject
        return [Stage(f"{subject}_limit", self.component, (f"{subject}_excess",), renames=load_bearing(self.case))]

    def constraints(self, stage: StudyStage) -> dict[str, float]:
        is_constraint = stage.shape and stage.minimizes_cost and self.is_posed(stage.taken_on)
        return {f"{self.component.subject}_excess": 0.0} if is_constraint else {}

    def needs_rounds(self, stage: StudyStage) -> bool:
        return bool(self.constraints(stage))

    def demands(self, checks: list[Check], stage: StudyStage) -> list[str]:
        falls_short = any(0 < (check.excess or 0) < math.inf for check in checks)
        could_help = stage.shape and self.is_posed((self.component.subject,)) and not self.is_posed(stage.taken_on)
        return [self.component.subject] if falls_short and could_help else []

    def corrector(self, problem: om.Problem, stage: StudyStage) -> Corrector:
        is_own = self.constraints(stage) and isinstance(problem.model.stage(self.stages()[0].name), ModeExcess)
        return (_ModeCorrector if is_own else Corrector)(self, problem, stage)


class _ModeCorrector(Corrector):
    """Rescales the p-norm to its peak, times what the built part's eigenvalue is over the eroded design's."""

    def __init__(self, requirement: Requirement, problem: om.Problem, stage: StudyStage) -> None:
        super().__init__(requirement, problem, stage)
        self._norm: ModeExcess = problem.model.stage(requirement.stages()[0].name)
        self._norm.options["tolerance"] = _RUN_TOLERANCE
        self._scale = f"{self._norm.subject}_scale"
        self._ratio = 1.0

    def start_round(self, step: int) -> None:
        self._norm.forget()

    def rescale(self, share: float) -> None:
        wanted = self._norm.peak / self._norm.norm * self._ratio
        self.problem[self._scale] = self.problem[self._scale] ** (1 - share) * wanted**share

    def correct(self, checks: list[Check]) -> None:
        excess = checks[0].excess
        if excess is not None and math.isfinite(excess):
            change = float(np.clip(_SPARE * (1 + excess) / self._norm.peak / self._ratio, 0.4, 1.5))
            self._ratio *= change if change > 1 else change**_EASING

    def snapshot(self) -> dict[str, Any]:
        return {f"{self._scale}_ratio": self._ratio, self._scale: self.problem[self._scale]}

    def restore(self, saved: dict[str, Any]) -> None:
        self._ratio = saved[f"{self._scale}_ratio"]
        self.problem[self._scale] = saved[self._scale]
