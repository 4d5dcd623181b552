"""The design space and its regions as voxels, and measures of voxel fields layer by layer."""
