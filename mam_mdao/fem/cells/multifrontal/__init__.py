"""A multifrontal Cholesky solver for the cells' stiffness matrix. `solver` is the entry point."""
