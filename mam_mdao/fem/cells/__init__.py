"""The finite cell method: higher-order elements on cubes, integrated over the part alone. See docs/verdict.md."""
