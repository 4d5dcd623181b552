"""Finite cells under a surface that moves a little, with the derivatives of what they find by its offsets."""
