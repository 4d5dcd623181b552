"""What the package needs from the machine: threads, memory, compiled kernels, MPI ranks and result folders."""
