"""The aggregated constraints of topology optimization: OpenMDAO components, and the correctors that rescale them."""
