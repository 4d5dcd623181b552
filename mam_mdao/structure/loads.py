from typing import Any

import numpy as np

from mam_mdao.core.component import ModelComponent, by_case
from mam_mdao.fem.accelerations import force_per_acceleration
from mam_mdao.fem.voxel.applied import (
    applied_loads,
    distributed_loads,
    has_distributed_loads,
    load_inputs,
    pressure_forces,
    weight_forces,
)
from mam_mdao.fem.voxel.boundary import Boundary
from mam_mdao.fem.voxel.relief import FreeBody
from mam_mdao.structure.simp import fading


class Loads(ModelComponent):
    """f = Σ p ∫ −n dA + (ρ V x g(x̃) + Σ m) a: the pressures, and the weights of the part and of its carried masses.

    An element's weight is proportional to its density x. The factor g fades it out with the density x̃ that sets its
    stiffness, so that the void does not sag. Without a projection, x̃ is x.

    In a load case with inertia relief, the inertia forces that balance all the loads are added.

    Inputs: `pressure` (loads). With an acceleration also `acceleration` (accelerations × 3), `carried_mass` (masses),
    `density` and, with a projection, `eroded_density` (elements). With inertia relief also `force` and `moment`.

    Outputs: `nodal_force` (load cases × nodes × 3).
    """

    def setup(self) -> None:
        structure = self.structure
        case = structure.case
        self._case_values = distributed_loads(case)
        self._body = FreeBody(case, structure.mesh, structure.boundary) if case.free_cases else None
        if self._body:
            self._case_values |= dict(zip(("force", "moment"), applied_loads(case), strict=True))
        self._force_per_acceleration = force_per_acceleration(case)
        self._mass = case.material.density * structure.element_volume
        self._stiffness_density = "eroded_density" if case.design.projection else "density"
        self._densities = list(dict.fromkeys(["density", self._stiffness_density])) if case.acceleration else []
        self.reads(*self._densities, **{name: x for name, x in load_inputs(case).items() if name in self._case_values})
        self.writes("nodal_force")

    def _value(self, vector: Any, name: str) -> np.ndarray:
        return vector[name] if name in vector else 0 * self._case_values[name]

    def _weights(self, own: np.ndarray, carried: np.ndarray, acceleration: np.ndarray) -> np.ndarray:
        return weight_forces(
            self.structure.mesh, self.structure.boundary, own, carried, self._force_per_acceleration @ acceleration
        )

    def _own_mass(self, inputs: Any) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The mass of each element, and its derivative with respect to each density."""
        factor, derivative = fading(inputs[self._stiffness_density])
        derivatives = {"density": self._mass * factor}
        derivatives[self._stiffness_density] = (
            derivatives.get(self._stiffness_density, 0) + self._mass * inputs["density"] * derivative
        )
        return self._mass * inputs["density"] * factor, derivatives

    def _applied(self, inputs: Any) -> np.ndarray:
        forces = pressure_forces(self.structure.boundary, self._value(inputs, "pressure"))
        if self._densities:
            own = self._own_mass(inputs)[0]
            forces = forces + self._weights(own, self._value(inputs, "carried_mass"), inputs["acceleration"])
        return forces

    def _wrenches(self, vector: Any) -> np.ndarray:
        return np.hstack([self._value(vector, "force"), self._value(vector, "moment")])

    def _relief(self, body: FreeBody, inputs: Any) -> tuple[np.ndarray, np.ndarray]:
        """The momenta of the free part, and its acceleration."""
        momenta = body.momenta(self._own_mass(inputs)[0], self._value(inputs, "carried_mass"))
        return momenta, body.acceleration(momenta, body.resultant(self._applied(inputs), self._wrenches(inputs)))

    @by_case
    def compute(self, inputs: Any, outputs: Any) -> None:
        outputs["nodal_force"] = self._applied(inputs)
        if self._body:
            momenta, acceleration = self._relief(self._body, inputs)
            outputs["nodal_force"] -= np.tensordot(acceleration, momenta, 1)

    @by_case
    def compute_jacvec_product(self, inputs: Any, d_inputs: Any, d_outputs: Any, mode: str) -> None:
        if "nodal_force" not in d_outputs:
            return
        if mode == "fwd":
            d_outputs["nodal_force"] += self._forward(inputs, d_inputs)
            return
        for name, derivative in self._reverse(inputs, d_outputs["nodal_force"]).items():
            if name in d_inputs:
                d_inputs[name] += derivative

    def _forward(self, inputs: Any, d_inputs: Any) -> np.ndarray:
        change = pressure_forces(self.structure.boundary, self._value(d_inputs, "pressure"))
        if self._densities:
            own, derivatives = self._own_mass(inputs)
            d_own = sum(
                (derivative * d_inputs[name] for name, derivative in derivatives.items() if name in d_inputs), 0 * own
            )
            change += self._weights(d_own, self._value(d_inputs, "carried_mass"), inputs["acceleration"])
            change += self._weights(own, self._value(inputs, "carried_mass"), self._value(d_inputs, "acceleration"))
        if body := self._body:
            momenta, acceleration = self._relief(body, inputs)
            change -= body.inertia(d_own, self._value(d_inputs, "carried_mass"), acceleration)
            change -= np.tensordot(
                body.acceleration(momenta, body.resultant(change, self._wrenches(d_inputs))), momenta, 1
            )
        return change

    def _reverse(self, inputs: Any, seed: np.ndarray) -> dict[str, np.ndarray]:
        if not (body := self._body):
            return self._reverse_applied(inputs, seed)
        momenta, acceleration = self._relief(body, inputs)
        mean = body.acceleration(momenta, np.tensordot(seed, momenta, ((1, 2), (1, 2))))
        seed = seed - body.moved(mean)
        found = self._reverse_applied(inputs, seed)
        by_own, by_carried = body.inertia_gradient(seed, acceleration)
        found["carried_mass"] -= by_carried
        for name, derivative in self._own_mass(inputs)[1].items():
            found[name] -= derivative * by_own
        return found | dict(zip(("force", "moment"), np.hsplit(-body.work(mean), 2), strict=True))

    def _reverse_applied(self, inputs: Any, seed: np.ndarray) -> dict[str, np.ndarray]:
        structure = self.structure
        boundary = structure.boundary
        work = [
            0.0 if x.pressure_forces is None else np.vdot(x.pressure_forces, seed[x.case, x.nodes])
            for x in boundary.loads
        ]
        found = {"pressure": structure.share.sum(np.array(work))}
        if not self._densities:
            return found
        own, derivatives = self._own_mass(inputs)
        per_kg = self._force_per_acceleration @ inputs["acceleration"]
        by_own = structure.mesh.sum_at_elements(np.einsum("cni,ci->n", seed, per_kg)) / 8
        unit_work = np.zeros(
            (1 + len(boundary.masses), *per_kg.shape)
        )  # the work of 1 N/kg on the part, and on each kg
        unit_work[0] = structure.mesh.sum_at_nodes(own) / 8 @ seed
        for index, mass in enumerate(boundary.masses, 1):
            unit_work[index] = np.einsum("nij,cni->cj", mass.shares[:, :, :3], seed[:, mass.nodes])
        unit_work = structure.share.sum(unit_work)
        found["carried_mass"] = np.tensordot(unit_work[1:], per_kg, 2)
        found["acceleration"] = self._force_per_acceleration.T @ np.tensordot(
            [1, *self._value(inputs, "carried_mass")], unit_work, 1
        )
        return found | {name: derivative * by_own for name, derivative in derivatives.items()}


class LoadInputs:
    """For a component that reads all the loads: `force` and `moment`, and `nodal_force` where the case has one."""

    structure: Any
    reads: Any

    def read_loads(self) -> None:
        case = self.structure.case
        self._case_values = dict(zip(("force", "moment"), applied_loads(case), strict=True))
        self.reads(*["nodal_force"][: has_distributed_loads(case)], **(self._case_values if case.load else {}))

    def _boundary_at(self, inputs: Any) -> Boundary:
        return self.structure.boundary.at(inputs["force"] if "force" in inputs else self._case_values["force"])

    def forces(self, inputs: Any, values: Any) -> np.ndarray:
        """(cases, nodes, 3) with constrained components zero, for `values` that are the `inputs` or their change."""
        boundary = self._boundary_at(inputs)
        forces = boundary.forces(
            *(values[name] if name in values else 0 * each for name, each in self._case_values.items())
        )
        return forces + boundary.free(values["nodal_force"]) if "nodal_force" in values else forces

    def add_work(self, inputs: Any, d_inputs: Any, displacement: np.ndarray) -> None:
        """The transpose of `forces`."""
        boundary = self._boundary_at(inputs)
        work = self.structure.share.sum(boundary.work(displacement))
        for name, own in zip(self._case_values, np.hsplit(work, 2), strict=True):
            if name in d_inputs:
                d_inputs[name] += own
        if "nodal_force" in d_inputs:
            d_inputs["nodal_force"] += boundary.free(displacement)
