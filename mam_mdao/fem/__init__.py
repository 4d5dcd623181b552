"""Linear elasticity: `voxel` for topology optimization, `cells` for the exported part, and what the two share."""
