"""The mechanics of pins, links, bolts and resting surfaces, apart from any mesh."""
