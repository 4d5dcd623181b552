"""Only for the modules that still import these names from here."""

from mam_mdao.case.machines import MACHINES
from mam_mdao.case.machines.base import Machine
from mam_mdao.case.material import Strengths, weakest

KEYS_OF = {name: machine.own_keys() for name, machine in MACHINES.items()}

__all__ = ["KEYS_OF", "Machine", "Strengths", "weakest"]
