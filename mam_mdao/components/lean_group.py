"""A group without two costs of OpenMDAO's that matter at a million elements.

OpenMDAO moves data with index arrays, and in reverse mode adds a whole copy of the group's outputs for every
subsystem; this group moves slices. OpenMDAO also keeps two copies of every variable's default for good; where that is
all zeros, this group puts in zeros that take no memory until they are written to.
"""

import mmap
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


def _weightless(value: Any) -> Any:
    if not isinstance(value, np.ndarray) or value.nbytes < 1 << 20 or value.any():
        return value
    return np.frombuffer(mmap.mmap(-1, value.nbytes, access=mmap.ACCESS_COPY), value.dtype).reshape(value.shape)


class LeanGroup(om.Group):
    def _setup_transfers(self) -> None:
        graph = self.get_conn_graph()
        for kind, variables in self._var_abs2meta.items():
            for name, meta in variables.items():
                node = graph.nodes[kind[0], name]["attrs"]
                meta["val"], node._val = _weightless(meta["val"]), _weightless(node._val)
        super()._setup_transfers()
        for transfers in self._transfers.values():
            for name, transfer in transfers.items():
                if type(transfer) is DefaultTransfer and len(transfer._in_inds):  # not under MPI
                    transfers[name] = _SliceTransfer(transfer)
