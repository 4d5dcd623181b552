"""The phases of a study: topology optimization with its continuation, and then shape optimization."""
