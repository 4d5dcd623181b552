"""Geometry: reading solids, selecting their faces, voxelizing them, and extracting surfaces from fields."""
