"""From a design to a finished part, its cost, its checks, and whether it is feasible."""
