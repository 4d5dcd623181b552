"""The page on which supports and loads are picked by clicking the part."""
