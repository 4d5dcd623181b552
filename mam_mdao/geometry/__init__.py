"""The grid, shapes and regions, and the way from shapes to elements and back to a surface."""
