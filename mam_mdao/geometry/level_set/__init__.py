"""From a density field to a closed surface, and the level set that shape optimization moves."""
