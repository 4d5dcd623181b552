"""The p-norm of eigenvalues, which the constraints on buckling and frequency share."""

import math
from typing import Any

import numpy as np

from mam_mdao.core.component import ModelComponent
from mam_mdao.errors import InputError
from mam_mdao.fem.aggregation import p_norm
from mam_mdao.fem.dirichlet import DirichletConditions
from mam_mdao.fem.eigen import Eigensolver, Modes, Product, Tolerances
from mam_mdao.fem.voxel.products import internal_forces, mutual_energy
from mam_mdao.requirements.constraints.corrector import RatioCorrector

_EXPONENT = 12
_PRECONDITIONER_TOLERANCE = 0.1  # the relative residual of the linear solves inside the eigensolver
_MAX_STEPS = 400
_NEGLIGIBLE = 1e-3  # of the limit; smaller eigenvalues need not be resolved

_RUN_TOLERANCE = 0.03  # of the modes while optimizing


class ModeExcess(ModelComponent):
    """log(scale · ‖μ‖₁₂ / limit) ≤ 0, over the largest eigenvalues μ of A φ = μ K φ for one or more matrices A.

    The norm is a symmetric function of the eigenvalues, so it has a derivative where modes repeat or cross.

    Parameters
    ----------
    modes
        How many eigenvalues of each A are in the norm.
    tolerance
        Of the modes' residuals, relative to the largest eigenvalue.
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
        self.scale = f"{self.subject}_scale"
        self.reads(*self.sources, **{self.scale: 1.0})
        self.writes(f"{self.subject}_excess")
        self.declare_partials("*", "*")
        self._poisson_ratio = structure.case.material.poisson_ratio
        self._solvers = {
            conditions: structure.share.solver(
                "auto", structure.mesh, conditions, self._poisson_ratio, self.options["modes"]
            )
            for conditions in structure.boundary.cases_by_conditions
        }
        self.peak = self.norm = math.nan  # relative to the limit, at the last evaluation
        self.forget()

    def forget(self) -> None:
        """Let the next evaluation start the eigensolver from random vectors."""
        self._modes: list[Modes] = []
        self._found_for: list[np.ndarray] = []

    def products(self, values: dict[str, np.ndarray]) -> list[tuple[Product, DirichletConditions]]:
        """The product with each A and the supports that go with it, for these values of the `sources`."""
        raise NotImplementedError

    def matrix_derivatives(
        self, values: dict[str, np.ndarray], modes: list[Modes], weights: list[np.ndarray]
    ) -> dict[str, Any]:
        """The derivatives of Σ weight · φᵀ A φ with respect to the `sources`, with the modes held constant."""
        raise NotImplementedError

    def _find_modes(self, inputs: Any) -> dict[str, np.ndarray]:
        values = {name: inputs[name].real.copy() for name in self.sources}
        if self._found_for and all(map(np.array_equal, values.values(), self._found_for)):
            return values
        problems = self.products(values)
        found: dict[int, Modes] = {}
        for conditions in self._solvers:
            own = [index for index, (_, supports) in enumerate(problems) if supports is conditions]
            earlier = [self._modes[index] for index in own if self._modes]
            modes = self._solve_modes(
                conditions, values["youngs_modulus"], [problems[index][0] for index in own], earlier
            )
            found.update(zip(own, modes, strict=True))
        self._modes = [found[index] for index in range(len(problems))]
        self._found_for = list(values.values())
        return values

    def _solve_modes(
        self, conditions: DirichletConditions, modulus: np.ndarray, products: list[Product], earlier: list[Modes]
    ) -> list[Modes]:
        linear = self._solvers[conditions]
        linear.update(modulus)
        mesh = self.structure.mesh
        solver = Eigensolver(
            solve=lambda forces: linear.solve(conditions.free(forces), tolerance=_PRECONDITIONER_TOLERANCE),
            shape=(self.options["modes"], *conditions.fixed.shape),
            stiffness=lambda vectors: conditions.free(internal_forces(mesh, self._poisson_ratio, modulus, vectors)),
        )
        tolerances = Tolerances(self.options["tolerance"], _MAX_STEPS, _NEGLIGIBLE * self.limit, _EXPONENT)
        return solver.largest_modes(products, tolerances, earlier)

    def _aggregate(self) -> list[np.ndarray]:
        """Set `peak` and `norm`, and return the derivative of the norm's logarithm with respect to each eigenvalue."""
        relative = np.maximum(np.concatenate([each.values for each in self._modes]) / self.limit, 1e-12)
        self.norm, gradient, self.peak = p_norm(relative, _EXPONENT)
        ends = np.cumsum([len(each.values) for each in self._modes])
        return np.split((relative > 1e-12) * gradient / (self.norm * self.limit), ends[:-1])

    def _gradient(self, values: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """dμ = φᵀ (dA − μ dK) φ."""
        weights = self._aggregate()
        gradients = self.matrix_derivatives(values, self._modes, weights)
        for modes, weight in zip(self._modes, weights, strict=True):
            weighted = (weight * modes.values)[:, None, None] * modes.vectors
            energy = mutual_energy(self.structure.mesh, self._poisson_ratio, weighted, modes.vectors)
            gradients["youngs_modulus"] = gradients.get("youngs_modulus", 0) - energy
        return gradients

    def compute(self, inputs: Any, outputs: Any) -> None:
        values = self._find_modes(inputs)
        self._aggregate()
        excess = np.log(inputs[self.scale] * self.norm)
        if self.under_complex_step:
            excess += 1j * sum(
                np.vdot(gradient, inputs[name].imag) for name, gradient in self._gradient(values).items()
            )
        outputs[f"{self.subject}_excess"] = excess

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        gradients = self._gradient(self._find_modes(inputs))
        gradients[self.scale] = 1 / inputs[self.scale]
        for name, gradient in gradients.items():
            partials[f"{self.subject}_excess", name] = gradient.ravel()


class ModeCorrector(RatioCorrector):
    """Its factor is the ratio of the built part's eigenvalue to the eroded design's."""

    target_margin = 1.02
    loosening_relaxation = 0.6

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.component.options["tolerance"] = _RUN_TOLERANCE

    def start_step(self, step: int) -> None:
        self.component.forget()
