"""OpenMDAO drivers. They are independent of the model, and work on any problem that has derivatives."""

from mam_mdao.drivers.ipopt import IpoptDriver
from mam_mdao.drivers.mma import MMADriver

__all__ = ["IpoptDriver", "MMADriver"]
