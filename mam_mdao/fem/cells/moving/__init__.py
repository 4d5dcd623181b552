"""Finite cells for shape optimization: the responses of a part, and their gradients by the offsets of its surface."""
