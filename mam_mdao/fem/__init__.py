"""Linear elasticity on a grid of cubes: the element, the mesh, supports and loads, and the solvers."""
