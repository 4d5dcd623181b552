"""OpenMDAO drivers. They know nothing of the model, and work on any problem with derivatives."""

from mam_mdao.drivers.ipopt import IpoptDriver
from mam_mdao.drivers.mma import MMADriver

__all__ = ["IpoptDriver", "MMADriver"]
