"""The process of a case's machine."""

from mam_mdao.case.schema import Case
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.process.base import Process
from mam_mdao.process.electron_beam import ElectronBeam
from mam_mdao.process.laser import Laser

# To add a process, list it here and its table of keys in case/machines, under the same name.
PROCESSES: dict[str, type[Process]] = {"ebm": ElectronBeam, "laser": Laser}


def process_of(structure: Structure | Case) -> Process:
    case = structure if isinstance(structure, Case) else structure.case
    return PROCESSES[case.machine.preset](structure)


def initial_design(case: Case) -> dict[str, float]:
    """The initial values of the design variables, which are the same in every study."""
    beam = {f"design_{name}": value for name, value in vars(process_of(case).start()).items() if value is not None}
    return {"design_density": case.design.volume_fraction} | beam
