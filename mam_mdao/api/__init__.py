"""The public functions that give a result: `run`, `evaluate`, `verify` and `quote`."""
