"""A group that moves its variables by slices.

OpenMDAO moves data with index arrays, and in reverse mode adds a whole copy of the group's outputs for every
subsystem. At a million elements that takes longer than the state solve.
"""

from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.vectors.default_transfer import DefaultTransfer


class _SliceTransfer:
    def __init__(self, transfer: DefaultTransfer) -> None:
        self._has_input_scaling = transfer._has_input_scaling
        inputs, outputs = transfer._in_inds, transfer._out_inds
        breaks = np.flatnonzero((np.diff(inputs) != 1) | (np.diff(outputs) != 1)) + 1
        starts, stops = np.append(0, breaks), np.append(breaks, len(inputs))
        self.runs = [
            (slice(inputs[start], inputs[start] + stop - start), slice(outputs[start], outputs[start] + stop - start))
            for start, stop in zip(starts, stops, strict=True)
        ]

    def _transfer(self, in_vec: Any, out_vec: Any, mode: str = "fwd") -> None:
        inputs, outputs = in_vec.asarray(), out_vec.asarray()
        for into, out_of in self.runs:
            if mode == "fwd":
                inputs[into] = outputs[out_of]
            else:
                outputs[out_of] += inputs[into]


class SliceGroup(om.Group):
    def _setup_transfers(self) -> None:
        super()._setup_transfers()
        for transfers in self._transfers.values():
            for name, transfer in transfers.items():
                if type(transfer) is DefaultTransfer and len(transfer._in_inds):  # not under MPI
                    transfers[name] = _SliceTransfer(transfer)
