"""The constraint on the bolts, on the voxel grid."""

import math
from typing import Any

import numpy as np

from mam_mdao.core.component import ModelComponent
from mam_mdao.errors import InputError
from mam_mdao.fem.aggregation import Aggregate
from mam_mdao.fem.element import stiffness_matrix
from mam_mdao.fem.joints.demand import BoltDemand
from mam_mdao.fem.joints.vdi2230 import Fastening
from mam_mdao.fem.spreading import rigid_motions
from mam_mdao.geometry.faces.joints import JointShape
from mam_mdao.requirements.constraints.corrector import RatioCorrector


class BoltExcess(ModelComponent):
    """log(scale · ‖d‖₈) ≤ 0 over all bolts and load cases, where d is the clamping force needed over the preload.

    A bolt needs a clamping force for its tension, for its moment, which pries, and for the friction that carries its
    shear. They are the reactions at the nodes that it holds.

    Inputs: `displacement` (load cases × nodes × 3); `youngs_modulus` (elements); `bolt_scale` (1).

    Outputs: `bolt_excess` (1).
    """

    scale = "bolt_scale"

    def setup(self) -> None:
        structure = self.structure
        case, mesh = structure.case, structure.mesh
        if structure.space is None:
            raise InputError(
                f"{case.source}: support: the constraint on bolts cannot be split among processes; run this case in one"
            )
        element = stiffness_matrix(mesh.grid.size, case.material.poisson_ratio)
        corners = mesh.element_nodes()
        joints, fastenings, acting, elements, reactions = [], [], [], [], []
        for index, (table, selection) in enumerate(zip(case.support, structure.supports, strict=True)):
            if table.bolt and isinstance(selection.face, JointShape):
                nodes = selection.nodes(mesh)
                owners = selection.face.owners(mesh.node_positions(nodes))
                for number, joint in enumerate(selection.face.joints):
                    is_held = np.isin(corners, nodes[owners == number])
                    own = np.flatnonzero(is_held.any(axis=1))
                    motions = rigid_motions(mesh.node_positions(corners[own].ravel()) - joint.centre)
                    reactions.append(element @ (motions * is_held[own].reshape(-1, 1, 1)).reshape(-1, 24, 6))
                    elements.append(own)
                    joints.append(joint)
                    fastenings.append(Fastening.of(case, table.bolt, joint))
                    acting.append([n for held, numbers in case.support_sets.items() if index in held for n in numbers])
        self._demand = BoltDemand(joints, fastenings, case.design.safety_factor)
        self._elements = np.concatenate(elements)
        self._reactions = np.vstack(reactions)  # (elements, 24, 6), for a unit modulus
        self._dofs = (3 * corners[self._elements, :, None] + np.arange(3)).reshape(-1, 24)
        acts = np.array([np.isin(range(len(case.load_cases)), each) for each in acting]).T
        self._sums = acts[:, :, None] * np.eye(len(joints)).repeat([len(each) for each in elements], axis=1)
        self.reads("displacement", "youngs_modulus", bolt_scale=1.0)
        self.writes("bolt_excess")
        self.declare_partials("bolt_excess", "*")
        self.peak = self.norm = math.nan  # at the last evaluation

    def _of_elements(self, inputs: Any) -> np.ndarray:
        """(cases, elements, 6): the reactions for a unit modulus."""
        displacement = inputs["displacement"]
        return np.einsum("ced,edr->cer", displacement.reshape(len(displacement), -1)[:, self._dofs], self._reactions)

    def _norm(self, inputs: Any) -> Aggregate:
        return self._demand(self._sums @ (self._of_elements(inputs) * inputs["youngs_modulus"][self._elements, None]))

    def compute(self, inputs: Any, outputs: Any) -> None:
        norm, _, self.peak = self._norm(inputs)
        self.norm = norm.real
        outputs["bolt_excess"] = np.log(inputs["bolt_scale"] * norm)

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        norm, by_reactions, _ = self._norm(inputs)
        modulus = inputs["youngs_modulus"]
        by_element = self._sums.swapaxes(1, 2) @ by_reactions / norm
        by_modulus = np.einsum("cer,cer->e", by_element, self._of_elements(inputs))
        by_dofs = np.einsum("cer,edr,e->ced", by_element, self._reactions, modulus[self._elements])
        size = inputs["displacement"][0].size
        partials["bolt_excess", "youngs_modulus"] = np.bincount(self._elements, by_modulus, len(modulus))
        partials["bolt_excess", "displacement"] = np.ravel(
            [np.bincount(self._dofs.ravel(), x.ravel(), size) for x in by_dofs]
        )
        partials["bolt_excess", "bolt_scale"] = 1 / inputs["bolt_scale"]


class BoltCorrector(RatioCorrector):
    """Its factor is the ratio of the built part's demand on its bolts to the model's."""

    target_margin = 1.04
    loosening_relaxation = 0.5
