"""OpenMDAO problems and inputs that work on a split structure as on a whole one."""

from typing import Any

import openmdao.api as om

from mam_mdao.core.internals import own_comm
from mam_mdao.core.variables import variable_metadata
from mam_mdao.fem.voxel.structure import Structure


class _SplitProblem(om.Problem):
    """`problem[name]` is this rank's part of a distributed variable."""

    def __getitem__(self, name: str) -> Any:
        return self.get_val(name, get_remote=False)


def problem_of(model: om.Group, structure: Structure, **arguments: Any) -> om.Problem:
    """A problem that the ranks of `structure` share, or a serial one if the structure is not distributed."""
    if structure.share.distributed:
        return _SplitProblem(model, comm=structure.ranks.comm, **arguments)
    return om.Problem(model, comm=own_comm(), **arguments)


def declare_inputs(group: om.Group, structure: Structure, values: dict[str, Any]) -> None:
    """Set the initial values of the model's inputs. OpenMDAO creates no automatic source for a distributed input."""
    sources = None
    for name, value in values.items():
        meta = variable_metadata(structure, name, value)
        if meta["distributed"]:
            sources = sources or group.add_subsystem("variables", om.IndepVarComp(), promotes=["*"])
            sources.add_output(name, **meta)
        else:
            group.set_input_defaults(name, meta["val"], units=meta["units"])
