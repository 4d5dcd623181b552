"""The design space and its regions as voxels."""
