"""Cutting closed solids along a grid, and measuring their surfaces."""
