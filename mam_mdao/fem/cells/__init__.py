"""The finite cell method: quadratic elements on cubes, integrated over the part alone. See docs/verdict.md.

`basis`, `octree`, `elements`   the shape functions, the cells and the element matrices
`loaded`                        the supports and loads of a case on the cells
`state`                         assembles, factorizes and solves; keeps displacements and stresses; solves adjoints
`stress`                        the equivalent stress, also on a free surface
`analysis`, `check/`            the check of a part: its responses, with local refinement at notches
`moving/`                       the state and the responses of shape optimization, with their gradients
`multifrontal/`                 the direct solver
`polynomials`, `tiles`          compiled kernels
"""
