"""The `mam` command: parse, call, print."""
