"""The responses that the check of a part computes from a state. `fem.cells.analysis` is the entry point."""
