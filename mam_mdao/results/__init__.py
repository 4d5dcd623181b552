"""The design as it would be built, its check, and the files of a result."""
