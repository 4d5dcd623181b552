"""Domain decomposition with MPI: the partitioned structure, its PETSc solver, and work done on the first rank."""
