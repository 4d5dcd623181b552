"""Shape optimization of the surface that is exported, once the topology is found."""
