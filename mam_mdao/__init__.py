"""The cheapest metal 3D-printed part that holds: shape and beam power, optimized together in OpenMDAO."""

import lazy_loader

from mam_mdao.runtime import forking

forking.install()

# The public names are listed in __init__.pyi. Each is imported on first use, so that `mam --help` does not load
# OpenMDAO and Numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
