"""One OpenMDAO component for each stage of the model. Element fields are flat, in the order of `fem.mesh.Mesh`."""
