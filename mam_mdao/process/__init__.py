"""The printing processes: the bead width, strength, build time and cost of a part."""
