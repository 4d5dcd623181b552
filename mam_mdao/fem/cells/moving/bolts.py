"""The demand on the bolts, as a response of shape optimization."""

import numpy as np

from mam_mdao.fem.aggregation import Aggregate
from mam_mdao.fem.cells.moving.solid import MovingSolid
from mam_mdao.fem.joints.demand import BoltDemand
from mam_mdao.fem.spreading import wrench


class BoltResponse:
    """For a solid that has bolts. Their reactions change as those of the springs that hold them do."""

    def __init__(self, solid: MovingSolid) -> None:
        self.solid = solid
        self._bolts = {n: each.at for n, each in enumerate(solid.loaded.joints) if each.at.fastening}
        fastenings = [at.fastening for at in self._bolts.values() if at.fastening]
        joints = [at.joint for at in self._bolts.values()]
        self._demand = BoltDemand(joints, fastenings, solid.loaded.case.design.safety_factor)

    def _norm(self) -> Aggregate:
        forces = self.solid.joint_forces()
        reactions = [[wrench(at.points - at.middle, each) for each in forces[n]] for n, at in self._bolts.items()]
        return self._demand(np.swapaxes(reactions, 0, 1))

    def value(self) -> float:
        return float(self._norm().value)

    def gradient(self) -> np.ndarray:
        solid, coupling = self.solid, self.solid.coupling
        assert coupling
        by_means = np.zeros((len(solid.cases), len(solid.loaded.joints), 6))
        by_means[:, list(self._bolts)] = self._norm().gradient * [
            np.repeat([1, x.length], 3) for x in self._bolts.values()
        ]
        by_displacements = -(by_means.reshape(len(by_means), -1) @ coupling.holding.T @ coupling.held) @ coupling.means
        return solid.total_gradient(by_displacements=by_displacements.reshape(solid.displacements.shape))
